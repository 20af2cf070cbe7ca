"""Misspelt choices, wrong types and sizes past a limit are refused by name, before any work."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch

from plain import SHORT
from trying import steady
from uav_secure_agents import (
    Scorecard,
    Target,
    compare,
    curve,
    evaluate,
    load_results,
    memory,
    resume_training,
    run_sweep,
    save_results,
    train,
)
from uav_secure_agents.learning.loop import LEARNERS
from uav_secure_agents.learning.recipes import choose_recipe, shipped_recipes
from uav_secure_agents.learning.runs import Run
from uav_secure_agents.learning.sizes import run_bytes
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_agents.sweep import executors
from uav_secure_agents.sweep.spec import read_jobs
from uav_secure_env import InputError
from uav_secure_env.display.map import new_figure

DYNAMIC, USERS = "UAVSecureDynamic-v0", "UAVSecureMultiUser-v0"
LONG = {"flight_time_s": (4000, 5000)}
NOISE = {"noise_dbm": [-90, -80]}
SWEEP = {"scenarios": ["paper"], "algorithms": ["ppo"]}


@pytest.fixture(autouse=True)
def small_machine(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for module in (memory, executors):
        monkeypatch.setattr(module, "machine_bytes", lambda: 2 * 10**9)


class Misspelt:
    knowledge = "clairvoyent"
    __call__ = staticmethod(steady)


WRONG = [
    (lambda: Scorecard(knowledge="casual"), "did you mean 'causal'"),
    (lambda: Scorecard(knowledge=None), "unknown knowledge"),
    (lambda: Scorecard(name=None), "name must be text"),
    (lambda: Scorecard(bound="no"), "bound must be True or False"),
    (lambda: Scorecard(suite=3), "suite must be"),
    (lambda: Scorecard(episodes="3"), "episodes must be"),
    (lambda: Scorecard(seed=""), "seed must be"),
    (lambda: Scorecard(3), "give an env id"),
    (lambda: Scorecard().env("rgb"), "render_mode"),
    (lambda: evaluate(Misspelt()), "did you mean 'clairvoyant'"),
    (lambda: evaluate(steady, episode=3), "did you mean 'episodes'"),
    (lambda: compare([steady]), "policies must be a mapping"),
    (lambda: compare({"a": steady}, references="false"), "references must be"),
    (lambda: curve(steady, vary=NOISE), "policies must be"),
    (lambda: curve("random", vary={"noise_dbm": np.array(3.0)}), "at least two values"),
    (lambda: curve([], vary=NOISE), "at least one policy"),
    (lambda: curve("random", vary=NOISE, suit="test"), "did you mean 'suite'"),
    (lambda: save_results(evaluate(steady, scenario=SHORT), "r.md"), "what `compare` returns"),
    (lambda: save_results(compare({"a": steady}, scenario=SHORT), None), "path must be"),
    (lambda: load_results(3), "path must be"),
    (lambda: train(out="run", overwrite="no"), "overwrite must be"),
    (lambda: train(out=3), "out must be"),
    (lambda: train(recipe={"algo": "ppo"}), "recipe must be"),
    (lambda: train(hyper=[("envs", 2)]), "hyper must be"),
    (lambda: resume_training(None), "out must be"),
    (lambda: run_sweep([SWEEP], "out"), "the sweep must be"),
    (lambda: run_sweep(SWEEP, None), "out must be"),
    (lambda: run_sweep(SWEEP, "out", scheduler=8786), "scheduler must be"),
]
TOO_LARGE = [
    (lambda: Scorecard(DYNAMIC, ranges=LONG, episodes=100_000), "walks and fades of 100,000"),
    (lambda: Scorecard(scenario={"flight_time_s": 1000}, episodes=100_000), "a card of 200,000,000 slots"),
    (lambda: evaluate(steady, dynamics={}, ranges=LONG, episodes=100_000), "walks and fades"),
    (lambda: evaluate([steady] * 10_001), "more seeds"),
    (lambda: evaluate([[steady] * 5000] * 5000), "more seeds"),
    (lambda: evaluate([steady] * 101, episodes=100_000), "episodes is 10,100,000"),
    (lambda: compare(dict.fromkeys(range(257), steady)), "257 named policies"),
    (lambda: curve("random", vary={"noise_dbm": itertools.count()}), "limit of 1,000"),
    (lambda: curve("random", vary={"noise_dbm": range(1000)}, episodes=1001), "points x episodes"),
    (
        lambda: curve("random", DYNAMIC, vary={"flight_time_s": range(40_000, 40_100)}),
        "this curve's episodes",
    ),
    (lambda: train(out="run", algo="sac", hyper={"memory": 10**8}), "recipe's memory"),
    (lambda: train(out="run", algo="guided", hyper={"batch": 10**400}), "recipe's batch"),
    (lambda: train(out="run", hyper={"layers": [4096] * 60}), "recipe's layers"),
    (lambda: train(out="run", hyper={"layers": [1] * 65}), "limit of 64"),
    (lambda: train(USERS, out="run", hyper={"envs": 1024, "rollout": 9000}), "recipe's envs or rollout"),
    (lambda: run_sweep(SWEEP | {"seeds": range(10**12)}, "out"), "seeds: more than"),
    (lambda: new_figure((100, 100)), "pixels"),
    (lambda: gym.make_vec("UAVSecure-v0", 1025, render_mode="rgb_array").reset(), "for rendering"),
]


@pytest.mark.parametrize(("call", "cause"), WRONG + TOO_LARGE)
def test_it_is_refused_and_nothing_is_written(call, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        call()
    assert not list(tmp_path.iterdir())


def test_workers_must_fit_in_memory_together(monkeypatch):
    jobs = read_jobs(SWEEP | {"algorithms": ["sac"], "seeds": range(20), "hyper": {"memory": 3 * 10**6}})
    monkeypatch.setattr(executors, "usable_cpus", lambda: 64)
    assert executors.local_workers(jobs, None) == 2
    assert executors.local_workers(jobs[:2], 1000) == 1000
    with pytest.raises(InputError, match="3 workers would take"):
        executors.local_workers(jobs, 3)


@pytest.mark.parametrize("algo", ["sac", "dqn", "guided"])
def test_a_runs_estimate_is_near_what_its_learner_holds(algo):
    run = Run.create(Target.create(), algo, None, {"layers": [512, 512]}, None, 0)
    learner = LEARNERS[algo](run.recipe, NativeVecEnv(run.target.env, run.recipe.envs), 0)
    weights = [it for own in learner.optimisers().values() for it in own.param_groups[0]["params"]]
    held = sum(it.nbytes for it in learner.buffers().values()) + 16 * sum(map(torch.numel, weights))
    assert 0.45 * held < run_bytes(run) < 1.4 * held


def test_every_shipped_recipe_fits_a_small_machine():
    for name in shipped_recipes():
        env = USERS if name.endswith("users") else "UAVSecure3D-v0"
        run = Run.create(Target.create(env), None, choose_recipe(env, None, name), None, None, 0)
        assert run_bytes(run) < memory.machine_bytes(), name


def test_numbers_and_none_still_serve_as_switches():
    assert Scorecard(scenario=SHORT, bound=0, progress=None, references=np.False_, name=3).name == "3"
