"""`uav-secure evaluate`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from uav_secure_cli import options


def evaluate(
    policies: options.Policies,
    env: options.Env = None,
    scenario: options.Scenario = None,
    changes: options.Set = None,
    ranges: options.Range = None,
    dynamics: options.Dynamics = None,
    suite: options.Suite = None,
    episodes: options.Episodes = None,
    seed: options.EpisodeSeed = None,
    vecnormalize: options.VecNormalize = None,
    tolerance: options.Tolerance = 1e-6,
    bound: options.Bound = True,
    references: Annotated[
        bool, typer.Option(help="On the dynamic env, add its three reference policies.")
    ] = True,
    out: Annotated[
        list[Path] | None, typer.Option(help="Write .json, .csv, .md, .tex or .html. Repeatable.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    most_bobs: options.MostBobs = None,
    latex: Annotated[
        Path | None,
        typer.Option(
            help="Write one booktabs tabular, with the oracle and the bound as rows, to a .tex file. "
            "With - it is printed instead of the tables."
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            help="The columns of --latex, with commas between: rate, score, interval, bound, worst, "
            "fairness, bobs, energy, power, kind."
        ),
    ] = None,
    controls: options.Controls = None,
) -> None:
    """Score policies against the oracle and the bound.

    By default they are scored on what the first trained policy was trained on.
    """
    from uav_secure_agents import compare, latex_table, save_results
    from uav_secure_agents.reports.booktabs import check_columns, check_table_path
    from uav_secure_agents.reports.saving import check_results_path
    from uav_secure_agents.reports.tables import tables
    from uav_secure_cli.named_policies import policies_and_suite
    from uav_secure_cli.terminal import print_json, print_tables, say
    from uav_secure_env import InputError

    options.check_outputs(out, check_results_path, overwrite)
    prints_latex = latex == Path("-")
    table_path = None if prints_latex else latex
    options.check_outputs([table_path] if table_path else [], check_table_path, overwrite)
    if prints_latex and as_json:
        raise InputError("--latex - and --json would both be printed; give --latex a file")
    if table_path and table_path.resolve() in [path.resolve() for path in out or ()]:
        raise InputError(f"--latex and --out would both write {table_path}")
    if columns is not None and latex is None:
        raise InputError("--columns chooses those of --latex, which is not given")
    shown = None if columns is None else check_columns(columns)
    choice = options.choice(
        scenario,
        changes,
        ranges,
        dynamics,
        suite=suite,
        episodes=episodes,
        seed=seed,
        most_bobs=most_bobs,
        controls=controls,
    )
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        loaded, chosen = policies_and_suite(policies, vecnormalize, tolerance, env, choice)
        comparison = compare(loaded, suite=chosen, bound=bound, references=references, progress=True)
    if as_json:
        print_json(comparison.document())
    elif prints_latex:
        print(latex_table(comparison, columns=shown), end="")
    else:
        print_tables(tables(comparison))
    for path in out or ():
        save_results(comparison, path)
        say(f"Wrote {path}")
    if table_path:
        latex_table(comparison, table_path, columns=shown)
        say(f"Wrote {table_path}")
