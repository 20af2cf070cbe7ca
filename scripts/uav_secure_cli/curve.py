"""`uav-secure curve`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from uav_secure_cli import options


def curve(
    policies: options.Policies,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="FIELD=A,B,...",
            help="A field of the scenario, its channel, the ranges or the dynamics, or the number of bobs or "
            "eves; and its values.",
        ),
    ],
    env: options.Env = None,
    scenario: options.Scenario = None,
    changes: options.Set = None,
    ranges: options.Range = None,
    dynamics: options.Dynamics = None,
    suite: options.Suite = None,
    episodes: options.Episodes = None,
    seed: options.EpisodeSeed = None,
    vecnormalize: options.VecNormalize = None,
    bound: options.Bound = True,
    out: Annotated[
        list[Path] | None, typer.Option(help="Write .pdf, .svg, .png or .csv. Repeatable.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    most_bobs: options.MostBobs = None,
    controls: options.Controls = None,
) -> None:
    """Plot the rate against a scenario field, with the oracle and the bound."""
    from uav_secure_agents.reports import curves
    from uav_secure_baselines.plans.checks import LIMIT_TOLERANCE
    from uav_secure_cli.named_policies import policies_and_suite
    from uav_secure_cli.terminal import print_json, print_tables, say

    options.check_outputs(out, curves.check_curve_path, overwrite)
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
        loaded, chosen = policies_and_suite(policies, vecnormalize, LIMIT_TOLERANCE, env, choice)
        given = options.assignments("--vary", vary) or {}
        values = {name: it.split(",") if isinstance(it, str) else it for name, it in given.items()}
        result = curves.curve(loaded, vary=values, suite=chosen, bound=bound, progress=True)
    if as_json:
        print_json({"episodes": result.title, "points": result.rows(), "notes": result.notes})
    else:
        print_tables([result.table()])
    for path in out or ():
        result.save(path)
        say(f"Wrote {path}")
