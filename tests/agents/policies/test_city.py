import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from plain import BLOCK, ROTARY, SMALL_3D, WEDGE, bumpy_map, energy_3d, fly, scenarios_3d
from uav_secure_agents import evaluate, load_policy, resume_training, train
from uav_secure_agents.policies.city.outputs import (
    Terms,
    Weights,
    actions,
    actions_for,
    all_terms,
    ends_and_water_levels,
)
from uav_secure_agents.policies.frames import FRAMES
from uav_secure_baselines import solve
from uav_secure_baselines.general_model.oracle.guide import Guide
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_env import InputError, Scenario

CITY = FRAMES["city"]
SCENE = SMALL_3D | {"propulsion": ROTARY, "energy_budget_j": 3100, "altitude_range_m": (50, 90)}


def turned(turn):
    points = {name: np.array(SMALL_3D[name]) @ turn for name in ("eves_m", "start_m", "goal_m")}
    buildings = [it | {"footprint_m": (it["footprint_m"] @ turn).tolist()} for it in (BLOCK, WEDGE)]
    return Scenario(
        **SCENE | points, channel={"model": "buildings", "buildings": buildings, "resolution_m": 0.5}
    )


@pytest.mark.parametrize("turn", [[[0, 1], [-1, 0]], [[1, 0], [0, -1]], [[0, -1], [-1, 0]]])
def test_a_policy_turns_and_mirrors_with_the_map(turn):
    obs, other = (
        gym.make("UAVSecure3D-v0", scenario=turned(np.array(it))).reset()[0][None] for it in (np.eye(2), turn)
    )
    np.testing.assert_allclose(CITY.encode(other), CITY.encode(obs), atol=1e-4)
    for weights in np.random.default_rng(0).normal(0, 1, (9, 1, CITY.outputs)):
        action = CITY.decode(obs, weights)[0]
        np.testing.assert_allclose(
            CITY.decode(other, weights)[0], [*action[:2] @ turn, *action[2:]], atol=1e-4
        )


@given(scenarios_3d())
def test_features_and_actions_are_finite_everywhere(scenario):
    rng = np.random.default_rng(0)
    observations = fly(gym.make("UAVSecure3D-v0", scenario=scenario), lambda obs: rng.uniform(-1, 1, 5))[0]
    assert np.isfinite(CITY.encode(observations)).all()
    assert np.abs(CITY.decode(observations, rng.normal(0, 5, (len(observations), CITY.outputs)))).max() <= 1


def test_the_guide_values_the_oracles_first_move_above_its_opposite():
    scenario = turned(np.eye(2))
    start, first = solve(scenario).points_m[:2]
    towards, away = Guide(ProblemInstance.of(scenario)).action_values(
        0, start, np.array([first, (2 * start - first) * [1, 1, 0] + [0, 0, 50]])
    )
    assert towards > away


@pytest.mark.parametrize("algo", ["ppo", "sac", "guided"])
def test_a_run_on_a_file_is_stored_and_opens_after_the_file_is_gone(algo, tmp_path):
    table = {name: value for name, value in bumpy_map().items() if name != "model"}
    np.savez(tmp_path / "map.npz", **table)
    scenario = SMALL_3D | {"channel": {"model": "radio-map", "file": tmp_path / "map.npz"}}
    hyper = {"envs": 4, "siblings": 2, "rollout": 8, "batch": 16, "layers": (16,), "memory": 100, "hold": 1}
    policy = train(None, algo, 96, out=tmp_path / "run", scenario=scenario, hyper=hyper)
    (tmp_path / "map.npz").unlink(), (tmp_path / "run" / "policy.json").unlink()
    resume_training(tmp_path / "run")
    report = evaluate(load_policy(tmp_path / "run"), bound=False)
    assert report.score == pytest.approx(policy.about["curve"][-1]["share_of_oracle"], rel=1e-4)
    assert (
        report.env == "UAVSecure3D-v0"
        and '"file": "map.npz"' in report.scenario
        and len(report.scenario) < 500
    )
    with pytest.raises(InputError, match="another env"):
        evaluate(policy, "UAVSecure-v0")


def test_secret_bits_per_joule():
    plan = solve(turned(np.eye(2)))
    joules = energy_3d(plan.scenario, plan.points_m) + 2 * plan.power_w.sum()
    assert evaluate(plan, bound=False).summary()["bits_per_joule"] == pytest.approx(
        20 * plan.secrecy_rate / joules, rel=1e-4
    )


@pytest.mark.parametrize("name", Terms._fields[2:])
def test_a_large_weight_takes_the_move_that_is_best_in_the_term_of_its_name(name):
    obs = gym.make("UAVSecure3D-v0", scenario=turned(np.eye(2))).reset()[0][None]
    weights = np.array([[1e9 * (field == name) for field in Weights._fields]], np.float32)
    term, water_levels = all_terms(obs)[0, :, Terms._fields.index(name)], ends_and_water_levels(obs)[1]
    best = [actions_for(obs, np.array([move]), water_levels) for move in np.flatnonzero(term == term.max())]
    assert np.ptp(term) > 0 and any((actions(obs, weights) == it).all() for it in best)
