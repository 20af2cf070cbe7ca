"""Where jobs run. Each executor yields every job as it ends, with None or the reason it failed."""

from collections.abc import Iterator, Sequence
from concurrent import futures
from pathlib import Path

from uav_secure_agents.learning.runs import Run
from uav_secure_agents.learning.sizes import run_bytes
from uav_secure_agents.memory import machine_bytes, require_memory
from uav_secure_agents.sweep.job import JOB_FILE, Job, run_in
from uav_secure_agents.sweep.spec import PlacedJob
from uav_secure_baselines.cores import usable_cpus
from uav_secure_env.errors import InputError
from uav_secure_env.files.writing import write_atomic

Endings = Iterator[tuple[PlacedJob, str | None]]
_CONNECT_SECONDS = 10
_PROCESS_BYTES = 2 * 10**8  # A job's interpreter and libraries.


def _job_bytes(job: Job) -> int:
    """A job that is invalid or too large by itself takes nothing: it fails at once, and says why."""
    try:
        run = job.recipe and Run.parse({"target": job.target, "recipe": job.recipe, "seed": 0})
    except InputError:
        run = None
    needed = run_bytes(run) if run else 0
    return _PROCESS_BYTES + (needed if needed <= machine_bytes() else 0)


def local_workers(jobs: Sequence[PlacedJob], asked: int | None) -> int:
    """How many jobs to run at once: as `asked` if they fit in memory, or else one for each CPU that does."""
    kinds = {(item.scenario, item.job.method): item.job for item in jobs}  # Seeds are all of a size.
    needed = {kind: _job_bytes(job) for kind, job in kinds.items()}
    sizes = sorted((needed[item.scenario, item.job.method] for item in jobs), reverse=True)
    if asked is None:
        return max(min(usable_cpus(), machine_bytes() // max(sizes, default=1)), 1)
    if asked > 1:
        require_memory(f"{asked:,} workers", sum(sizes[:asked]), "use fewer", machine_bytes())
    return asked


def locally(jobs: Sequence[PlacedJob], out: Path, workers: int | None) -> Endings:
    """In local processes, which write straight to `out` and resume from checkpoints there."""
    pool = futures.ThreadPoolExecutor(workers or usable_cpus())
    try:
        running = {pool.submit(run_in, item.job.model_dump_json(), out / item.folder): item for item in jobs}
        for future in futures.as_completed(running):
            error = future.exception()
            yield running[future], None if error is None else str(error)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _store(files: dict[str, bytes], folder: Path) -> None:
    for name in sorted(files, key=lambda name: name == JOB_FILE):
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise InputError(f"a worker returned a file outside the job's folder: {name}")
        write_atomic(folder / name, files[name])


def on_dask(jobs: Sequence[PlacedJob], out: Path, scheduler: str) -> Endings:
    """On a Dask cluster. Files come back over its network, and a lost worker's jobs start again."""
    try:
        from distributed import Client, as_completed
    except ModuleNotFoundError:
        raise InputError("a scheduler needs the cluster extra: pip install '.[cluster]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None

    def run_job(job_json: str) -> dict[str, bytes]:
        """A local function travels as code, so the scheduler need not have this package to read it."""
        from uav_secure_agents.sweep.job import run_and_collect

        return run_and_collect(job_json)

    with client:
        running = {client.submit(run_job, item.job.model_dump_json(), pure=False): item for item in jobs}
        for future in as_completed(list(running), loop=client.loop):
            item, reason = running.pop(future), None
            try:
                _store(future.result(), out / item.folder)
            except Exception as error:  # Whatever befell this job, the others go on.
                reason = str(error) or repr(error)
            future.release()
            yield item, reason
