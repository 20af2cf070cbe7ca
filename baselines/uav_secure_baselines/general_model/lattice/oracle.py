"""The whole search: global on a coarse and a finer lattice, then local from their best paths."""

import cmath
import copy
import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.general_model.lattice.corridor import Refiner
from uav_secure_baselines.general_model.lattice.grid import Axes, Lattice, Sweeper, multiples
from uav_secure_baselines.general_model.lattice.prices import PriceSearch
from uav_secure_baselines.general_model.lattice.sweep import sweep
from uav_secure_baselines.power.prices import Cut, Prices
from uav_secure_env.worlds.world import World


class Size(NamedTuple):
    """The most that a lattice may have, but for the nodes along its longest move, which are the fewest."""

    nodes_in_a_layer: int
    layers: int
    nodes_in_a_move: int
    sweeps: int


_SIZES = (Size(40_000, 6, 4, 14), Size(120_000, 11, 7, 5))
_MOST_STAGES, _MOST_NODES_IN_A_MOVE = 120, 16
_REFINED, _ROUNDS, _FULL_EFFORT_SLOTS = 6, 3, 250
_ROUGH_PASSES, _FINE_PASSES = 20, 120
_MOST_REMEMBERED = 1000
_remembered: dict[tuple[str, str], tuple[Flight, list[float]]] = {}


def _extent(course: Course, heading: complex, near: np.ndarray | None) -> np.ndarray:
    """The lowest and highest offsets along and across the route that are within reach, and `near` a path."""
    distance, reach = math.dist(course.start[:2], course.goal[:2]), course.slots * course.drive.step_m
    half = 0.5 * np.array([reach, math.sqrt(max(reach**2 - distance**2, 0))])
    extent = np.array([distance / 2, 0]) + np.array([-half, half])
    if near is not None:
        turned = ((near[:, :2] - course.start[:2]) @ [1, 1j]) * heading.conjugate()
        seen = np.array([[turned.real.min(), turned.imag.min()], [turned.real.max(), turned.imag.max()]])
        margin = 0.3 * np.ptp(seen, axis=0).max() + 2 * course.drive.highest_m
        extent = np.clip(seen + np.array([[-margin], [margin]]), *extent)
    return extent


def lattice_for(course: Course, size: Size, near: np.ndarray | None) -> Lattice:
    """The finest lattice of its size. Where moves are short, a stage is several slots."""
    drive, trip = course.drive, course.goal - course.start
    heading = cmath.rect(1, math.atan2(trip[1], trip[0]))
    extent = _extent(course, heading, near)
    spacing = math.sqrt((np.ptp(extent, axis=0) + drive.step_m).prod() / size.nodes_in_a_layer)
    slots = max(size.nodes_in_a_move * spacing / drive.step_m, course.slots / _MOST_STAGES)
    stages = course.slots if slots <= 1.3 else max(int(course.slots / max(slots, 2)), 1)
    move, climb = drive.step_m * course.slots / stages, drive.climb_m * course.slots / stages
    # A radius just over a whole number of nodes loses least speed in the worst direction.
    spacing = move / math.hypot(min(max(int(move / spacing), size.nodes_in_a_move), _MOST_NODES_IN_A_MOVE), 1)
    low, high = drive.lowest_m - course.start[2], drive.highest_m - course.start[2]
    depth = min(high - low, 2 * climb * stages)
    rise = climb / max(int(climb * (size.layers - 1) / depth), 1) if depth > 0 else climb
    layers = multiples(rise, max(low, -depth), min(high, depth)).clip(low, high)
    axes = Axes(
        multiples(spacing, extent[0, 0] - spacing, extent[1, 0]), multiples(spacing, *extent[:, 1]), layers
    )
    return Lattice(course, stages, axes, heading, spacing, rise, boxes=False)


def _slot_by_slot(course: Course, points: np.ndarray) -> np.ndarray:
    """A feasible path through the points of the stages."""
    times = np.linspace(0, len(points) - 1, course.slots + 1)
    return course.repaired(np.column_stack([np.interp(times, np.arange(len(points)), it) for it in points.T]))


def search_prices(sweeper: Sweeper, search: PriceSearch, sweeps: int) -> list[Flight]:
    """The lattice's best flight at each of the prices tried."""
    course, flights = sweeper.lattice.course, []

    def best_path(prices: Prices) -> Cut | None:
        values, moves = sweeper.priced(prices)
        totals = sweep(values, sweeper.runs, moves, False)
        if totals[-1] == -np.inf:  # The limits leave too little room for this lattice.
            return None
        points, cut = sweeper.best_path(totals, moves)
        flights.append(course.flight(_slot_by_slot(course, points), sure=True))
        return cut

    search.descend(best_path, sweeps, 3e-4)
    return flights


def best_flight(course: Course) -> tuple[Flight, list[float]]:
    """The best flight found, and the value after each phase of the search."""
    flights = [course.flight(course.straight(), sure=True)]
    search, history, near, spacing = PriceSearch(course, flights[0]), [flights[0].value], None, 0.0
    for size in _SIZES:
        lattice = lattice_for(course, size, near)
        flights = sorted(
            flights + search_prices(Sweeper(lattice, lattice.reachable()), search, size.sweeps),
            key=lambda flight: -flight.value,
        )
        history.append(flights[0].value)
        near, spacing = np.vstack([flights[0].path, [*course.scenario.bob_m, 0]]), lattice.spacing
    return _refined(course, flights, min(2 * spacing, course.drive.step_m), search.prices.energy, history)


def _refined(
    course: Course, flights: list[Flight], spacing: float, price: float, history: list[float]
) -> tuple[Flight, list[float]]:
    """Refine several flights roughly, then the best finely, from the widest corridor again each time."""
    distinct = list({flight.value: flight for flight in flights}.values())[:_REFINED]
    effort = min(1.0, _FULL_EFFORT_SLOTS / course.slots)
    refiners = [Refiner(course, flight, price) for flight in distinct[: math.ceil(effort * _REFINED)]]
    for refiner in refiners:
        refiner.run(spacing, spacing / 5, _ROUGH_PASSES, 3e-4)
    best = max(refiners, key=lambda refiner: refiner.best.value)
    history.append(best.best.value)
    for _ in range(_ROUNDS):
        best.run(spacing, course.drive.step_m / 1000, math.ceil(_FINE_PASSES * effort**0.5), 1e-5)
        history.append(best.best.value)
        if history[-1] - history[-2] <= 1e-4 * history[-1]:
            break
    flight = course.flight(best.best.path, best.best.level)
    return flight, [*history, flight.value]


def best_whole_flight(world: World, scheme: str) -> tuple[Flight, list[float]]:
    """`best_flight` from take-off. It is remembered: the score, the replay and the bound all need it."""
    key = world.digest, scheme
    if (found := _remembered.get(key)) is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        found = _remembered[key] = best_flight(Course.of(world.scenario, scheme))
    return copy.deepcopy(found)
