"""Turning the command line's [NAME=]POLICY arguments into policies."""

import sys
from pathlib import Path
from typing import Any

from uav_secure_agents.loading import load_seeds
from uav_secure_baselines import PlanPolicy, load_plan
from uav_secure_baselines.plan_files import PLAN_SUFFIXES
from uav_secure_env import InputError, Scenario


def named_policies(
    arguments: list[str], statistics: list[str] | None, scenario: Scenario | None, tolerance: float
) -> dict[str, list[Any]]:
    """Each method's seeds by its name, which is the argument itself unless one is given."""
    sys.path.append(str(Path.cwd()))  # For module:callable.
    named = [
        (text, text) if Path(text).exists() or "=" not in text else text.rsplit("=", 1) for text in arguments
    ]
    zips = sum(source.lower().endswith(".zip") for _, source in named)
    if statistics and len(statistics) != zips:
        raise InputError(f"--vecnormalize is given {len(statistics)} time(s) for {zips} .zip file(s)")
    unused = iter(statistics or ())
    policies: dict[str, list[Any]] = {}
    for name, source in named:
        path = Path(source)
        if name in policies:
            raise InputError(f"two policies are named {name!r}; tell them apart with NAME=POLICY")
        if path.suffix.lower() in PLAN_SUFFIXES and path.name != "policy.json":
            policies[name] = [PlanPolicy(None, load_plan(path, scenario, tolerance=tolerance))]
        else:
            policies[name] = load_seeds(source, next(unused, None) if path.suffix.lower() == ".zip" else None)
    return policies
