"""`uav-secure train`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from uav_secure_cli import options
from uav_secure_cli.watching import on_interrupt


def train(
    env: options.Env = None,
    scenario: options.Scenario = None,
    changes: options.Set = None,
    ranges: options.Range = None,
    dynamics: options.Dynamics = None,
    algo: Annotated[
        str | None, typer.Option(help="ppo (the default), sac, td3, ddpg, dqn or guided.")
    ] = None,
    recipe: Annotated[
        str | None, typer.Option(help="A shipped recipe's name, such as plain-ppo, or a TOML or JSON file.")
    ] = None,
    hyper: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=VALUE", help="Override a recipe field. Repeatable.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Slots to train for. By default, the recipe's.")] = None,
    seed: Annotated[int | None, typer.Option(help="0 by default.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run's folder. By default, a new one in runs/.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in --out from its checkpoint.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    controls: options.Controls = None,
) -> None:
    """Train an agent, logging its share of the oracle to TensorBoard."""
    from uav_secure_agents.learning.runs import RUN_FILE, Run, read_run, unused_folder
    from uav_secure_agents.learning.training import carry_out
    from uav_secure_agents.scoring.choosing import choose_target
    from uav_secure_cli.terminal import print_fields, print_json
    from uav_secure_env.display.tables import rate_text

    if out is None and resume:
        raise typer.BadParameter("name the run with --out", param_hint="--resume")
    out = out or unused_folder(Path("runs"))
    # On resuming, flags that are left out keep the run's own settings.
    earlier = read_run(out) if resume and (out / RUN_FILE).exists() else None
    settings = (env, scenario, changes, ranges, dynamics, controls, algo, recipe, hyper, steps, seed)
    if resume and earlier is None and all(given is None for given in settings):
        raise typer.BadParameter(f"{out} holds no run", param_hint="--resume")
    choice = options.choice(scenario, changes, ranges, dynamics, controls=controls)
    target = choose_target(earlier.target if earlier else None, env, choice)
    run = Run.create(
        target,
        algo,
        earlier.recipe if earlier and recipe is None else recipe,
        options.assignments("--hyper", hyper),
        steps,
        earlier.seed if earlier and seed is None else seed or 0,
    )
    on_interrupt(f"Interrupted. Continue with: uav-secure train --resume --out {shlex.quote(str(out))}")
    policy = carry_out(run, out, resume=resume, overwrite=overwrite, progress=True)
    last = policy.about["curve"][-1]
    if as_json:
        print_json({"out": str(out), "command": policy.about["command"]} | last)
        return
    share = "" if last["share_of_oracle"] is None else f", {last['share_of_oracle']:.2%} of the oracle"
    print_fields(
        {
            "Run": str(out),
            "Trained": f"{last['steps']:,} steps in {last['seconds']:.0f} s",
            "Validation": f"{rate_text(last['secrecy_rate'])} bit/s/Hz{share}",
        }
    )
