"""Episodes that are as much the same as they can be, at several values of one field."""

import dataclasses
import itertools
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_secure_agents.episodes.suites import Suite, suite_for
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.memory import require_memory, world_bytes
from uav_secure_env import Scenario, World
from uav_secure_env.errors import InputError, require_count
from uav_secure_env.files.settings import Settings
from uav_secure_env.files.vocabulary import unknown_field
from uav_secure_env.worlds.scenario import MAX_BOBS
from uav_secure_env.worlds.world import TRACKS


class Variations(NamedTuple):
    """A suite for each value, the name of their episodes, and what a reader should know."""

    title: str
    suites: list[Suite]
    notes: list[str]


def label(value: Any) -> str:
    """A value, briefly."""
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str, separators=(",", ":"))


def _fields(settings: Any) -> list[str]:
    return [*type(settings).model_fields, *settings.SHORTHANDS] if isinstance(settings, Settings) else []


def _fewer_eves(scenario: Scenario, value: Any) -> Scenario:
    count = require_count("eves, without ranges to draw more from,", value, 0, len(scenario.eves_m))
    radius = scenario.eve_radius_m
    return scenario.replace(
        eves_m=scenario.eves_m[:count], eve_radius_m=radius[:count] if isinstance(radius, tuple) else radius
    )


def _fewer_bobs(scenario: Scenario, value: Any) -> Scenario:
    count = require_count("bobs, without ranges to draw more from,", value, 1, len(scenario.bobs_m))
    return scenario.replace(bobs_m=scenario.bobs_m[:count], bob_weights=scenario.bob_weights[:count])


_COUNTS = {"eves": _fewer_eves, "bobs": _fewer_bobs}
"""Varying one of these keeps the first so many."""


def _changed(scenario: Scenario, field: str, value: Any) -> Scenario:
    """With a new value in a field of its own or of a part, such as its channel; or with fewer receivers."""
    if field in _COUNTS:
        return _COUNTS[field](scenario, value)
    for name, part in () if field in _fields(scenario) else scenario:
        if field in _fields(part):
            return scenario.updated({name: part.updated({field: value})})
    return scenario.updated({field: value})


def _overlaid(fresh: np.ndarray, old: np.ndarray) -> np.ndarray:
    """`fresh`, with the entries of `old` wherever both have one."""
    both = tuple(map(slice, np.minimum(fresh.shape, old.shape)))
    result = fresh.copy()
    result[both] = old[both]
    return result


def _drawn_for(world: World, scenario: Scenario, target: Target) -> World:
    """New walks and fades, by a seed that is the episode's own."""
    if target.dynamics is None:
        raise InputError("its walks and fades are recorded, and the suite has no dynamics to draw more with")
    return target.dynamics.draw(scenario, np.random.default_rng(int(world.digest, 16)))


def _refitted(world: World, scenario: Scenario, target: Target) -> World:
    """The world's walks and fades in another scenario: cut short, or continued with new draws."""
    before = world.scenario
    if world.is_still:
        return World.still(scenario)
    if scenario.slot_s != before.slot_s:
        return _drawn_for(world, scenario, target)
    if (scenario.slots, len(scenario.eves_m)) == (before.slots, len(before.eves_m)):
        return dataclasses.replace(world, scenario=scenario)
    fresh = _drawn_for(world, scenario, target)
    tracks = {name: _overlaid(getattr(fresh, name), getattr(world, name)) for name in TRACKS}
    moves = (np.diff(it.eve_shift_m, axis=0, prepend=0) for it in (fresh, world))
    tracks["eve_shift_m"] = _overlaid(*moves).cumsum(axis=0)
    return World(scenario, **tracks)


def varied(suite: Suite, field: str, value: Any) -> Suite:
    """The same episodes with one field of their scenarios changed."""
    target = suite.target
    if target.scenario is not None:
        target = target.amended(_changed(target.scenario, field, value))
    task = dataclasses.replace(target.task, bobs=target.task.bobs and MAX_BOBS)
    worlds = []
    for episode, world in enumerate(suite.worlds):
        try:
            scenario = _changed(world.scenario, field, value)
            task.require_flyable(World.still(scenario))
            worlds.append(_refitted(world, scenario, target))
        except InputError as error:
            raise InputError(f"episode {episode} of {suite.name}: {error}") from None
    return Suite(f"{suite.name}, {field}={value}", target, tuple(worlds))


