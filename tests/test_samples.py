"""Files stored by a release must open in every later one. The samples are never regenerated."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from uav_secure_agents import (
    Recipe,
    Suite,
    evaluate,
    load_policy,
    load_results,
    load_suite,
    resume_training,
    run_sweep,
)
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.sweep import running
from uav_secure_baselines import load_plan, references, save_plan, score_plan, solve
from uav_secure_env import InputError, InputWarning, Scenario, World, as_scenario
from uav_secure_env.worlds.world import as_world

SAMPLES = Path(__file__).parent / "samples" / "v1"
SCENARIO = as_scenario(SAMPLES / "scenario.toml")
NEAR_ROOF = SAMPLES.with_name("v2") / "near-roof"  # Its flight starts 0.7 m above a roof.
JOB = "sweep/scenario/recipe/seed-0"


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
    job = folder / JOB
    (stored,) = load_results(job / "results.json").reports
    assert evaluate(load_policy(job)).secrecy_rate == pytest.approx(stored.secrecy_rate, rel=1e-5)
    assert stored.score == pytest.approx(
        json.loads((job / "results.json").read_text())["policies"][0]["score"]
    )


@each_version_of("unfinished-run")
def test_run_and_checkpoint(folder, tmp_path):
    resumed = resume_training(shutil.copytree(folder / "unfinished-run", tmp_path / "run"))
    finished = load_policy(folder / JOB)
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


def told(read, *arguments):
    with pytest.warns(InputWarning, match="keeps that rule as headroom_m = 0"):
        return read(*arguments)


def test_what_was_stored_above_a_near_roof_opens_with_its_rates():
    scenario = as_scenario(NEAR_ROOF / "scenario.toml", {"headroom_m": 0})
    plan, stored = told(load_plan, NEAR_ROOF / "plan.json"), json.loads((NEAR_ROOF / "plan.json").read_text())
    assert plan.secrecy_rate == pytest.approx(stored["secrecy_rate"], rel=1e-9)
    suite, results = (
        told(load_suite, NEAR_ROOF / "suite.json"),
        told(load_results, NEAR_ROOF / JOB / "results.json"),
    )
    world = told(as_world, json.loads((NEAR_ROOF / "world.json").read_text()))
    holders = (plan, suite.target, *suite.worlds, results.target, world)
    assert [it.scenario for it in holders] == [scenario] * 5
    report = evaluate(told(load_policy, NEAR_ROOF / JOB))
    assert report.secrecy_rate == pytest.approx(results.reports[0].secrecy_rate, rel=1e-5)


def test_a_run_above_a_near_roof_resumes(tmp_path):
    resumed = told(resume_training, shutil.copytree(NEAR_ROOF / "unfinished-run", tmp_path / "run"))
    finished = told(load_policy, NEAR_ROOF / JOB)
    np.testing.assert_allclose(resumed.layers[0][0], finished.layers[0][0], atol=0.01)
    assert "--set headroom_m=0.0" in resumed.about["command"]


def test_a_written_scenario_has_the_new_rule_until_it_is_mended_as_told(tmp_path, monkeypatch):
    folder = shutil.copytree(NEAR_ROOF, tmp_path / "copy")
    with pytest.raises(InputError, match=r"inside the 39\.3 m tower"):
        run_sweep(folder / "sweep.toml", folder / "sweep")
    (folder / "scenario.toml").write_text("headroom_m = 0\n" + (folder / "scenario.toml").read_text())
    monkeypatch.setattr(running, "SOLVER_VERSION", 2)
    assert told(run_sweep, folder / "sweep.toml", folder / "sweep").kept == ["scenario/recipe/seed-0"]


def test_a_scenario_pickled_before_towers_keeps_its_rule():
    scenario = as_scenario(NEAR_ROOF / "scenario.toml", {"headroom_m": 0})
    state, old = scenario.__getstate__(), Scenario.__new__(Scenario)
    for name in ("no_fly", "clearance_m", "headroom_m"):
        del state["__dict__"][name]
    told(old.__setstate__, state)
    assert old.model_dump() == scenario.model_dump()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start_m", [(0, -70), (900, 0)], ids=["in reach", "out of reach"])
def test_a_near_roof_that_is_stored_now_stays_a_tower(start_m, tmp_path):
    scenario = as_scenario(SAMPLES.with_name("v2") / "scenario.toml").replace(
        start_m=start_m, goal_m=np.add(start_m, (60, 0)).tolist(), altitude_range_m=(35.5, 73)
    )
    plan, target = (
        score_plan(scenario, np.linspace(scenario.start_m, scenario.goal_m, 11)),
        Target.create(scenario=scenario),
    )
    world, policy = World.still(scenario), load_policy(SAMPLES.with_name("v2") / JOB)
    save_plan(plan, tmp_path / "plan.json")
    Suite("near", target, (world,)).save(tmp_path / "suite.json")
    policy.about["run"]["target"] = target.model_dump(mode="json")
    policy.save(tmp_path)
    assert scenario.towers == [0]
    assert load_plan(tmp_path / "plan.json").scenario == scenario
    assert load_suite(tmp_path / "suite.json").worlds[0].scenario == scenario
    assert Target.parse(load_policy(tmp_path).about["run"]["target"]) == target
    assert as_world(world.as_data()).scenario == pickle.loads(pickle.dumps(scenario)) == scenario


def test_what_was_stored_with_several_bobs():
    folder = SAMPLES.with_name("v3") / "users"
    scenario, stored = as_scenario(folder / "scenario.toml"), json.loads((folder / "plan.json").read_text())
    for plan in (load_plan(folder / "plan.json"), load_plan(folder / "plan.csv", scenario)):
        assert (plan.scenario, plan.served.tolist(), plan.notes) == (scenario, stored["served"], ())
        assert plan.bob_rates == pytest.approx([1.22637, 0.613186, 1.22637], rel=1e-5)
    results = load_results(folder / "results.json")
    assert results.target.scenario == scenario
    assert results.reports[1].bob_rates[0, 0] == pytest.approx([0.7441, 0.3139, 0.6176], abs=1e-4)
    suite = load_suite(folder / "suite.json")
    assert (suite.target.ranges.bobs, suite.target.ranges.objective) == ((2, 4), "sum")
    assert [world.digest[:8] for world in suite.worlds] == ["3ba444fc", "58fd5489", "01004c3e"]


def test_a_run_for_several_bobs_resumes_and_its_policy_keeps_its_rate(tmp_path):
    folder = SAMPLES.with_name("v3") / "users"
    finished = load_policy(folder / "run")
    rate = evaluate(finished, bound=False).secrecy_rate
    assert rate == pytest.approx(finished.about["curve"][-1]["secrecy_rate"], rel=1e-4) and rate > 0
    resumed = resume_training(shutil.copytree(folder / "unfinished-run", tmp_path / "run"))
    np.testing.assert_allclose(resumed.layers[0][0], finished.layers[0][0], atol=1e-3)


def test_what_was_stored_with_the_heights_of_zones():
    folder = SAMPLES.with_name("v4")
    scenario = as_scenario(folder / "scenario.toml")
    assert [it.height_range_m for it in scenario.no_fly] == [(0, 80), (120, 900), None]
    assert scenario.no_fly[2].read_within_m == (-11000, -11000, 11000, 11000)
    assert scenario.airspace.inside([(-40, -35), (0, 0), (45, -20)]).tolist() == [True, False, True]
    assert load_suite(folder / "suite.json").worlds[0].scenario == scenario
    assert as_world(json.loads((folder / "world.json").read_text())).scenario == scenario
    assert as_scenario(folder / JOB / "policy.json") == as_scenario(folder / JOB / "run.json") == scenario


@pytest.mark.parametrize(
    ("zones", "version"), [(slice(0, 1), 4), (slice(1, 2), 4), (slice(2, 3), 4), (None, 3)]
)
def test_version_4_is_written_only_for_a_zone_with_heights_or_from_part_of_a_file(zones, version, tmp_path):
    folder = SAMPLES.with_name("v4")
    stored = as_scenario(folder / "scenario.toml")
    scenario = stored.replace(no_fly=stored.no_fly[zones] if zones else [{"centre_m": (0, 9), "radius_m": 5}])
    plan = score_plan(scenario, np.linspace(scenario.start_m, scenario.goal_m, 11))
    target, world = Target.create(scenario=scenario), World.still(scenario)
    policy = load_policy(folder / JOB)
    policy.about["run"]["target"] = target.model_dump(mode="json")
    policy.save(tmp_path)
    save_plan(plan, tmp_path / "plan.json")
    save_plan(plan, tmp_path / "plan.csv")
    Suite("zones", target, (world,)).save(tmp_path / "suite.json")
    written = [json.loads((tmp_path / f"{name}.json").read_text()) for name in ("plan", "policy", "suite")]
    assert [it["version"] for it in (*written, world.as_data())] == [version] * 4
    assert (tmp_path / "plan.csv").read_text().split()[-1].endswith(",3")


def test_a_later_plan_is_refused_for_its_version_and_not_for_its_new_fields(tmp_path):
    stored = json.loads((SAMPLES.with_name("v4") / "plan.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(stored | {"version": 99, "scenario": {"wind_mps": 3}}))
    with pytest.raises(InputError, match="upgrade uav-secure"):
        load_plan(tmp_path / "plan.json")
