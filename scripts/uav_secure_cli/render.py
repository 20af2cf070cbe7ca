"""`uav-secure render`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from uav_secure_cli import options

MAX_FLIGHTS_DRAWN = 48


def render(
    policies: options.Policies,
    env: options.Env = None,
    scenario: options.Scenario = None,
    changes: options.Set = None,
    ranges: options.Range = None,
    dynamics: options.Dynamics = None,
    suite: options.Suite = None,
    episode: Annotated[int, typer.Option(help="Which episode of the suite, counted from 0.")] = 0,
    vecnormalize: options.VecNormalize = None,
    tolerance: options.Tolerance = 1e-6,
    out: Annotated[Path, typer.Option(help="A .png, .svg or .pdf picture, or a .gif animation.")] = Path(
        "flights.png"
    ),
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    most_bobs: options.MostBobs = None,
    controls: options.Controls = None,
) -> None:
    """Draw the policies' flights over the map, with power, split and rate against time."""
    from uav_secure_agents.scoring import evaluation
    from uav_secure_baselines.plans.pictures import check_picture_path, save_flights
    from uav_secure_cli.named_policies import policies_and_suite
    from uav_secure_cli.terminal import print_json, say
    from uav_secure_env.errors import require_count

    require_count("the number of policies", len(policies), 1, MAX_FLIGHTS_DRAWN)
    options.check_outputs([out], check_picture_path, overwrite)
    choice = options.choice(
        scenario, changes, ranges, dynamics, suite=suite, most_bobs=most_bobs, controls=controls
    )
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        loaded, chosen = policies_and_suite(policies, vecnormalize, tolerance, env, choice)
        world = chosen.worlds[require_count("--episode", episode, 0, len(chosen.worlds) - 1)]
        flights = {
            name: flight.plan
            for name, seeds in loaded.items()
            for flight in evaluation.flights(name, seeds[0], None, chosen, [world])
        }
    save_flights(world, flights, out)
    say(f"Wrote {out}")
    if as_json:
        figures: dict[str, Any] = {
            "secrecy_rates": {name: plan.secrecy_rate for name, plan in flights.items()}
        }
        if len(world.scenario.bobs_m) > 1:
            figures["bob_rates"] = {name: plan.bob_rates.tolist() for name, plan in flights.items()}
        print_json({"out": str(out)} | figures)
