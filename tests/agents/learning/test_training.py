import itertools
import json
import shlex
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from plain import SHORT, SMALL_3D
from uav_secure_agents import Recipe, evaluate, load_policy, resume_training, train
from uav_secure_agents.learning import loop
from uav_secure_agents.learning.recipes import ALGORITHMS, choose_recipe
from uav_secure_agents.policies.level import priced
from uav_secure_agents.policies.level.features import features
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env import DiscreteActions, InputError
from uav_secure_env.tasks import city, multi_user, paper

TINY = {"envs": 4, "siblings": 2, "hold": 3, "rollout": 8, "batch": 16, "epochs": 4, "memory": 100}
TINY |= {"rollouts_per_checkpoint": 2, "layers": (16,)}


def quick(algo="ppo", out=None, seed=0, steps=960, hyper=None, **more):
    return train("UAVSecure-v0", algo, steps, seed, out, scenario=SHORT, hyper=TINY | (hyper or {}), **more)


def same_weights(one, other):
    pairs = zip(sum(one.layers, ()), sum(other.layers, ()), strict=True)
    return all(np.array_equal(a, b) for a, b in pairs)


@pytest.mark.parametrize("env_id", [*paper.NAMES, city.ENV_ID, multi_user.ENV_ID])
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_every_algorithm_has_a_recipe_for_every_env_or_says_why_not(algo, env_id):
    if (algo, env_id) != ("guided", "UAVSecureMultiUser-v0"):
        assert choose_recipe(env_id, algo, None).algo == algo
        return
    for asked in ({"algo": algo}, {"recipe": "guided-city", "hyper": {"frame": False}}):
        with pytest.raises(InputError, match="no teacher"):
            train(env_id, **asked)


@pytest.mark.parametrize(
    ("algo", "frame"),
    [
        *sorted(set(itertools.product(ALGORITHMS, (True, False))) - {("dqn", True)}),
        ("guided", "priced"),
        ("sac", "priced"),
    ],
)
def test_the_exported_policy_is_the_sb3_models(algo, frame):
    recipe = Recipe(algo=algo, steps=1, frame=frame, **TINY)
    learner = loop.LEARNERS[algo](recipe, NativeVecEnv(num_envs=4, scenario=SHORT), 0)
    untrained = learner.policy()
    learner.begin(0), learner.learn(0), learner.learn(0.5)
    obs = learner.envs.reset()
    seen = {True: features, "priced": priced.features, False: np.array}[frame](obs)
    expected = learner.model.predict(seen, deterministic=True)[0]
    said = learner.policy().weights(obs) if frame else learner.policy().predict(obs)[0]
    expected = DiscreteActions(gym.make("UAVSecure-v0")).table[expected] if algo == "dqn" else expected
    np.testing.assert_allclose(said, expected, atol=1e-5)
    assert not same_weights(untrained, learner.policy())


@pytest.mark.parametrize(
    ("algo", "hyper"),
    [
        ("ppo", {}),
        ("sac", {}),
        ("guided", {"ppo_share": 0.4}),
        ("guided", {"frame": "priced"}),
        ("td3", {"rollout": 3, "hold": 8}),
        ("ddpg", {"frame": False}),
        ("dqn", {}),
    ],
)
@pytest.mark.parametrize("interrupted_at", [1, 3, 5])
def test_a_resumed_run_equals_an_unbroken_one(algo, hyper, interrupted_at, tmp_path, monkeypatch):
    save, calls = loop.save_checkpoint, []

    def interrupt(*arguments):
        calls.append(1)
        if len(calls) == interrupted_at:
            raise KeyboardInterrupt
        save(*arguments)

    monkeypatch.setattr(loop, "save_checkpoint", interrupt)
    with pytest.raises(KeyboardInterrupt):
        quick(algo, tmp_path, hyper=hyper)
    with pytest.raises(InputError, match="not finished"):
        load_policy(tmp_path)
    resumed = resume_training(tmp_path)
    assert len(calls) == 6  # Only the interrupted stretch was done twice.
    assert [point["steps"] for point in resumed.about["curve"]] == [192, 384, 576, 768, 960]
    assert same_weights(resumed, quick(algo, hyper=hyper))


@pytest.mark.parametrize("algo", ["td3", "guided"])
def test_a_checkpoint_takes_no_room_for_the_empty_part_of_a_buffer(algo, tmp_path):
    quick(algo, tmp_path, steps=192, hyper={"memory": 20_000})
    with np.load(tmp_path / "checkpoint.npz") as arrays:
        whole = sum(array.nbytes for array in arrays.values())
    assert whole > 2e6 and (tmp_path / "checkpoint.npz").stat().st_size < whole / 20


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("blow", ["SIGINT", "SIGKILL"])
@pytest.mark.interop
def test_the_recorded_command_survives_a_signal_and_gives_the_same_policy(blow, tmp_path):
    expected = quick(steps=20_000)
    command = [
        sys.executable,
        "-m",
        "uav_secure_cli",
        *shlex.split(expected.about["command"])[1:],
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    ) as process:
        while not (tmp_path / "checkpoint.npz").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, blow))
        said = process.communicate()[1]
    assert not (tmp_path / "policy.json").exists() and "Traceback" not in said
    assert blow == "SIGKILL" or (process.returncode == 130 and "--resume" in said)
    assert same_weights(resume_training(tmp_path), expected)


