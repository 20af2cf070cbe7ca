"""Turning the command line's [NAME=]POLICY arguments into policies, and the episodes to fly them in."""

import sys
from pathlib import Path
from typing import Any

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.loading import load_seeds
from uav_secure_agents.scoring.choosing import Choice, choose_suite, home_of
from uav_secure_baselines import PlanPolicy, load_plan
from uav_secure_baselines.plans.files import PLAN_SUFFIXES, plan_scenario
from uav_secure_env import InputError
from uav_secure_env.files.reading import unique_keys


def _is_plan(source: str) -> bool:
    return Path(source).suffix.lower() in PLAN_SUFFIXES and Path(source).name != "policy.json"


def _sources(arguments: list[str]) -> dict[str, str]:
    """Each policy's source by its name, which is the argument itself unless one is given."""
    halves = (text.rpartition("=") if not Path(text).exists() else ("", "", text) for text in arguments)
    try:
        return unique_keys((name or source, source) for name, _, source in halves)
    except InputError as error:
        raise InputError(f"two policies have one name: {error}; tell them apart with NAME=POLICY") from None


def policies_and_suite(
    arguments: list[str], statistics: list[str] | None, tolerance: float, env: str | None, choice: Choice
) -> tuple[dict[str, list[Any]], Suite]:
    """Each method's seeds by name, and the episodes. Plans are read last, for the scenario that results."""
    sources = _sources(arguments)
    if any(":" in source for source in sources.values()):
        sys.path.insert(0, str(Path.cwd()))  # For module:callable, as `python -m` would.
    zips = [name for name, source in sources.items() if source.lower().endswith(".zip")]
    if statistics and len(statistics) != len(zips):
        raise InputError(f"--vecnormalize is given {len(statistics)} time(s) for {len(zips)} .zip file(s)")
    normalisers = dict(zip(zips, statistics or (), strict=False))
    plans = {name: source for name, source in sources.items() if _is_plan(source)}
    policies = {
        name: load_seeds(sources[name], normalisers.get(name)) for name in sources if name not in plans
    }

    named = (Target.create(scenario=scenario) for scenario in map(plan_scenario, plans.values()) if scenario)
    home = home_of(seeds[0] for seeds in policies.values()) or next(named, None)
    suite = choose_suite(home, env, choice)
    for name, source in plans.items():
        policies[name] = [PlanPolicy(None, load_plan(source, suite.worlds[0].scenario, tolerance=tolerance))]
    return {name: policies[name] for name in sources}, suite
