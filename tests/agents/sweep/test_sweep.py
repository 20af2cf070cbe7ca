import contextlib
import json
import shutil
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from plain import SMALL_3D, bumpy_map
from uav_secure_agents import load_results, run_sweep
from uav_secure_agents.sweep.job import run_and_collect
from uav_secure_agents.sweep.spec import read_jobs
from uav_secure_env import InputError

SWEEP = """
seeds = [0, 1, 2]
algorithms = "ppo"
baselines = ["straight-line"]
steps = 2000
scenarios = ["short.toml"]
hyper = { envs = 4, rollout = 10, batch = 20 }
"""
JOBS = ["short/ppo/seed-0", "short/ppo/seed-1", "short/ppo/seed-2", "short/straight-line"]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "short.toml").write_text("flight_time_s = 10\ngoal_m = [-150, -100]")
    (folder / "sweep.toml").write_text(SWEEP)
    return folder / "sweep.toml"


@pytest.fixture(scope="module")
def local(file):
    """A first run in which one job cannot write, and a second that finishes it."""
    out = file.parent / "local"
    (out / "short" / "ppo").mkdir(parents=True)
    (out / JOBS[1]).touch()
    first = run_sweep(file, out, workers=2)
    shutil.copy(out / "leaderboard.md", file.parent / "first.md")
    (out / JOBS[1]).unlink()
    return out, first, run_sweep(file, out)


def test_a_failed_job_loses_no_other_and_a_rerun_does_only_the_rest(file, local):
    out, first, second = local
    assert list(first.failed) == [JOBS[1]] and "not a folder" in first.failed[JOBS[1]]
    assert first.done == sorted(second.kept) == [JOBS[0], *JOBS[2:]] and second.done == [JOBS[1]]
    assert [len(result.comparisons[0].reports[1].rates) for result in (first, second)] == [2, 3]
    page, full = (out / "leaderboard.md").read_text(), (out / "short" / "results.md").read_text()
    assert "| ppo | causal |" in page and "Worst case" in page
    assert "Energy used" in full and "Energy used" not in page
    partial = file.with_name("first.md").read_text()
    assert f"| {JOBS[1]} | " in partial and "Note on ppo: Seed 1 failed" in partial
    assert "ailed" not in (out / "leaderboard.md").read_text()
    other = file.with_name("other.toml")
    other.write_text(SWEEP.replace("2000", "3000"))
    with pytest.raises(InputError, match="steps was 2000, not 3000"):
        run_sweep(other, out)


def test_results_of_an_older_solver_are_scored_again_and_a_newer_format_is_refused(file, local, tmp_path):
    out = shutil.copytree(local[0], tmp_path / "copy")
    results, job = out / JOBS[3] / "results.json", out / JOBS[3] / "job.json"
    results.write_text(json.dumps(json.loads(results.read_text()) | {"solver_version": 0}))
    assert run_sweep(file, out).done == [JOBS[3]]
    job.write_text(json.dumps(json.loads(job.read_text()) | {"version": 99}))
    with pytest.raises(InputError, match="upgrade"):
        run_sweep(file, out)


def test_a_table_with_only_a_name_flies_what_it_names():
    (item,) = read_jobs({"algorithms": "ppo", "scenarios": [{"name": "low-energy", "hyper": {"steps": 7}}]})
    assert (item.job.target.scenario.energy_budget_j, item.job.recipe.steps) == (14550, 7)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.interop
