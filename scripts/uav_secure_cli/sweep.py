"""`uav-secure sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from uav_secure_cli import options
from uav_secure_cli.watching import on_interrupt


def sweep(
    file: Annotated[Path, typer.Argument(help="The sweep, in TOML or JSON.")],
    out: Annotated[
        Path | None, typer.Option(help="The sweep's folder. By default, runs/ and the file's name.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Train and score algorithms x seeds x scenarios.

    A rerun does only the jobs that are not finished. The exit status is 1 if any job failed.
    """
    from uav_secure_agents import run_sweep
    from uav_secure_agents.reports.tables import tables
    from uav_secure_cli.terminal import print_json, print_tables, say

    out = out or Path("runs", file.stem)
    on_interrupt("Interrupted. The same command continues the sweep.")
    comparisons, kept, done, failed = run_sweep(
        file, out, workers=workers, scheduler=scheduler, progress=True
    )
    if as_json:
        results = [comparison.document() for comparison in comparisons]
        print_json({"out": str(out), "kept": kept, "done": done, "failed": failed, "results": results})
    else:
        print_tables(tables(comparison, pairs=False)[0] for comparison in comparisons)
    for name, reason in failed.items():
        say(f"Failed: {name}: {reason}")
    say(f"{len(done)} job(s) done, {len(kept)} kept, {len(failed)} failed. Results are in {out}")
    raise typer.Exit(1 if failed else 0)
