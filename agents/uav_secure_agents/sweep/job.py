"""One job of a sweep: train if there is anything to train, then score.

A job is plain data and runs in a process of its own, locally and on a cluster alike. So jobs share no
random state, a crash takes down one job, and a worker needs none of the client's files.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from uav_secure_agents.episodes.suites import load_suite, suite_for
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.runs import CHECKPOINT_FILE, Run, Seed
from uav_secure_agents.learning.training import carry_out
from uav_secure_agents.memory import require_drawable
from uav_secure_agents.reports.saving import save_results
from uav_secure_agents.scoring.checks import USUAL_EPISODES
from uav_secure_agents.scoring.evaluation import compare
from uav_secure_baselines.cores import CPUS_VARIABLE
from uav_secure_env.errors import plain_message
from uav_secure_env.files.locking import LOCK_FILE, locked
from uav_secure_env.files.settings import Settings
from uav_secure_env.files.stamps import NEWEST_VERSION, stamp
from uav_secure_env.files.writing import write_json
from uav_secure_env.worlds.versions import version_for

JOB_VERSION = NEWEST_VERSION
JOB_FILE = "job.json"
"""Written last, so it marks a finished job."""


class Job(Settings):
    """`method` is trained with `recipe`, or is a baseline's name if there is none."""

    method: str
    target: Target
    suites: tuple[str, ...]
    recipe: Recipe | None = None
    seed: Seed = 0

    def results_files(self) -> list[str]:
        """One for each suite, or one for the target's own test episodes if no suite is named."""
        return [f"results-{suite}.json" for suite in self.suites] or ["results.json"]


class JobFailed(RuntimeError):
    """A job's process ended without finishing."""


def _work(job: Job, folder: Path) -> None:
    if not job.suites:
        require_drawable(job.target.task, USUAL_EPISODES)
    policy: object = job.method
    if job.recipe is not None:
        policy = carry_out(Run(target=job.target, recipe=job.recipe, seed=job.seed), folder, resume=True)
    suites = [load_suite(name) for name in job.suites] or [suite_for(job.target)]
    if job.target.options is not None:  # Baselines are flown with the job's controls too.
        suites = [suite.hosted_by(job.target) for suite in suites]
    for name, suite in zip(job.results_files(), suites, strict=True):
        save_results(compare({job.method: policy}, suite=suite), folder / name)
    (folder / CHECKPOINT_FILE).unlink(missing_ok=True)
    write_json(folder / JOB_FILE, stamp("job", version_for(job)) | {"job": job.model_dump(mode="json")})


def run_in(job_json: str, folder: Path) -> None:
    """Run a job in a new process that writes to `folder`, continuing from any checkpoint there."""
    threads = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")} | {CPUS_VARIABLE: "1"}
    command = [sys.executable, "-P", "-m", __name__, str(folder)]
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=os.environ | threads
        )
        assert child.stdin is not None
        with child.stdin:  # Held open: the child stops when it closes, so it cannot outlive this process.
            child.stdin.write(job_json.encode() + b"\n")
            child.stdin.flush()
            status = child.wait()
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
    if status < 0:
        raise JobFailed(f"killed by signal {-status}" + ", perhaps for lack of memory" * (status == -9))
    if status != 0:
        raise JobFailed("".join(last_words))


def run_and_collect(job_json: str) -> dict[str, bytes]:
    """Run a job in a temporary folder, and return its files by relative path."""
    with tempfile.TemporaryDirectory() as folder:
        run_in(job_json, Path(folder))
        files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != LOCK_FILE)
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _stop_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _main() -> None:
    job = Job.parse(json.loads(sys.stdin.buffer.readline()))
    # On Windows, loading these libraries can hang while another thread is blocked on standard input.
    for module in ("scipy.linalg", "scipy.signal", "scipy.stats", *["torch"] * (job.recipe is not None)):
        importlib.import_module(module)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    with locked(sys.argv[1]) as folder:
        _work(job, folder)


if __name__ == "__main__":
    try:
        _main()
    except Exception as _error:
        if (_message := plain_message(_error)) is None:
            raise
        sys.exit(_message)
