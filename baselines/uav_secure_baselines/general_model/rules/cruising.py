"""Fly-hover-fly for one Bob in any scenario: the best cruising height, with the best powers for the path."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from uav_secure_baselines.general_model.problem import Flight, ProblemInstance
from uav_secure_env.physics.propulsion import dearest_move, level_cost
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.worlds.world import as_complex, as_points

_ENDS = 0.05  # The share of the shortest flight, at each end, from which no detour begins.
_HEIGHTS = 21  # Cruising heights that are tried.
_HALVINGS = 10  # Of the bisection for the longest detour.


class _StraightLegs:
    """The legs of a dash where nothing is in the way. Points are complex."""

    def __init__(self, problem: ProblemInstance) -> None:
        self.problem = problem
        self.start = complex(*problem.start[:2])
        self.goal = complex(*problem.goal[:2])
        self.bob = complex(*problem.scenario.bob_m)

    @cached_property
    def passing(self) -> complex:
        """Where the shortest flight is nearest to Bob, but for its very ends."""
        trip = self.goal - self.start
        along = ((self.bob - self.start) / trip).real if trip else 0.0
        return self.start + min(max(along, _ENDS), 1 - _ENDS) * trip

    def legal(self, stops: np.ndarray) -> np.ndarray:
        return stops

    def lengths(self, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the start to each stop, and from there to the goal."""
        return np.abs(stops - self.start), np.abs(stops - self.goal)

    def out(self, stop: complex, shares: np.ndarray) -> np.ndarray:
        """The points at some shares of the way from the start to a stop."""
        return self.start + shares * (stop - self.start)

    def back(self, stop: complex, shares: np.ndarray) -> np.ndarray:
        """The same from the goal."""
        return self.goal + shares * (stop - self.goal)


class _LegsRoundZones(_StraightLegs):
    """The same legs along the ways round zones. A stop in a zone moves to its nearest wall."""

    def __init__(self, problem: ProblemInstance, airspace: Airspace) -> None:
        super().__init__(problem)
        self._airspace = airspace.starting_at(problem.start)

    @cached_property
    def passing(self) -> complex:
        way = as_complex(self._airspace.towards_goal(self.problem.start, np.linspace(_ENDS, 1 - _ENDS, 200)))
        return complex(way[np.abs(way - self.bob).argmin()])

    def legal(self, stops: np.ndarray) -> np.ndarray:
        return as_complex(self._airspace.nearest_legal(as_points(stops)))

    def lengths(self, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._airspace.from_start(as_points(stops)), self._airspace.to_goal(as_points(stops))

    def out(self, stop: complex, shares: np.ndarray) -> np.ndarray:
        return as_complex(self._airspace.towards_start((stop.real, stop.imag), np.maximum(1 - shares, 0)))

    def back(self, stop: complex, shares: np.ndarray) -> np.ndarray:
        return as_complex(self._airspace.towards_goal((stop.real, stop.imag), np.maximum(1 - shares, 0)))


def _dash(
    legs: _StraightLegs, share: float, move: float, zigzag: complex, height: float
) -> np.ndarray | None:
    """Fly `share` of the way from the route to Bob in moves of one length, wait, and fly on.

    The wait is a hover, or else goes to and fro by `zigzag`. None if time or energy would run out.
    """
    problem = legs.problem
    slots = np.arange(problem.slots + 1)
    waypoint = legs.passing + share * (legs.bob - legs.passing)
    stops = legs.legal(waypoint + zigzag * np.array([-0.5, 0.5]))
    out, back = (np.maximum(it, 1e-9)[slots % 2] for it in legs.lengths(stops))
    if out.max() + back.max() > problem.slots * move + 2e-9:
        return None
    stops = stops[slots % 2]
    going = slots * move < out
    coming = slots[::-1] * move < back
    arrival = np.argmin(going)
    departure = -1 - np.argmin(coming[::-1])
    flat = np.where(going, legs.out(stops[arrival], slots * move / out[arrival]), stops)
    flat = np.where(coming, legs.back(stops[departure], slots[::-1] * move / back[departure]), flat)
    climb = problem.drive.climb_m
    heights = np.clip(height, problem.start[2] - slots * climb, problem.start[2] + slots * climb)
    heights = np.clip(heights, problem.goal[2] - slots[::-1] * climb, problem.goal[2] + slots[::-1] * climb)
    path = np.column_stack([flat.real, flat.imag, heights])
    return path if problem.energy_of(path) <= problem.energy else None


def _farthest(legs: _StraightLegs, move: float, zigzag: complex, height: float) -> np.ndarray | None:
    """The dash that goes as far towards Bob as the limits allow."""
    best, share = _dash(legs, 1.0, move, zigzag, height), 0.0
    if best is None and (best := _dash(legs, 0.0, move, zigzag, height)) is not None:
        for halving in range(1, _HALVINGS):
            if (path := _dash(legs, share + 0.5**halving, move, zigzag, height)) is not None:
                best, share = path, share + 0.5**halving
    return best


def _paths(problem: ProblemInstance) -> Iterator[np.ndarray | None]:
    drive = problem.drive
    legs = _StraightLegs(problem) if problem.airspace is None else _LegsRoundZones(problem, problem.airspace)
    trip = float(legs.lengths(np.array([legs.start]))[1][0])
    yield problem.straight()
    for height in np.unique(np.linspace(drive.lowest_m, drive.highest_m, _HEIGHTS)).tolist():
        yield _farthest(legs, drive.step_m, 0j, height)
        dearest = problem.slots * (level_cost(drive, drive.endurance_m) + dearest_move(drive))
        if dearest + drive.weight * (drive.highest_m - drive.lowest_m) > problem.energy:  # Energy may bind.
            slowest = max(drive.endurance_m, trip / problem.slots)
            zigzags = {0j, *(drive.endurance_m * it for it in (0.5, 0.5j, 1, 1j))}
            for move, zigzag in itertools.product(
                np.linspace(slowest, drive.step_m, 3 if drive.induced else 12), zigzags
            ):
                yield _farthest(legs, max(float(move), 1e-9), zigzag, height)


def best_dash(problem: ProblemInstance) -> Flight:
    """The best over the cruising heights and, where energy is short, over slower flight and cheaper waits."""
    flights = (
        problem.flight(problem.repaired(path), robust=True) for path in _paths(problem) if path is not None
    )
    return max(flights, key=lambda flight: flight.value)
