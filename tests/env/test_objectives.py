"""Every listed objective, and a new one, from its matrix to the oracle and the bound."""

import gymnasium as gym
import numpy as np
import pytest

from plain import small_users
from plain_users import PLAIN_OBJECTIVES
from uav_secure_agents import evaluate
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.references import reference_rates
from uav_secure_env import InputError, UserRanges, World
from uav_secure_env.objectives import OBJECTIVES, Objective, by_name
from uav_secure_env.objectives.minimum import Minimum

LEVEL = {"altitude_range_m": None, "energy_budget_j": 1e6, "bob_weights": [1, 2, 1.5]}


def objective_with(terms):
    return type("Mine", (Objective,), {"name": "mine", "word": "mine", "terms": lambda *_: terms})()


@pytest.mark.parametrize("name", PLAIN_OBJECTIVES)
def test_the_value_is_the_plain_formula(name, toy_objective):
    for bobs in range(2, 17):
        for rates in np.random.default_rng(bobs).random((10, bobs)) ** 4:  # Uneven, to reach many terms.
            assert OBJECTIVES[name].value(rates) == pytest.approx(PLAIN_OBJECTIVES[name](rates))


@pytest.mark.parametrize("name", [*OBJECTIVES, "worst-two"])
def test_it_has_terms_for_any_number_of_bobs_and_one_bobs_value_is_his_rate(name, toy_objective):
    assert all(OBJECTIVES[name].value(np.ones(bobs)) > 0 for bobs in range(2, 17))
    assert OBJECTIVES[name].value(np.array([0.7])) == 0.7


def test_a_listed_objective_needs_a_word_and_a_name_of_its_own():
    with pytest.raises(InputError, match="Copy needs its own name: 'min' is Minimum's"):
        by_name([Minimum, type("Copy", (Minimum,), {})])
    with pytest.raises(InputError, match="Mute needs a `word`"):
        by_name([type("Mute", (Objective,), {"name": "mute"})])


@pytest.mark.parametrize("name", [*OBJECTIVES, "worst-two"])
def test_its_oracle_beats_the_plans_for_the_others_and_is_near_its_bound(name, toy_objective):
    scenario = small_users(objective=name, **LEVEL)
    best = solve(scenario).secrecy_rate
    others = [solve(scenario.replace(objective=it)).bob_rates for it in OBJECTIVES if it != name]
    assert max(map(scenario.objective_of, others)) <= 1.001 * best
    assert best <= upper_bound(scenario, effort=0.02) < 1.15 * best


@pytest.mark.parametrize("name", [*OBJECTIVES, "worst-two"])
def test_the_envs_return_is_the_objective_and_the_oracle_scores_all_of_it(name, toy_objective):
    scenario = small_users(objective=name, **LEVEL)
    env = gym.make_vec("UAVSecureMultiUser-v0", 3, scenario=scenario)
    env.action_space.seed(0)
    for objective in (name, "sum"):
        env.reset(options={"scenario": scenario.replace(objective=objective)})
        steps = [env.step(env.action_space.sample()) for _ in range(scenario.slots)]
        wanted = map(scenario.replace(objective=objective).objective_of, steps[-1][-1]["bob_rates"])
        assert np.mean([it[1] for it in steps], axis=0) == pytest.approx(list(wanted))
    report = evaluate("oracle", scenario=scenario, bound=False)
    assert report.score == pytest.approx(1, abs=1e-4)
    assert OBJECTIVES[name].word in repr(report)


def test_only_bobs_who_are_needed_must_each_have_a_slot(toy_objective):
    short = {"flight_time_s": 4, "goal_m": (-60, -60)}
    assert small_users(objective=toy_objective, **short).slots == 2
    with pytest.raises(InputError, match="3 Bobs cannot each have one of 2"):
        small_users(**short)


def test_an_unknown_name_is_refused_with_the_known_ones():
    for make in (small_users, UserRanges):
        with pytest.raises(InputError, match=r"objective.*'min' or 'sum'"):
            make(objective="max")


@pytest.mark.parametrize(
    "terms", [[1, 1, 1], [[1, 1]], [[1, -1, 1]], [[1, 1, 1], [0, 0, 0]], [[np.nan, 1, 1]]]
)
def test_terms_that_the_proof_does_not_cover_are_refused(terms):
    with pytest.raises(ValueError, match=r"Mine\.terms\(3\)"):
        objective_with(terms).value(np.ones(3))


def test_a_cached_bound_is_not_used_after_the_terms_changed(monkeypatch):
    monkeypatch.setattr(
        "uav_secure_baselines.references._COMPUTE", {"bound": lambda it: it.scenario.objective_of(1)}
    )
    for scale in (1, 2):
        monkeypatch.setitem(OBJECTIVES, "mine", objective_with(scale * np.eye(3)))
        assert reference_rates("bound", [World.still(small_users(objective="mine"))]) == [scale]