def _with_dynamics(suite: Suite, field: str, value: Any) -> Suite:
    target = suite.target.amended(dynamics={field: value})
    worlds = tuple(_drawn_for(world, world.scenario, target) for world in suite.worlds)
    return Suite(f"{suite.name}, {field}={value}", target, worlds)


def _redrawn(suite: Suite, field: str, value: Any) -> Suite:
    target = suite.target.amended(ranges={field: value}, env=suite.target.env)
    return suite_for(target, "test", len(suite.worlds), suite.seed)


_Maker = Callable[[Suite, str, Any], Suite]


def _at(make: _Maker, suite: Suite, field: str, value: Any) -> Suite:
    try:
        return make(suite, field, value)
    except InputError as error:
        raise InputError(f"{field}={label(value)}: {error}") from None


def _each(make: _Maker, suite: Suite, field: str, values: Sequence[Any]) -> list[Suite]:
    """The suite at each value. With dynamics, the first episode's size tells whether they all fit."""
    if not suite.worlds[0].is_still or suite.target.dynamics is not None:
        first = dataclasses.replace(suite, worlds=suite.worlds[:1])
        sizes = (world_bytes(_at(make, first, field, value).worlds[0]) for value in values)
        for size in itertools.accumulate(sizes):
            require_memory("this curve's episodes", size * len(suite.worlds), "use fewer episodes or points")
    return [_at(make, suite, field, value) for value in values]


def _from_ranges(base: Suite, field: str, values: Sequence[Any]) -> Variations:
    if field in _COUNTS and all(isinstance(it, int) for it in values):
        # A count changes other draws too, so the episodes with fewer are cut from those with most.
        (fullest,) = _each(_redrawn, base, field, [max(values)])
        suites = _each(varied, fullest, field, values)
    else:
        suites = _each(_redrawn, base, field, values)
    return Variations(f"{base.target.label}, drawn with seed {base.seed or 0}", suites, [])


def variations(base: Suite, field: str, values: Sequence[Any]) -> Variations:
    """Vary a field of the scenario, of one of its parts, of the dynamics or of the ranges.

    The spaces are the same at every value, since one agent flies them all.
    """
    found = _variations(base, field.strip().lower(), values)
    if base.host is not None:
        found = found._replace(suites=[it.hosted_by(base.host) for it in found.suites])
    if not any(it.flown_in.record.chooses_bob for it in (base, *found.suites)):
        return found
    room = base.room or max(it.usual_room for it in (base, *found.suites))
    suites = []
    for suite, value in zip(found.suites, values, strict=True):
        suites += _each(lambda it, *_: it.with_room(room), suite, field, [value])
    return found._replace(suites=suites)


def _variations(base: Suite, field: str, values: Sequence[Any]) -> Variations:
    scenario = base.worlds[0].scenario
    in_scenario = [*_fields(scenario), *_COUNTS, *(name for _, part in scenario for name in _fields(part))]
    in_dynamics = _fields(base.target.dynamics)
    in_ranges = _fields(base.target.ranges)
    if field in in_dynamics:
        return Variations(base.name, _each(_with_dynamics, base, field, values), [])
    if field not in in_scenario and field not in in_ranges:
        raise InputError(
            unknown_field(field, in_scenario + in_ranges + in_dynamics, f"field of {base.target.env}")
        )
    reason = f"{field} decides how episodes are drawn"
    if field in in_scenario:
        try:
            return Variations(base.name, _each(varied, base, field, values), [])
        except InputError:
            if field not in in_ranges:
                raise
            reason = f"Not every episode can be flown at every value of {field}"
    note = f"{reason}, so all are drawn anew from the ranges, in place of the suite's"
    if field not in _COUNTS:
        note += ". Whatever is drawn from it, such as a route's length from the flight time, changes too"
    return _from_ranges(base, field, values)._replace(notes=[note])