def test_a_stored_policy_scores_the_same_in_a_new_process_without_torch(tmp_path):
    policy = quick(out=tmp_path)
    assert not same_weights(policy, quick(seed=1))
    code = (
        "import sys; from uav_secure_agents import evaluate, load_policy;"
        "print(evaluate(load_policy(sys.argv[1])).score); assert 'torch' not in sys.modules"
    )
    score = evaluate(policy).score
    assert float(subprocess.check_output([sys.executable, "-c", code, tmp_path])) == score
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("validation/share_of_oracle")
    assert (logged[-1].step, logged[-1].value) == (960, pytest.approx(score, rel=1e-5))


def test_a_run_is_replaced_or_continued_only_when_asked(tmp_path):
    first = quick(out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds a run"):
        quick(out=tmp_path, seed=1)
    with pytest.raises(InputError, match="seed was 0, not 1"):
        quick(out=tmp_path, seed=1, resume=True)
    assert same_weights(quick(out=tmp_path, resume=True), first)
    quick(out=tmp_path, seed=1, overwrite=True)
    assert not same_weights(load_policy(tmp_path), first) and (tmp_path / "notes.txt").exists()


@pytest.mark.parametrize("kind", ["truncated", "foreign", "another run's"])
def test_a_bad_checkpoint_is_named(kind, tmp_path):
    quick(out=tmp_path / "a"), quick(out=tmp_path / "b", seed=1)
    checkpoint = tmp_path / "a" / "checkpoint.npz"
    (tmp_path / "a" / "policy.json").unlink()
    source = {"foreign": tmp_path / "a" / "policy.npz", "another run's": tmp_path / "b" / "checkpoint.npz"}
    checkpoint.write_bytes(source[kind].read_bytes() if kind in source else checkpoint.read_bytes()[:999])
    with pytest.raises(InputError, match=r"checkpoint\.npz: .*Delete the checkpoint"):
        resume_training(tmp_path / "a")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda run: (run / "policy.npz").write_bytes((run / "policy.npz").read_bytes()[:99]), "truncated"),
        (lambda run: np.savez(run / "policy.npz", matrix0=np.array([print], dtype=object)), "plain arrays"),
        (lambda run: np.savez(run / "policy.npz", other=np.ones(3)), "do not match"),
        (lambda run: (run / "policy.json").write_text('{"layers": 2}'), "not a uav-secure policy"),
        (
            lambda run: (run / "policy.json").write_text(
                json.dumps({"format": "uav-secure-policy", "version": 9})
            ),
            "upgrade",
        ),
    ],
)
def test_a_bad_policy_is_named_and_never_unpickled(damage, cause, tmp_path):
    load_policy("ppo-paper").save(tmp_path)
    damage(tmp_path)
    with pytest.raises(InputError, match=cause):
        load_policy(tmp_path)


def test_an_unwritable_folder_is_found_before_training(tmp_path, monkeypatch):
    monkeypatch.delattr(loop, "learn")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write there"):
        quick(out=tmp_path / "file" / "run")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"algo": "pop"}, "did you mean 'ppo'"),
        ({"env_id": "UAVSecure-v1"}, "did you mean 'UAVSecure-v0'"),
        ({"steps": 0}, "steps"),
        ({"seed": -1}, "seed"),
        ({"hyper": {"frame": "pricey"}}, "frame: should be true, false or priced"),
        ({"algo": "sac", "recipe": "ppo-fixed"}, "recipe is for ppo"),
        ({"hyper": {"envs": 10**6}}, "65536"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        train(**arguments)


@pytest.mark.parametrize("algo", ["ppo", "td3", "dqn", "guided"])
def test_a_plain_learner_trains_in_three_dimensions_and_is_scored(algo, tmp_path):
    train(None, algo, 200, out=tmp_path, scenario=SMALL_3D, hyper=TINY | {"frame": False})
    assert (
        load_policy(tmp_path).layers[0][0].shape[1] == 168 and 0 <= evaluate(tmp_path, bound=False).score < 1
    )


def test_a_frame_that_an_algorithm_cannot_use_is_refused():
    with pytest.raises(InputError, match="dqn needs frame = false"):
        quick("dqn", hyper={"frame": True})


@pytest.mark.parametrize("frame", [True, False])
def test_only_a_framed_td3_actor_waits_for_its_critic(frame):
    recipe = Recipe(algo="td3", steps=1, frame=frame, **TINY)
    learner = loop.LEARNERS["td3"](recipe, NativeVecEnv(num_envs=4, scenario=SHORT), 0)
    untrained = learner.policy()
    learner.begin(0), learner.learn(0), learner.learn(0.1)
    assert same_weights(untrained, learner.policy()) == frame
