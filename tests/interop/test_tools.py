"""Other people's tools, used for real. The examples in docs/how-to/tools.md cover SB3 and Minari."""

import subprocess
import sys

import gymnasium as gym
import pytest

from plain import SHORT, fly
from uav_secure_agents import evaluate, load_policy
from uav_secure_baselines import OraclePolicy

pytestmark = pytest.mark.interop


def test_gymnasium_wrappers_record_statistics_and_video(tmp_path):
    from moviepy import VideoFileClip

    env = gym.wrappers.RecordEpisodeStatistics(
        gym.make("UAVSecureDynamic-v0", scenario=SHORT, render_mode="rgb_array")
    )
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env = gym.wrappers.NormalizeReward(gym.wrappers.NormalizeObservation(env))
    oracle = OraclePolicy(env)
    obs, _ = env.reset(seed=0)
    for _ in range(20):
        obs, *_, info = env.step(oracle.predict(obs)[0])
    env.close()
    assert info["episode"]["r"] == pytest.approx(20 * oracle.plan.secrecy_rate, rel=1e-5)
    with VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert list(clip.size) == [640, 480] and clip.n_frames >= 20


def test_rl_zoo_trains_with_the_shipped_config(tmp_path):
    flags = "--algo ppo --env UAVSecure-v0 --gym-packages uav_secure_env --conf-file uav_secure_agents.zoo"
    subprocess.run(
        [sys.executable, "-m", "rl_zoo3.train", *flags.split(), "-n", "16000"], cwd=tmp_path, check=True
    )
    run = tmp_path / "logs" / "ppo" / "UAVSecure-v0_1"
    policy = load_policy(run / "UAVSecure-v0.zip", run / "UAVSecure-v0" / "vecnormalize.pkl")
    assert evaluate(policy).secrecy_rate == pytest.approx(fly(gym.make("UAVSecure-v0"), policy)[1].mean())
