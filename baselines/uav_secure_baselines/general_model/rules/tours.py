"""The rule `tour`: a shortest tour with a wait at each Bob, with the best schedule and powers for its path.

Its author's choices are tried in turn: which of the few shortest orders, how near each Bob is passed, the
height, how the waiting is relaxed, and where energy is short a slower flight and a wait that goes to and fro.
"""

import dataclasses
import itertools
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.points import LatticeSize, lattice_for, slot_by_slot
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance, RelaxedFlight
from uav_secure_baselines.power.multipliers import slot_lagrangians
from uav_secure_baselines.power.rates import of_those_served
from uav_secure_env.compiled import jit
from uav_secure_env.physics.propulsion import dearest_move, level_cost
from uav_secure_env.worlds.world import as_complex, as_points


class TourSettings(NamedTuple):
    """How many of each choice are tried. The rule is a published baseline, so these stay as they are."""

    orders: int = 6
    heights: int = 21
    nearnesses: int = 11
    tightenings: int = 12
    """Passes that move each stop to the point of its disc nearest to the line between its neighbours."""
    halvings: int = 8
    """Of the bisection for the nearest route that time allows."""
    rounds: int = 3
    """Of coordinate search over the choices."""
    finalists: int = 3
    """These get whole slots, which take far longer than shared ones."""


TOURING = TourSettings()
_SURVEY = LatticeSize(20_000, 11, 3)  # Of the lattice on which a Bob is found to be unservable.


@jit
def _rests(ways: np.ndarray) -> np.ndarray:
    """The shortest way from each stop through each set of others to the goal: Held and Karp's table."""
    stops = len(ways) - 2
    rests = np.full((1 << stops, stops), np.inf)
    for left in range(1 << stops):
        for stop in range(stops):
            if not left:
                rests[left, stop] = ways[stop, -1]
            for then in range(stops):
                if left >> then & 1:
                    rests[left, stop] = min(
                        rests[left, stop], ways[stop, then] + rests[left ^ 1 << then, then]
                    )
    return rests


def shortest_orders(problem: ProblemInstance, stops: np.ndarray, count: int) -> list[tuple[int, ...]]:
    """The orders in which some legal places are visited soonest, the best first."""
    places = as_points(np.append(stops, as_complex(np.array([problem.start, problem.goal]))))
    ends = np.broadcast_arrays(places[:, None], places)
    ways = np.linalg.norm(ends[0] - ends[1], axis=-1)
    if problem.airspace is not None:
        ways = problem.airspace.way_lengths(ends[0].reshape(-1, 2), ends[1].reshape(-1, 2)).reshape(
            ways.shape
        )
    rests = _rests(ways)
    beam: list[tuple[float, float, int, tuple[int, ...]]] = [(0.0, 0.0, len(rests) - 1, (-2,))]
    for _ in stops:
        longer = (
            (flown + ways[order[-1], stop], left ^ 1 << stop, (*order, stop))
            for _, flown, left, order in beam
            for stop in range(len(stops))
            if left >> stop & 1
        )
        beam = sorted((it[0] + rests[it[1], it[2][-1]], *it) for it in longer)[:count]
    return [order[1:] for *_, order in beam]


def legal(problem: ProblemInstance, stops: np.ndarray) -> np.ndarray:
    """A stop in a zone moves to its nearest wall, and one that is shut in moves towards the goal."""
    if (airspace := problem.airspace) is None:
        return stops
    found = np.full(len(stops), complex(*problem.goal[:2]))
    for i, stop in enumerate(stops):
        for place in np.linspace(stop, found[i], 50):
            point = airspace.nearest_legal(as_points(place))
            if np.isfinite(airspace.to_goal(point)[0]):
                found[i] = complex(*point.reshape(2))
                break
    return found


