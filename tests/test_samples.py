"""Files stored by a release must open in every later one. The samples are never regenerated."""

import json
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
from uav_secure_agents.sweep import running
from uav_secure_baselines import load_plan, references, solve
from uav_secure_env import World, as_scenario

SAMPLES = Path(__file__).parent / "samples" / "v1"
SCENARIO = as_scenario(SAMPLES / "scenario.toml")


def each_version_of(name):
    folders = sorted(path.parent for path in SAMPLES.parent.glob(f"v*/{name}"))
    return pytest.mark.parametrize("folder", folders, ids=lambda it: it.name)


def test_scenario_and_recipe():
    assert (SCENARIO.slots, SCENARIO.eves_m) == (20, ((100, 0), (-120, 60)))
    assert Recipe.read(SAMPLES / "recipe.toml").rollout_steps == 96


@each_version_of("plan.json")
def test_plans(folder):
    stored, scenario = json.loads((folder / "plan.json").read_text()), as_scenario(folder / "scenario.toml")
    for plan in (load_plan(folder / "plan.json"), load_plan(folder / "plan.csv", scenario)):
        assert plan.scenario == scenario and plan.secrecy_rate == pytest.approx(
            stored["secrecy_rate"], rel=1e-9
        )


@each_version_of("sweep")
def test_policy_and_results(folder):
    job = folder / "sweep" / "scenario" / "recipe" / "seed-0"
    (stored,) = load_results(job / "results.json").reports
    assert evaluate(load_policy(job)).secrecy_rate == pytest.approx(stored.secrecy_rate, rel=1e-5)
    assert stored.score == pytest.approx(
        json.loads((job / "results.json").read_text())["policies"][0]["score"]
    )


@each_version_of("unfinished-run")
def test_run_and_checkpoint(folder, tmp_path):
    resumed = resume_training(shutil.copytree(folder / "unfinished-run", tmp_path / "run"))
    finished = load_policy(folder / "sweep" / "scenario" / "recipe" / "seed-0")
    assert [point["steps"] for point in resumed.about["curve"]] == [192, 384]
    assert resumed.about["curve"][0]["share_of_oracle"] == finished.about["curve"][0]["share_of_oracle"]
    np.testing.assert_allclose(resumed.layers[0][0], finished.layers[0][0], atol=0.01)


@each_version_of("sweep")
def test_sweep_and_job(folder, tmp_path, monkeypatch):
    """A job is kept under the oracle that scored it. A later oracle scores the same policy again."""
    out, job = shutil.copytree(folder / "sweep", tmp_path / "sweep"), "scenario/recipe/seed-0"
    with monkeypatch.context() as then:
        then.setattr(running, "SOLVER_VERSION", load_results(out / job / "results.json").solver_version)
        result = run_sweep(folder / "sweep.toml", out)
    assert (result.kept, result.done) == ([job], [])
    assert not run_sweep(folder / "sweep.toml", out).failed
    assert load_results(out / job / "results.json").solver_version == running.SOLVER_VERSION
    assert (out / job / "policy.npz").read_bytes() == (folder / "sweep" / job / "policy.npz").read_bytes()


def test_a_suite_of_other_channels():
    worlds = load_suite(SAMPLES.with_name("v2") / "suite.json").worlds
    gains = [world.scenario.link_gains(np.array([[-30.0, -20, 60]]))[0, 1] for world in worlds]
    assert gains == pytest.approx([9.876638e-9, 1.7942046e-8, 5.993135e-10, 2.6585593e-9], rel=1e-6, abs=0)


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


def test_a_policy_in_the_priced_frame():
    folder = SAMPLES.with_name("v2") / "priced"
    stored = json.loads((folder / "decisions.json").read_text())
    actions = load_policy(folder).predict(np.array(stored["observations"], np.float32))[0]
    np.testing.assert_allclose(actions, stored["actions"], atol=1e-5)
    assert Recipe.read(folder / "recipe.toml").frame == "priced"


def test_a_suite_among_zones_is_written_as_version_3_and_no_other_is(tmp_path):
    for folder in ("v2", "v3"):
        load_suite(SAMPLES.with_name(folder) / "suite.json").save(tmp_path / f"{folder}.json")
        assert json.loads((tmp_path / f"{folder}.json").read_text())["version"] == int(folder[1])
    suite = load_suite(tmp_path / "v3.json")
    assert suite.worlds[0].scenario == as_scenario(SAMPLES.with_name("v3") / "scenario.toml")
    assert '"name": "mast"' in suite.target.label