def test_dask_survives_a_killed_worker_and_equals_the_local_run(file, local, tmp_path, monkeypatch):
    from distributed import Client

    def launch(name, *arguments):
        """Each process has a folder and a cache of its own, and listens on loopback only."""
        home = tmp_path / name
        home.mkdir()
        for package in ("env", "baselines", "agents") if name == "scheduler" else ():
            (home / f"uav_secure_{package}.py").write_text("raise ImportError('only workers need it')")
        with monkeypatch.context() as private:
            private.setenv("TMPDIR", str(home)), private.setenv("UAV_SECURE_CACHE", str(home))
            binding = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", "dask", *arguments, *binding], cwd=home)
            )
        stack.callback(process.kill)
        return process

    with contextlib.ExitStack() as stack:
        card = tmp_path / "scheduler.json"
        launch("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        victim, _ = (
            launch(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in ("victim", "other")
        )
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)

        def kill_in_the_middle_of_a_job():
            wait_for(lambda: any((tmp_path / "victim").glob("*/run.json")))
            victim.kill()

        killer = threading.Thread(target=kill_in_the_middle_of_a_job)
        killer.start()
        result = run_sweep(file, tmp_path / "out", scheduler=address)
        killer.join()
        assert victim.poll() is not None
    assert (result.done, result.failed) == (JOBS, {})
    for ours, theirs in zip(result.comparisons[0].reports, local[2].comparisons[0].reports, strict=True):
        np.testing.assert_array_equal(ours.rates, theirs.rates)
    for job in JOBS[:3]:
        with (
            np.load(tmp_path / "out" / job / "policy.npz") as one,
            np.load(local[0] / job / "policy.npz") as other,
        ):
            np.testing.assert_equal(dict(one), dict(other))


def test_a_sweep_file_as_people_save_it(file):
    messy = file.with_name("MESSY.TOML")
    text = SWEEP.replace("seeds = [0, 1, 2]", 'SEEDS = ["0", 1, 2.0]').replace("2000", '"2000"')
    messy.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert read_jobs(messy) == read_jobs(file)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"seed": [1]}, "did you mean 'seeds'"),
        ({"seeds": [1, 1]}, "given twice"),
        ({"seeds": [True]}, "boolean"),
        ({"seeds": list(range(10_001))}, "limit of 10,000"),
        ({"algorithms": ["pop"]}, "did you mean 'ppo'"),
        ({"algorithms": []}, "give algorithms or baselines"),
        ({"scenarios": ["papr"]}, "did you mean 'paper'"),
        ({"scenarios": [{"name": n, "scenario": "paper"} for n in ("A b", "a/b")]}, "same name"),
        ({"scenarios": [{"name": "mine"}]}, "unknown preset 'mine'"),
        ({"scenarios": [{"name": "paper", "suites": "test"}]}, "belongs to UAVSecureRandom-v0"),
        ({"seeds": 5}, "seeds: should be a list"),
        ({"hyper": {"algo": "sac"}}, "not a hyperparameter"),
        ({"scenarios": [{"name": "paper", "suites": "tst"}]}, "did you mean 'test-v1'"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_job(fields, cause):
    with pytest.raises(InputError, match=cause):
        read_jobs({"algorithms": ["ppo"], "scenarios": ["paper"]} | fields)


def test_a_name_cannot_leave_the_sweeps_folder():
    (job,) = read_jobs({"baselines": "oracle", "scenarios": [{"name": "../../x", "scenario": "paper"}]})
    assert job.folder.parts == ("x", "oracle") and job.scenario == "../../x"


@pytest.mark.interop
def test_a_job_carries_the_data_of_the_files_that_its_scenario_names(tmp_path):
    np.savez(tmp_path / "map.npz", **{name: it for name, it in bumpy_map().items() if name != "model"})
    entry = {"name": "map", "scenario": SMALL_3D | {"channel": {"model": "radio-map", "file": "map.npz"}}}
    (tmp_path / "sweep.json").write_text(json.dumps({"baselines": ["straight-line"], "scenarios": [entry]}))
    (item,) = read_jobs(tmp_path / "sweep.json")
    (tmp_path / "map.npz").unlink()
    (tmp_path / "results.json").write_bytes(run_and_collect(item.job.model_dump_json())["results.json"])
    assert load_results(tmp_path / "results.json").target == item.job.target