class Route:
    """The shortest way from the start through some legal stops to the goal."""

    def __init__(self, problem: ProblemInstance, stops: np.ndarray) -> None:
        self._problem, self.stops = problem, stops
        places = np.concatenate([[complex(*problem.start[:2])], stops, [complex(*problem.goal[:2])]])
        legs = [np.array(ends) for ends in itertools.pairwise(places)]
        if (airspace := problem.airspace) is not None:
            legs = [as_complex(airspace.way(*as_points(ends))) for ends in legs]
        self._corners = np.concatenate(legs)
        self._along = np.append(0, np.abs(np.diff(self._corners)).cumsum())
        self._marks = np.append(0, self._along[np.cumsum([len(it) for it in legs]) - 1])
        self.length = self._along[-1]

    def path(self, heights: np.ndarray, waits: np.ndarray, move: float, zigzag: complex = 0j) -> np.ndarray:
        """Spare time is relaxed among the stops as `waits` are. The path may need too much energy."""
        problem, slots = self._problem, np.arange(self._problem.slots + 1)
        move = max(move, self.length / problem.slots, 1e-9)
        waited = np.append(0, waits.cumsum()) / waits.sum() * (problem.slots - self.length / move)
        times = np.repeat(self._marks, 2)[1:-1] / move + np.repeat(waited, 2)
        flat = np.interp(np.interp(slots, times, np.repeat(self._marks, 2)[1:-1]), self._along, self._corners)
        still = np.append(False, np.diff(flat) == 0)
        flat += zigzag * (slots % 2) * still * np.roll(still, -1)
        wanted = np.interp(slots, times[1:-1], np.repeat(heights, 2))
        for height, climb in ((problem.start[2], slots), (problem.goal[2], slots[::-1])):
            wanted = wanted.clip(
                height - climb * problem.drive.climb_m, height + climb * problem.drive.climb_m
            )
        return slot_by_slot(problem, np.column_stack([flat.real, flat.imag, wanted]))


def _taut(problem: ProblemInstance, bobs: np.ndarray, radius: float) -> np.ndarray:
    """The stops of a short tour that comes within `radius` of each Bob in turn."""
    places = [complex(*problem.start[:2]), *bobs.tolist(), complex(*problem.goal[:2])]
    for _ in range(TOURING.tightenings if radius else 0):
        for i, bob in enumerate(bobs.tolist(), 1):
            leg = places[i + 1] - places[i - 1]
            along = min(max(((bob - places[i - 1]) / leg).real, 0), 1) if leg else 0
            off = places[i - 1] + along * leg - bob
            places[i] = bob + off * min(radius / (abs(off) or 1), 1)
    return np.array(places[1:-1])


def routes_near(problem: ProblemInstance, places: np.ndarray, shares: np.ndarray) -> list[Route]:
    """Routes from the nearest to some places that time allows (0) to one that hardly leaves the way (1)."""

    def route(radius: float) -> Route:
        return Route(problem, legal(problem, _taut(problem, places, radius)))

    ends = as_complex(np.array([problem.start, problem.goal]))
    least = most = float(np.abs(places - ends[:, None]).min(axis=0).max())
    if route(0.0).length <= (reach := problem.slots * problem.drive.step_m):
        least = 0.0
    for halving in range(1, TOURING.halvings if least else 0):
        if route(trial := least - most / 2**halving).length <= reach:
            least = trial
    return [route(least + share * (most - least)) for share in shares]


class _Choices(NamedTuple):
    order: Any
    nearness: Any
    height: Any  # None for each stop's own best.
    waiting: Any
    pace: Any


