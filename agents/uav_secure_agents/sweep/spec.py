"""The sweep file, and the jobs that it stands for."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from uav_secure_agents.arguments import require_type
from uav_secure_agents.episodes.suites import load_suite, shipped_suites
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.learning.recipes import ALGORITHMS, Recipe, choose_recipe, shipped_recipes
from uav_secure_agents.learning.runs import Seed
from uav_secure_agents.loading import BASELINES
from uav_secure_agents.sweep.job import Job
from uav_secure_env.errors import InputError, require_choice, unknown
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import Settings, Whole
from uav_secure_env.files.stamps import NEWEST_VERSION
from uav_secure_env.registry import ID_PREFIX, REGISTRY
from uav_secure_env.worlds.presets import PRESETS
from uav_secure_env.worlds.scenario import Scenario

MAX_JOBS = 10_000
T = TypeVar("T")
Several = Annotated[tuple[T, ...], BeforeValidator(lambda value: [value] if np.isscalar(value) else value)]
"""A list, where a single item may be written bare."""


def _source(text: str) -> dict[str, str]:
    return {"env" if text.removeprefix(ID_PREFIX) in REGISTRY else "scenario": text}


class _Training(Settings):
    """What a scenario may set for itself, in place of the sweep's own setting."""

    algorithms: Several[str] | None = None
    baselines: Several[str] | None = None
    steps: Annotated[Whole, Field(ge=1)] | None = None
    hyper: dict[str, Any] | None = None
    controls: str | tuple[str, ...] | None = None


class Entry(_Training):
    """One of a sweep's scenarios. If nothing else says what to fly, the name does."""

    name: str
    env: str | None = None
    scenario: str | dict[str, Any] | None = None
    ranges: str | dict[str, Any] | None = None
    dynamics: str | dict[str, Any] | None = None
    suites: Several[str] = ()


class Sweep(_Training):
    """A sweep file. Each scenario is a table, or just a preset, a scenario file or an env id."""

    FORMAT_VERSION = NEWEST_VERSION

    scenarios: Annotated[Several[Entry], Field(min_length=1)]
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)] = (0,)

    @field_validator("seeds", mode="before")
    @classmethod
    def _few_seeds(cls, seeds: Any) -> Any:
        """A range of any length is refused before it is spelt out."""
        if not isinstance(seeds, Iterable) or isinstance(seeds, str | bytes | Mapping):
            return seeds
        first = list(itertools.islice(seeds, MAX_JOBS + 1))
        if len(first) > MAX_JOBS:
            raise ValueError(f"more than the limit of {MAX_JOBS:,}")
        return first

    @field_validator("scenarios", mode="before")
    @classmethod
    def _tables(cls, entries: Any) -> Any:
        def table(entry: Any) -> Any:
            if isinstance(entry, str):
                return {"name": Path(entry.removeprefix(ID_PREFIX)).stem} | _source(entry)
            return entry

        return [table(entry) for entry in (entries if isinstance(entries, list | tuple) else [entries])]


class PlacedJob(NamedTuple):
    """A job, its scenario's name, and its folder within the sweep's."""

    scenario: str
    folder: Path
    job: Job


def folder_name(name: str) -> str:
    """A user's name as one harmless path component."""
    return re.sub(r"[^\w-]+", "-", name.lower()).strip("-")[:60] or "unnamed"


def _method(name: str, env: str, base: Path) -> tuple[str, Recipe]:
    """An algorithm, a shipped recipe or a recipe file, as its label and recipe."""
    if name.lower() in ALGORITHMS:
        return name.lower(), choose_recipe(env, name.lower(), None)
    if name not in shipped_recipes() and not Path(name).suffix:
        raise InputError(unknown("algorithm", name, [*ALGORITHMS, *shipped_recipes()]))
    return Path(name).stem, choose_recipe(env, None, name if name in shipped_recipes() else base / name)


def _jobs_of(entry: Entry, sweep: Sweep, base: Path) -> list[PlacedJob]:
    def chosen(field: str) -> Any:
        return getattr(sweep if getattr(entry, field) is None else entry, field)

    def located(source: Any) -> Any:
        is_file = isinstance(source, str) and source.lower() not in PRESETS and Path(source).suffix
        return base / source if is_file else source

    if all(given is None for given in (entry.env, entry.scenario, entry.ranges, entry.dynamics)):
        entry = entry.replace(**_source(entry.name))
    inline = isinstance(entry.scenario, dict)
    scenario = Scenario.parse(entry.scenario, folder=base) if inline else located(entry.scenario)
    ranges, dynamics = located(entry.ranges), located(entry.dynamics)
    target = Target.create(entry.env, scenario, ranges, dynamics, controls=chosen("controls"))
    suites = tuple(f"{name}-v1" if f"{name}-v1" in shipped_suites() else name for name in entry.suites)
    for suite in suites:
        require_choice("suite", suite, shipped_suites())
        load_suite(suite).require_env(target.env)
    home, placed = Path(folder_name(entry.name)), []
    for name in chosen("baselines") or ():
        require_choice("baseline", name, BASELINES)
        placed.append(PlacedJob(entry.name, home / name, Job(method=name, target=target, suites=suites)))
    for name in chosen("algorithms") or ():
        label, recipe = _method(name, target.env, base)
        recipe = recipe.tuned(chosen("hyper"), chosen("steps"))
        for seed in sweep.seeds:
            job = Job(method=label, target=target, suites=suites, recipe=recipe, seed=seed)
            placed.append(PlacedJob(entry.name, home / folder_name(label) / f"seed-{seed}", job))
    if not placed:
        raise InputError("give algorithms or baselines")
    return placed


def read_jobs(source: PathLike | Mapping[str, Any]) -> list[PlacedJob]:
    """Every job of a sweep, fully checked. Files named in a sweep file are found beside it."""
    require_type("the sweep", source, Mapping | str | os.PathLike, "a path or a mapping")
    if isinstance(source, Mapping):
        sweep, base, label = Sweep.parse(source), Path(), "sweep"
    else:
        sweep, base, label = Sweep.read(source), Path(source).parent, str(source)
    placed: list[PlacedJob] = []
    homes: set[str] = set()
    for entry in sweep.scenarios:
        try:
            if len(placed) + len(sweep.seeds) * len(entry.algorithms or sweep.algorithms or ()) > MAX_JOBS:
                raise InputError(f"more jobs than the limit of {MAX_JOBS:,}")
            if folder_name(entry.name) in homes:
                raise InputError("another scenario has the same name, but for case or punctuation")
            jobs = _jobs_of(entry, sweep, base)
            if len({item.folder for item in jobs}) < len(jobs):
                raise InputError("a seed, an algorithm or a baseline is given twice")
        except InputError as error:
            raise InputError(f"{label}: scenario {entry.name!r}: {error}") from None
        placed += jobs
        homes.add(folder_name(entry.name))
        if len(placed) > MAX_JOBS:
            raise InputError(f"{label}: more jobs than the limit of {MAX_JOBS:,}")
    return placed
