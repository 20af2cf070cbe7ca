"""Flags that several subcommands share, and their translation into library arguments."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

Env = Annotated[
    str | None,
    typer.Option(
        "--env",
        help="An env id, such as UAVSecure-v0 or UAVSecureGeneral-v0.",
    ),
]
Controls = Annotated[
    str | None,
    typer.Option(
        help="What the agent controls in UAVSecureGeneral-v0, with commas between: move, climb, power, "
        "split, bob; or all. With no --env, it chooses that env."
    ),
]
Scenario = Annotated[
    str | None,
    typer.Option("--scenario", help="A preset (paper, low-energy), a TOML or JSON file, or a run.json."),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="FIELD=VALUE",
        help="Override a scenario field; `uav-secure fields` lists them. Repeatable.",
    ),
]
Range = Annotated[
    list[str] | None,
    typer.Option(
        "--range",
        metavar="FIELD=LOW,HIGH",
        help="Override a range that scenarios are drawn from. Repeatable.",
    ),
]
Dynamics = Annotated[
    list[str] | None,
    typer.Option(
        "--dynamics", metavar="FIELD=VALUE", help="Override a setting of the dynamic env. Repeatable."
    ),
]
Suite = Annotated[
    str | None,
    typer.Option(
        help="test, validation, shifted, dynamic-test, dynamic-validation, city-test, city-validation, "
        "city-shifted, users-test, users-validation, users-shifted, or a suite file."
    ),
]
Policies = Annotated[
    list[str],
    typer.Argument(
        metavar="[NAME=]POLICY...",
        help="A shipped policy (ppo-paper, ppo-random, guided-random, ppo-dynamic, priced-dynamic, "
        "ppo-city, guided-city, ppo-users), "
        "a baseline (random, straight-line, fly-hover-fly, tour, greedy, untrained-users, open-loop, "
        "replanner, oracle, oracle-path, paper-oracle), "
        "a scheme (fixed-path, naive-split, no-noise), "
        "a run folder, a folder of seeds, an SB3 .zip, module:callable, or a plan (.csv, .json, .mat, .npy, "
        ".npz, .dat).",
    ),
]
VecNormalize = Annotated[
    list[str] | None,
    typer.Option("--vecnormalize", help="VecNormalize statistics, one for each .zip in order."),
]
Tolerance = Annotated[
    float, typer.Option(help="The relative excess over a limit that a plan file may have from rounding.")
]
Episodes = Annotated[int | None, typer.Option(help="Draw this many episodes instead of using a suite.")]
EpisodeSeed = Annotated[int | None, typer.Option(help="The seed of the drawn episodes.")]
MostBobs = Annotated[
    int | None,
    typer.Option(help="Fly a module:callable in an env for several Bobs, with spaces for this many Bobs."),
]
Bound = Annotated[bool, typer.Option(help="Compute the upper bound too.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]


def _value(text: str) -> Any:
    """JSON if it is that, with round brackets allowed, then a bare list, and otherwise the text."""
    if text.lower() in ("none", "true", "false"):
        return json.loads(text.lower().replace("none", "null"))
    listed = text.replace("(", "[").replace(")", "]")
    for attempt in (text, listed, f"[{listed}]"):
        try:
            return json.loads(attempt) if text else text
        except (ValueError, RecursionError):
            continue
    return text


def assignments(flag: str, given: list[str] | None) -> dict[str, Any] | None:
    """FIELD=VALUE flags as a mapping, or None if there are none."""
    from uav_secure_env.errors import InputError
    from uav_secure_env.files.reading import unique_keys

    pairs = [item.partition("=") for item in given or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise InputError(f"{flag} takes FIELD=VALUE, not {name!r}")
    return unique_keys((name.strip().lower(), _value(text.strip())) for name, _, text in pairs) or None


def check_outputs(paths: Iterable[Path] | None, check_kind: Callable[[Path], Any], overwrite: bool) -> None:
    """Before any work, refuse an --out of the wrong kind or one that would replace a file unasked."""
    from uav_secure_env.files.writing import refuse_existing

    for path in paths or ():
        check_kind(path)
        refuse_existing(path, overwrite)


def choice(
    scenario: str | None,
    changes: list[str] | None,
    ranges: list[str] | None,
    dynamics: list[str] | None,
    **more: Any,
) -> Any:
    """The flags that say what to fly, as the library's `Choice`."""
    from uav_secure_agents.scoring.choosing import Choice

    fields = (
        assignments("--set", changes),
        assignments("--range", ranges),
        assignments("--dynamics", dynamics),
    )
    return Choice(scenario, *fields, **more)
