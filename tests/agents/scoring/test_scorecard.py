"""A card gives what a plain rollout gives, in any loop, and no loop can choose its tries in silence."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from plain import SHORT, fly, world_rates
from trying import steady, suite_of
from uav_secure_agents import Scorecard, compare, curve, evaluate, load_results, save_results
from uav_secure_baselines import StraightLinePolicy
from uav_secure_env import DiscreteActions, InputError, InputWarning, Scenario

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")
DYNAMIC = "UAVSecureDynamic-v0"
BRIEF = {"ranges": {"flight_time_s": (2, 6)}, "episodes": 5, "bound": False}


def finished(card, policy=steady, env=None):
    env = env or card.env()
    while not card.done:
        fly(env, policy)
    return card


@pytest.fixture(scope="module")
def expected():
    return evaluate(steady, DYNAMIC, **BRIEF)


def test_a_card_gives_evaluates_report_whatever_the_wrappers_say(expected):
    card = Scorecard(DYNAMIC, name="steady", **BRIEF)
    env = gym.wrappers.TransformObservation(card.env(), lambda obs: 2 * obs, None)
    report = finished(card, lambda obs: steady(obs / 2), gym.wrappers.TransformReward(env, np.exp)).report()
    timeless = {"decision_seconds": 0}
    assert report.summary() | timeless == expected.summary() | timeless
    assert report.decision_seconds.min() > 0
    episode, plan = report.worst_flight
    assert report.rates[0, episode] == pytest.approx(world_rates(card.suite.worlds[episode], plan).mean())


def test_a_card_flies_cities_through_our_wrappers():
    card = Scorecard("UAVSecure3D-v0", suite="city-validation")
    env = DiscreteActions(card.env())
    rates = [fly(env, lambda obs: 4)[1].mean() for _ in range(card.episodes)]
    np.testing.assert_allclose(card.report().rates[0], rates)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("count", [2, 7])
def test_envs_share_the_episodes(count, mode, expected):
    card = Scorecard(DYNAMIC, **BRIEF)
    envs = gym.vector.SyncVectorEnv([card.env] * count, autoreset_mode=mode)
    obs, _ = envs.reset(seed=3)
    while not card.done:
        obs, *_ = envs.step(np.array([steady(it) for it in obs]))
    for _ in range(30):
        envs.step(envs.action_space.sample())
    envs.close()
    np.testing.assert_array_equal(card.report().rates, expected.rates)
    assert card.report().notes == ()


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_loop_that_counts_landings_fills_the_card(count):
    """Flights that do not count must not land before the long one does."""
    scenarios = (Scenario(flight_time_s=time, start_m=(0, 0), goal_m=(0, 0)) for time in (1, 1, 10, 1))
    card = Scorecard(suite=suite_of(*scenarios))
    envs = gym.vector.SyncVectorEnv([card.env] * count, autoreset_mode="SameStep")
    envs.reset()
    landings = 0
    while landings < card.episodes:
        landings += envs.step(np.zeros((count, 4)))[2].sum()
    assert card.done


def test_a_reset_alone_uses_up_nothing(expected):
    card = Scorecard(DYNAMIC, **BRIEF)
    idle = card.env()
    np.testing.assert_array_equal(idle.reset()[0], idle.reset()[0])
    env = card.env()
    for flown in range(5):
        with pytest.raises(InputError, match=f"{5 - flown} of 5 episodes are missing"):
            card.report()
        env.reset()
        fly(env, steady)
    np.testing.assert_array_equal(card.report().rates, expected.rates)


@pytest.mark.parametrize("leave", ["reset", "close", "forget"])
def test_an_abandoned_flight_is_flown_again_and_named(leave, expected):
    card = Scorecard(DYNAMIC, **BRIEF)
    env = card.env()
    fly(env, steady)
    env.reset()
    env.step([1, 1, 1, 1])
    with pytest.warns(InputWarning, match="abandoned"):
        getattr(env, leave, lambda: None)()
        report = finished(card).report()
    np.testing.assert_array_equal(report.rates, expected.rates)
    assert "abandoned" in report.notes[0] and report.notes[0].endswith("episode 1")


def test_a_loop_that_can_never_finish_is_stopped():
    env = Scorecard(scenario=SHORT).env()
    with pytest.warns(InputWarning, match="abandoned"), pytest.raises(InputError, match="cut flights short"):
        for _ in range(4):
            env.reset()
            env.step([0, 0, 0, 0])


@pytest.mark.parametrize("scout", ["copy", "twin"])
def test_a_look_at_the_future_is_noted_and_its_flight_not_counted(scout):
    options = BRIEF | {"episodes": 1}
    card = Scorecard(DYNAMIC, **options)
    env = card.env()
    twin = card.env()
    twin.reset()
    obs, _ = env.reset()
    obs, _, ended, *_ = env.step(steady(obs))
    other = copy.deepcopy(env) if scout == "copy" else twin
    while not other.step([1, 1, 1, 1])[2]:
        assert not card.done
    while not ended:
        obs, _, ended, *_ = env.step(steady(obs))
    with pytest.warns(InputWarning, match="true future"):
        report = card.report()
    assert report.knowledge == "clairvoyant"
    assert report.secrecy_rate == evaluate(steady, DYNAMIC, **options).secrecy_rate


def test_what_would_make_the_score_wrong_is_refused():
    card = Scorecard(scenario=SHORT)
    env = card.env()

    def windy(obs):
        env._simulator.flights["position"] += 0.01
        return steady(obs)

    for misuse, cause in [
        (lambda: env.reset(options={"scenario": "paper"}), "chooses its env's episodes"),
        (lambda: env.set_task("paper"), "chooses its env's episodes"),
        (lambda: evaluate(steady, env), "your own loop"),
        (lambda: fly(env, windy), "changes the world or the physics"),
        (lambda: evaluate(card), "1 of 1 episodes are missing"),
        (lambda: curve({"a": card}, vary={"noise_dbm": [-90, -80]}), "no curve"),
    ]:
        with pytest.raises(InputError, match=cause):
            misuse()
    with pytest.warns(InputWarning, match="put DiscreteActions round"):
        assert (
            Scorecard(DiscreteActions(gym.make("UAVSecure-v0", scenario=SHORT))).suite.target
            == card.suite.target
        )


def test_cards_are_seeds_beside_other_policies_in_every_export(tmp_path, expected):
    first = finished(Scorecard(DYNAMIC, **BRIEF))
    second = Scorecard(DYNAMIC, **BRIEF)
    env = second.env()
    finished(second, StraightLinePolicy(env), env)
    comparison = compare({"line": "straight-line", "mine": [first, second]}, bound=False)
    line, mine = comparison.reports
    np.testing.assert_array_equal(mine.rates, np.vstack([expected.rates, line.rates]))
    for suffix in ("json", "csv", "md", "tex", "html"):
        save_results(comparison, tmp_path / f"r.{suffix}")
        assert "mine" in (tmp_path / f"r.{suffix}").read_text()
    assert load_results(tmp_path / "r.json").reports[1].score == mine.score
    other = finished(Scorecard(DYNAMIC, seed=2, **BRIEF))
    for seeds, env, cause in [
        ([first, other], None, "its card was flown on"),
        ([first], "UAVSecure-v0", "its card was flown on"),
        ([first, first], None, "two seeds"),
    ]:
        with pytest.raises(InputError, match=cause):
            compare({"mine": seeds}, env)
