import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plain import fly, scenarios
from uav_secure_agents.policies import outputs
from uav_secure_agents.policies.features import FEATURE_NAMES, features
from uav_secure_env import Scenario


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_policy_turns_and_mirrors_with_the_scene(mirror):
    turn = np.array([[0.6, 0.8], [-0.8 * mirror, 0.6 * mirror]])
    scenario = Scenario(eves_m=[(100, 30), (-50, 200)], energy_budget_j=7000)
    turned = scenario.replace(
        **{name: getattr(scenario, name) @ turn for name in ("eves_m", "start_m", "goal_m")}
    )
    obs, turned_obs = (gym.make("UAVSecure-v0", scenario=s).reset()[0][None] for s in (scenario, turned))
    np.testing.assert_allclose(features(turned_obs), features(obs), atol=1e-4)
    weights = np.random.default_rng(0).normal(0, 0.3, (1, outputs.WEIGHTS)).astype(np.float32)
    action = outputs.actions(obs, weights)[0]
    np.testing.assert_allclose(
        outputs.actions(turned_obs, weights)[0], [*action[:2] @ turn, *action[2:]], atol=1e-5
    )


@given(scenarios(), st.sampled_from(["UAVSecure-v0", "UAVSecureDynamic-v0"]))
def test_features_and_actions_are_finite_everywhere(scenario, env_id):
    env, rng = gym.make(env_id, scenario=scenario), np.random.default_rng(0)
    observations = fly(env, lambda obs: rng.uniform(-1, 1, 4), seed=0)[0]
    assert np.isfinite(features(observations)).all()
    weights = rng.normal(0, 5, (len(observations), outputs.WEIGHTS)).astype(np.float32)
    assert np.abs(outputs.actions(observations, weights)).max() <= 1


def test_each_feature_has_its_name():
    named = dict(zip(FEATURE_NAMES, features(gym.make("UAVSecure-v0").reset()[0][None])[0], strict=True))
    expected = {
        "time_left": 1,
        "pace": 2 * 0.8 - 1,
        "distance_to_bob": 0.5 * np.log(1 + 2.5**2) - 1,
        "nearest_eve_at_bob": 0.5 * np.log(2) - 0.7,
        "bobs_lead_at_bob": np.tanh(0.7 * np.log(2)),
        "bob_when_far_left": 2 * 1.5 / np.hypot(2.5, 3),
    }
    assert len(named) == 44 and {name: named[name] for name in expected} == pytest.approx(expected, abs=1e-5)
