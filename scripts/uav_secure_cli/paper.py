"""`uav-secure paper`."""

from pathlib import Path
from typing import Annotated

import typer

from uav_secure_cli import options


def paper(
    out: Annotated[Path, typer.Option(help="The folder for the pictures and CSV files.")] = Path(
        "paper-results"
    ),
    only: Annotated[
        list[str] | None, typer.Option(help="Make only the result of this name. Repeatable.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Reproduce the paper's simulation section, as pictures and CSV."""
    from uav_secure_baselines.paper.reproduce import reproduce
    from uav_secure_cli.terminal import print_fields, print_json

    results = reproduce(out, only, overwrite=overwrite, progress=True)
    if as_json:
        print_json({"out": str(out), "results": results})
    else:
        print_fields({name: f"{out / name}.png and .csv" for name in results})
