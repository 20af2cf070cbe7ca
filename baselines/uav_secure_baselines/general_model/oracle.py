"""The whole search: global on lattices of points and on the bound's boxes, then local from their paths."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from uav_secure_baselines.general_model.bound.pricing import Pricing
from uav_secure_baselines.general_model.bound.search import narrow
from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.general_model.lattice.corridor import Refiner
from uav_secure_baselines.general_model.lattice.grid import Sweeper
from uav_secure_baselines.general_model.lattice.oracle import Size, lattice_for, search_prices, slot_by_slot
from uav_secure_baselines.general_model.lattice.prices import PriceSearch
from uav_secure_env.worlds.world import World

_SIZES = (Size(40_000, 6, 4, 14), Size(120_000, 11, 7, 5))
_REFINED, _ROUNDS, _FULL_EFFORT_SLOTS = 6, 3, 250
_ROUGH_PASSES, _FINE_PASSES = 20, 120
_BOX_EFFORTS = (0.06, 0.25)  # Of the bound's usual work. The second is spent only on a suspect gap.
_SUSPECT_GAP = 0.15
_MOST_REMEMBERED = 1000
_remembered: dict[tuple[str, str], tuple[Flight, list[float]]] = {}


def _value(refiner: Refiner) -> float:
    return refiner.best.value


def _roughly_refined(
    course: Course, paths: list[np.ndarray], price: float, spacing: float, count: int
) -> list[Refiner]:
    """Refine a little the paths that earn most as they can be flown, and those that do at this price.

    A path that needs a little too much energy is ruined by cutting it short, yet a near one may be the best.
    """
    refiners = [
        Refiner(course, course.flight(course.repaired(path), sure=True), price, path)
        for path in {it.tobytes(): it for it in paths}.values()
    ]
    rankings = (sorted(refiners, key=key, reverse=True) for key in (_value, Refiner.promise))
    chosen = list(dict.fromkeys(itertools.chain(*zip(*rankings, strict=True))))[:count]
    for refiner in chosen:
        refiner.run(spacing, spacing / 5, _ROUGH_PASSES, 3e-4)
    return chosen


def _paths_through_boxes(
    course: Course, sizes: Iterator[tuple[float, Pricing]], count: int
) -> tuple[float, list[np.ndarray], float]:
    """The last bound, the paths through the last boxes and a few earlier ones, and the price of energy."""
    paths: list[np.ndarray] = []
    for bound, pricing in sizes:
        paths = [*paths[-count:], *(slot_by_slot(course, it) for it in pricing.paths)]
        found = bound, paths, pricing.prices.energy
    return found


def best_flight(course: Course) -> tuple[Flight, list[float]]:
    """The best flight found, and the value after each phase of the search."""
    paths = [course.straight()]
    best = course.flight(paths[0], sure=True)
    search, history, near = PriceSearch(course, best), [best.value], None
    for size in _SIZES:
        lattice = lattice_for(course, size, near)
        paths += search_prices(Sweeper(lattice, lattice.reachable()), search, size.sweeps)
        best = max((course.flight(course.repaired(it), sure=True) for it in paths), key=lambda it: it.value)
        history.append(best.value)
        near = np.vstack([best.path, [*course.scenario.bob_m, 0]])
    effort = min(1.0, _FULL_EFFORT_SLOTS / course.slots)
    spacing, count = min(2 * lattice.spacing, course.drive.step_m), math.ceil(effort * _REFINED)
    leader = max(_roughly_refined(course, paths, search.prices.energy, spacing, count), key=_value)
    history.append(leader.best.value)

    # Points can miss a narrow peak, which a box cannot.
    for box_effort in _BOX_EFFORTS:
        sizes = narrow(course, leader.best, box_effort * min(0.3 + course.slots / 60, 1))
        bound, paths, price = _paths_through_boxes(course, sizes, count)
        leader = max(
            [leader, *_roughly_refined(course, paths, price, spacing, math.ceil(0.6 * count))], key=_value
        )
        if bound <= (1 + _SUSPECT_GAP) * leader.best.value + 1e-9:
            break
    history.append(leader.best.value)

    for _ in range(_ROUNDS):
        leader.run(spacing, course.drive.step_m / 1000, math.ceil(_FINE_PASSES * effort**0.5), 1e-5)
        history.append(leader.best.value)
        if history[-1] - history[-2] <= 1e-4 * history[-1]:
            break
    flight = course.flight(leader.best.path, leader.best.level)
    return flight, [*history, flight.value]


def best_whole_flight(
    world: World,
    scheme: str,
    kind: type[Course] = Course,
    search: Callable[[Any], tuple[Flight, list[float]]] = best_flight,
) -> tuple[Flight, list[float]]:
    """A search from take-off. It is remembered: the score, the replay and the bound all need it."""
    key = world.digest, scheme
    if (found := _remembered.get(key)) is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        found = _remembered[key] = search(kind.of(world.scenario, scheme))
    return copy.deepcopy(found)
