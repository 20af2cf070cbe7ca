"""Files stored by a release must open in every later one. The samples are never regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from uav_secure_agents import (
    Recipe,
    evaluate,
    load_policy,
    load_results,
    load_suite,
    resume_training,
    run_sweep,
)
from uav_secure_baselines import load_plan, references, solve
from uav_secure_env import World, as_scenario
from uav_secure_env.files.stamps import read_stamped

SAMPLES = Path(__file__).parent / "samples" / "v1"
SCENARIO = as_scenario(SAMPLES / "scenario.toml")


def test_scenario_and_recipe():
    assert (SCENARIO.slots, SCENARIO.eves_m) == (20, ((100, 0), (-120, 60)))
    assert Recipe.read(SAMPLES / "recipe.toml").rollout_steps == 96


def test_plans():
    stored = read_stamped(SAMPLES / "plan.json", "plan", 1)["secrecy_rate"]
    for plan in (load_plan(SAMPLES / "plan.json"), load_plan(SAMPLES / "plan.csv", SCENARIO)):
        assert plan.scenario == SCENARIO and plan.secrecy_rate == pytest.approx(stored, rel=1e-9)


def test_policy_and_results():
    job = SAMPLES / "sweep" / "scenario" / "recipe" / "seed-0"
    (stored,) = load_results(job / "results.json").reports
    assert evaluate(load_policy(job)).secrecy_rate == pytest.approx(stored.secrecy_rate, rel=1e-5)
    assert stored.score == pytest.approx(
        read_stamped(job / "results.json", "results", 1)["policies"][0]["score"]
    )


def test_run_and_checkpoint(tmp_path):
    resumed = resume_training(shutil.copytree(SAMPLES / "unfinished-run", tmp_path / "run"))
    finished = load_policy(SAMPLES / "sweep" / "scenario" / "recipe" / "seed-0")
    assert [point["steps"] for point in resumed.about["curve"]] == [192, 384]
    assert resumed.about["curve"][0]["share_of_oracle"] == finished.about["curve"][0]["share_of_oracle"]
    np.testing.assert_allclose(resumed.layers[0][0], finished.layers[0][0], atol=0.01)


def test_sweep_and_job(tmp_path):
    result = run_sweep(SAMPLES / "sweep.toml", shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep"))
    assert (result.kept, result.done) == (["scenario/recipe/seed-0"], [])


def test_suite():
    (world,) = load_suite(SAMPLES / "suite.json").worlds
    assert world.scenario == SCENARIO and world.eve_fading.shape == (20, 2) and world.eve_fading.std() > 0.1


def test_cache_entry(tmp_path, monkeypatch):
    (entry,) = shutil.copytree(SAMPLES / "cache", tmp_path / "cache").iterdir()
    monkeypatch.setenv("UAV_SECURE_CACHE", str(entry.parent))
    monkeypatch.setattr(references, "SOLVER_VERSION", 1)
    monkeypatch.setattr(references, "solve", None)
    assert references.reference_rates("oracle", [World.still(SCENARIO)]) == pytest.approx(
        [solve(SCENARIO).secrecy_rate], rel=1e-4
    )