def _paces(problem: ProblemInstance) -> list[tuple[float, complex]]:
    """Moves and zigzags. The first three are the likeliest."""
    drive = problem.drive
    dearest = problem.slots * (level_cost(drive, drive.endurance_m) + dearest_move(drive))
    if dearest + drive.weight * (drive.highest_m - drive.lowest_m) <= problem.energy:
        return [(drive.step_m, 0j)]
    moves = np.linspace(drive.step_m, drive.endurance_m, 4 if drive.induced else 12).tolist()
    zigzags = [drive.endurance_m * it for it in (0j, 1, 1j, -1, -1j, 0.5, 0.5j)]
    likeliest = [(moves[0], 0j), (moves[len(moves) // 3], zigzags[1]), (moves[-len(moves) // 4], zigzags[1])]
    return list(dict.fromkeys([*likeliest, *itertools.product(moves, zigzags)]))


def stop_rates(problem: ProblemInstance, points: np.ndarray, bobs: np.ndarray) -> np.ndarray:
    """The weighted rate at the peak power of one Bob at each point."""
    ngr = of_those_served(problem.robust_ngr(points), bobs)
    return problem.allocation.weights[bobs] * slot_lagrangians(*ngr, 1e30, problem.split)


def waits_for(problem: ProblemInstance, rates: np.ndarray, waiting: str) -> np.ndarray:
    """The stops' shares of the spare time: equal, or as the objective favours."""
    if waiting == "equal" or not rates.any():
        return np.ones(len(rates))
    return 1.0 * (rates == rates.max()) if problem.allocation.is_linear else 1 / (rates + 0.05 * rates.max())


def tours(problem: ProblemInstance) -> list[RelaxedFlight]:
    """Every tour tried, with shared slots, the best first."""
    drive, bobs = problem.drive, as_complex(problem.site.receivers[: problem.site.bobs])
    owed = problem.allocation.weights * problem.allocation.earned
    heights = np.unique(np.linspace(drive.lowest_m, drive.highest_m, TOURING.heights))
    wanted = [np.delete(np.arange(len(bobs)), problem.excused)]
    if owed[wanted[0]].any():  # In mid-flight, those who have most may need no more.
        wanted = [np.argsort(owed, kind="stable")[:count] for count in range(1, len(wanted[0]) + 1)]
    count = max(TOURING.orders // len(wanted), 2)
    orders = [
        tuple(some[list(order)])
        for some in wanted
        for order in shortest_orders(problem, legal(problem, bobs[some]), count)
    ]

    @cache
    def routes(order: tuple[int, ...]) -> list[Route]:
        return routes_near(problem, bobs[list(order)], np.linspace(0, 1, TOURING.nearnesses) ** 2)

    @cache
    def rates(order: tuple[int, ...], nearness: int) -> np.ndarray:
        stops = np.repeat(routes(order)[nearness].stops, len(heights))
        points = np.column_stack([as_points(stops), np.tile(heights, len(order))])
        return stop_rates(problem, points, np.repeat(order, len(heights))).reshape(len(order), -1)

    flights: dict[_Choices, RelaxedFlight] = {}

    def value(it: _Choices) -> float:
        if it not in flights:
            table = rates(it.order, it.nearness)
            layers = table.argmax(axis=1) if it.height is None else np.full(len(table), it.height)
            waits = waits_for(problem, table[np.arange(len(table)), layers], it.waiting)
            path = routes(it.order)[it.nearness].path(heights[layers], waits, *it.pace)
            flights[it] = problem.relaxed(problem.repaired(path))
        return flights[it].value

    layers = [None, *range(len(heights))]
    options = _Choices(orders, range(TOURING.nearnesses), layers, ("favoured", "equal"), _paces(problem))
    coarse = (orders[::count], options.nearness[::2], [None, *layers[1::5]], ["favoured"], options.pace[:3])
    best = max(map(_Choices._make, itertools.product(*coarse)), key=value)
    for _ in range(TOURING.rounds):
        for name, each in options._asdict().items():
            best = max(best, *(best._replace(**{name: it}) for it in each), key=value)
    return sorted([*flights.values(), problem.relaxed(problem.straight())], key=lambda it: -it.value)


def whole_tour(problem: ProblemInstance, tried: list[RelaxedFlight]) -> Flight:
    """The best of `tours` with whole slots."""
    paths = {it.path.tobytes(): it.path for it in tried[: 4 * TOURING.finalists]}
    finalists = (problem.flight(it, robust=True, runs=2) for it in list(paths.values())[: TOURING.finalists])
    return max(finalists, key=lambda it: it.value)


def excusing_the_unservable(problem: ProblemInstance) -> ProblemInstance:
    """Without the Bobs who can earn nothing and hold the objective at 0, so that the others are served."""
    if problem.allocation.is_linear or problem.flight(problem.straight(), runs=0).value > 0:
        return problem
    links = LatticeLinks(lattice_for(problem, _SURVEY, None))
    links.meet(links.lattice.reachable())
    excused = problem.allocation.holding_at_zero(links.unservable_bobs())
    return (
        problem
        if excused.all()
        else dataclasses.replace(problem, excused=tuple(np.flatnonzero(excused).tolist()))
    )


def best_of(problem: ProblemInstance, flights: list[Flight]) -> Flight:
    """By the exact links and the objective of all the Bobs. The first wins a tie."""
    return max((problem.serving(it.path, it.served) for it in flights), key=lambda it: it.value)


def best_tour(problem: ProblemInstance) -> Flight:
    """The rule's flight."""
    servable = excusing_the_unservable(problem)
    return best_of(problem, [whole_tour(servable, tours(servable))])
