"""`run_sweep`: run the jobs that are not finished, and gather the leaderboard."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from uav_secure_agents.arguments import require_path, require_switches, require_type
from uav_secure_agents.reports.saving import save_results
from uav_secure_agents.reports.tables import as_markdown, leaderboard_table
from uav_secure_agents.scoring.report import Comparison, Report, load_results, pooled
from uav_secure_agents.sweep.executors import local_workers, locally, on_dask
from uav_secure_agents.sweep.job import JOB_FILE, JOB_VERSION, Job
from uav_secure_agents.sweep.spec import PlacedJob, read_jobs
from uav_secure_baselines.solving import SOLVER_VERSION
from uav_secure_env.display.tables import Table, printable
from uav_secure_env.errors import InputError, VersionError, require_count
from uav_secure_env.files.locking import clear_drafts, locked
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import differences
from uav_secure_env.files.stamps import read_stamped
from uav_secure_env.files.writing import write_atomic
from uav_secure_env.worlds.versions import upgrade


class SweepResult(NamedTuple):
    """What `run_sweep` did. Jobs are named by their folders.

    Attributes:
        comparisons: One for each scenario and suite.
        kept: The jobs that were finished already.
        done: Those that were finished now.
        failed: The others, each with its error.
    """

    comparisons: list[Comparison]
    kept: list[str]
    done: list[str]
    failed: dict[str, str]


def _is_finished(item: PlacedJob, out: Path) -> bool:
    """Whether the job's results are there and from the present oracle. Another job's are refused."""
    folder = out / item.folder
    try:
        document = read_stamped(folder / JOB_FILE, "job", JOB_VERSION)
        stored = Job.parse(upgrade(document, folder / JOB_FILE).get("job"))
    except VersionError:
        raise
    except InputError:
        return False
    if changed := differences(stored.model_dump(), item.job.model_dump()):
        raise InputError(
            f"{folder}: holds a job with other settings ({changed[0]}); move it or choose another folder"
        )
    try:
        return all(
            load_results(folder / name).solver_version == SOLVER_VERSION for name in item.job.results_files()
        )
    except InputError:
        return False


def _gather(jobs: Sequence[PlacedJob], failed: Mapping[str, str], out: Path) -> list[Comparison]:
    """Pool the seeds, and write each comparison beside its jobs and all of them as one page."""
    groups: defaultdict[tuple[str, Path], list[Comparison]] = defaultdict(list)
    missing: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for item in jobs:
        if item.folder.as_posix() in failed:
            missing[item.scenario, item.job.method].append(f"Seed {item.job.seed} failed and is left out")
            continue
        for name in item.job.results_files():
            groups[item.scenario, Path(out, item.folder.parts[0], name)].append(
                load_results(out / item.folder / name)
            )
    comparisons = []
    for (scenario, path), parts in groups.items():
        methods: defaultdict[str, list[Report]] = defaultdict(list)
        for part in parts:
            methods[part.reports[0].name].append(part.reports[0])
        title, reports = f"{scenario} ({parts[0].title})", tuple(map(pooled, methods.values()))
        reports = tuple(
            dataclasses.replace(it, notes=(*it.notes, *missing[scenario, it.name])) for it in reports
        )
        comparisons.append(dataclasses.replace(parts[0], title=title, reports=reports))
        for suffix in (".json", ".csv", ".md", ".tex"):
            save_results(comparisons[-1], path.with_suffix(suffix))
    parts_of_page = list(map(leaderboard_table, comparisons))
    if failed:
        rows = [[name, printable(reason)] for name, reason in sorted(failed.items())]
        parts_of_page.insert(0, Table("Failed jobs", ["Job", "Reason"], rows, "The tables below lack these."))
    write_atomic(out / "leaderboard.md", "\n".join(map(as_markdown, parts_of_page)))
    return comparisons


def run_sweep(
    source: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> SweepResult:
    """Run a sweep's unfinished jobs. One that fails is reported in the result, and the others go on.

    Args:
        source: A sweep file, or its content as a mapping.
        out: The folder for the jobs and the results.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler, to run on instead.
        progress: Whether to show progress.
    """
    require_path("out", out)
    require_switches(progress=progress)
    if scheduler is not None and not hasattr(scheduler, "scheduler_address"):  # Dask takes a cluster too.
        require_type("scheduler", scheduler, str, "an address")
    if workers is not None:
        require_count("workers", workers, 1, 1024)
    if workers is not None and scheduler is not None:
        raise InputError("a scheduler has workers of its own; give one or the other")
    jobs = read_jobs(source)
    with locked(out) as folder:
        for name in {item.folder.parts[0] for item in jobs}:
            clear_drafts(folder / name)
        return _run(jobs, folder, workers, scheduler, progress)


def _run(
    jobs: list[PlacedJob], folder: Path, workers: int | None, scheduler: str | None, progress: bool
) -> SweepResult:
    waiting = [item for item in jobs if not _is_finished(item, folder)]
    if not scheduler:
        workers = local_workers(waiting, workers)
    endings = (
        on_dask(waiting, folder, scheduler) if scheduler and waiting else locally(waiting, folder, workers)
    )
    fates = {
        item.folder.as_posix(): reason
        for item, reason in tqdm(
            endings, "jobs", len(jobs), initial=len(jobs) - len(waiting), disable=not progress
        )
    }
    failed = {name: reason for name, reason in fates.items() if reason is not None}
    return SweepResult(
        _gather(jobs, failed, folder),
        [item.folder.as_posix() for item in jobs if item.folder.as_posix() not in fates],
        sorted(fates.keys() - failed.keys()),
        failed,
    )
