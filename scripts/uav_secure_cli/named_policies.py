"""Turning the command line's [NAME=]POLICY arguments into policies, and the episodes to fly them in."""

import math
import os
import sys
from pathlib import Path
from typing import Any

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.loading import load_seeds
from uav_secure_agents.scoring.checks import MAX_METHODS, checked_admit
from uav_secure_agents.scoring.choosing import Choice
from uav_secure_agents.scoring.entrants import PlanFile, as_seeds, is_plan_file
from uav_secure_env import InputError
from uav_secure_env.errors import require_count
from uav_secure_env.files.reading import unique_keys
from uav_secure_env.moved import keep_old_paths


def _named(argument: str) -> tuple[str, str]:
    """The name and the source. Either may hold "=", so the split goes where a path that exists begins."""
    splits = [(argument[:at], argument[at + 1 :]) for at, sign in enumerate(argument) if sign == "="]
    if not splits or os.path.exists(argument):  # noqa: PTH110 (`Path.exists` raises on a very long name)
        return argument, argument
    existing = (split for split in splits if os.path.exists(split[1]))  # noqa: PTH110
    name, source = next(existing, splits[0] if "/" in splits[0][1] else splits[-1])
    return name or source, source


def policies_and_suite(
    arguments: list[str], statistics: list[str] | None, tolerance: float, env: str | None, choice: Choice
) -> tuple[dict[str, list[Any]], Suite]:
    """Each method's seeds by name, and the episodes."""
    require_count("the number of policies", len(arguments), 1, MAX_METHODS)
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance must be a finite number of 0 or more, not {tolerance}")
    try:
        sources = unique_keys(map(_named, arguments))
    except InputError as error:
        raise InputError(f"two policies have one name: {error}; tell them apart with NAME=POLICY") from None
    if any(":" in source for source in sources.values()):
        sys.path.insert(0, str(Path.cwd()))  # For module:callable, as `python -m` would.
    zips = [name for name, source in sources.items() if source.lower().endswith(".zip")]
    if statistics and len(statistics) != len(zips):
        raise InputError(f"--vecnormalize is given {len(statistics)} time(s) for {len(zips)} .zip file(s)")
    normalisers = dict(zip(zips, statistics or (), strict=False))
    methods = {
        name: as_seeds(
            PlanFile(source, tolerance) if is_plan_file(source) else load_seeds(source, normalisers.get(name))
        )
        for name, source in sources.items()
    }
    return checked_admit(methods, env, choice)


keep_old_paths(__name__)
