import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from plain import fly, scenarios
from uav_secure_agents.policies.frames import FRAMES
from uav_secure_agents.policies.level import priced
from uav_secure_agents.policies.level.features import FEATURE_NAMES, features
from uav_secure_env import Scenario

EACH_FRAME = pytest.mark.parametrize("name", ["level", "priced-level"])


@EACH_FRAME
@pytest.mark.parametrize("mirror", [1, -1])
def test_a_policy_turns_and_mirrors_with_the_scene(mirror, name):
    frame = FRAMES[name]
    turn = np.array([[0.6, 0.8], [-0.8 * mirror, 0.6 * mirror]])
    scenario = Scenario(eves_m=[(100, 30), (-50, 200)], energy_budget_j=7000)
    turned = scenario.replace(
        **{name: getattr(scenario, name) @ turn for name in ("eves_m", "start_m", "goal_m")}
    )
    obs, turned_obs = (gym.make("UAVSecure-v0", scenario=s).reset()[0][None] for s in (scenario, turned))
    np.testing.assert_allclose(frame.encode(turned_obs), frame.encode(obs), atol=1e-4)
    weights = np.random.default_rng(0).normal(0, 0.3, (1, frame.outputs)).astype(np.float32)
    action = frame.decode(obs, weights)[0]
    np.testing.assert_allclose(
        frame.decode(turned_obs, weights)[0], [*action[:2] @ turn, *action[2:]], atol=1e-5
    )


@EACH_FRAME
@given(scenarios(), st.sampled_from(["UAVSecure-v0", "UAVSecureDynamic-v0"]))
def test_features_and_actions_are_finite_everywhere(name, scenario, env_id):
    frame = FRAMES[name]
    env, rng = gym.make(env_id, scenario=scenario), np.random.default_rng(0)
    observations = fly(env, lambda obs: rng.uniform(-1, 1, 4), seed=0)[0]
    assert np.isfinite(frame.encode(observations)).all()
    weights = rng.normal(0, 5, (len(observations), frame.outputs)).astype(np.float32)
    assert np.abs(frame.decode(observations, weights)).max() <= 1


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


@pytest.mark.parametrize("k_db", [0, 5, 60])
def test_the_priced_frame_is_near_the_best_power_and_split_by_brute_force(k_db):
    env, rng, k = gym.make("UAVSecureDynamic-v0"), np.random.default_rng(0), 10 ** (k_db / 10)
    powers, splits = np.linspace(0, 1, 21)[:, None, None], np.linspace(0, 1, 21)[:, None]
    weights = np.array([[1, 0, 0, 0, -0.5, priced.scatter_output(k)]], np.float32)
    ours = best = 0
    for seed in range(30):
        obs = env.reset(seed=seed)[0]
        for _ in range(80):
            obs = env.step(priced.actions(obs[None], weights)[0])[0]
        action, view = priced.actions(obs[None], weights)[0], env.unwrapped.view
        scenario, multiplier = view.scenario, np.exp(priced.approach_features(obs[None])[0, 0] - 0.5)
        place = view.position + complex(*action[:2]) * scenario.step_m
        snr = scenario.peak_power_w / scenario.noise_w_per_m2
        bob = snr * view.bob_fading / (abs(place) ** 2 + scenario.altitude_m**2)
        fades = stats.ncx2.rvs(2, 2 * k, size=(500, len(view.sighted_eves)), random_state=rng) / (2 * k + 2)
        eve = (snr * fades / (abs(view.sighted_eves - place) ** 2 + scenario.altitude_m**2)).max(axis=1)

        def values(power, split, bob=bob, eve=eve, multiplier=multiplier):
            rate = np.log1p(power * split * bob) - np.log1p(
                power * split * eve / (power * (1 - split) * eve + 1)
            )
            return (rate.clip(0) - multiplier * power).mean(axis=-1)

        ours, best = ours + values(*(action[2:] + 1) / 2), best + values(powers, splits).max()
    assert best > 1 and ours == pytest.approx(best, rel=0.01)
