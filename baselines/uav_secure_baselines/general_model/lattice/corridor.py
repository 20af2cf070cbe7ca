"""Refining a flight on ever finer lattices in a corridor round its path.

Each slot has a small lattice of its own about its present point, so the present path is always among those
tried, and a move may have any length. The lattices are turned and stretched anew in each pass, since on any
one of them a move at top speed can turn only by slowing down.
"""

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.general_model.lattice.routes import (
    ROUNDING,
    Corridor,
    go_round,
    level_costs,
    within_budget,
)
from uav_secure_baselines.power.prices import priced_values
from uav_secure_baselines.power.slot import Floors
from uav_secure_env.worlds.world import as_points

_SIDE, _LAYERS = np.arange(-3, 4), np.arange(-2, 3)
_PROGRESS = 0.9  # A path that lacks energy is followed while each pass leaves less than this share lacking.
_SHRINK, _STRETCHES = 0.8, (0.2, 0.04)


def corridor_through(course: Course, places: np.ndarray, heights: np.ndarray) -> tuple[Corridor, Floors]:
    """A corridor with no values yet, and the floors of its nodes, place by place."""
    points = np.stack(
        np.broadcast_arrays(places.real[..., None], places.imag[..., None], heights[:, None]), axis=-1
    )
    costs = level_costs(course.drive, places)
    if course.airspace is not None:
        room = course.airspace.clearances(as_points(places.reshape(-1)), course.drive.step_m)
        go_round(course.drive, course.airspace.zones, places, room.reshape(places.shape), costs)
    return Corridor(places, heights, costs, np.zeros(0)), course.sure_floors(points.reshape(-1, 3))


def valued(corridor: Corridor, values: np.ndarray) -> Corridor:
    """With the values of those floors."""
    by_place = values.reshape(*corridor.places.shape, -1)
    return corridor._replace(values=np.ascontiguousarray(by_place.transpose(0, 2, 1)))


def _nodes_about(
    course: Course, path: np.ndarray, along: np.ndarray, across: np.ndarray, rise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The places and heights of lattices with the given axes, one pair for each point. The ends are held."""
    drive = course.drive
    free = np.ones((len(path), 1))
    free[[0, -1]] = 0
    shifts = along[:, None, None] * _SIDE[:, None] + across[:, None, None] * _SIDE
    places = path[:, :1] + 1j * path[:, 1:2] + free * shifts.reshape(len(path), -1)
    layers = _LAYERS if drive.highest_m > drive.lowest_m else np.zeros(1)
    return places, np.clip(path[:, 2:] + free * rise * layers, drive.lowest_m, drive.highest_m)


class Refiner:
    """One flight on its way to a local optimum."""

    def __init__(self, course: Course, flight: Flight, price: float, path: np.ndarray | None = None) -> None:
        """Given a `path` that needs too much energy, the corridors follow it until one has enough."""
        self.best = self._centre = flight
        self._course, self._price, self._passes = course, price, 0
        if path is not None:
            self._centre = self._flight(path)

    def _flight(self, path: np.ndarray) -> Flight:
        return self._course.flight(path, self._centre.level, sure=True)

    def _paths(self, corridor: Corridor, floors: Floors) -> list[np.ndarray]:
        """Those worth trying. The first is within the energy budget if any is."""
        values = priced_values(*floors, self._centre.level, self._course.split)
        paths, self._price = within_budget(self._course, valued(corridor, values), self._price)
        return paths

    def _excess_j(self, path: np.ndarray) -> float:
        return max(self._course.energy_of(path) - self._course.energy * (1 + ROUNDING), 0.0)

    def promise(self) -> float:
        """What the path that is followed earns, less the price of the energy that it lacks."""
        return self._centre.value - self._price * self._excess_j(self._centre.path)

    def run(self, spacing: float, finest: float, passes: int, tolerance: float) -> None:
        """Take passes, and shrink the spacing whenever one gains little, until it is below `finest`."""
        course = self._course
        for _ in range(passes):
            if spacing < finest:
                break
            before, excess = self._centre.value, self._excess_j(self._centre.path)
            paths = self._paths(*corridor_through(course, *self._next_nodes(spacing)))
            trials = [self._flight(course.repaired(it)) for it in paths]
            self.best = max(self.best, *trials, key=lambda flight: flight.value)
            if 0 < self._excess_j(paths[0]) < _PROGRESS * excess:
                self._centre = self._flight(paths[0])
            else:
                self._centre = max(trials + [self._centre] * (not excess), key=lambda flight: flight.value)
            if not excess and self._centre.value - before <= tolerance * before:
                spacing *= _SHRINK
        self._centre = self.best

    def _next_nodes(self, spacing: float) -> tuple[np.ndarray, np.ndarray]:
        self._passes += 1
        path, drive = self._centre.path, self._course.drive
        turn = np.exp(2.39996j * self._passes)  # The golden angle.
        if self._passes % 2:
            along = np.full(len(path), spacing * turn)
            across = 1j * along
        else:  # Along the path, and much finer that way.
            drift = np.gradient(path[:, 0] + 1j * path[:, 1])
            heading = np.where(np.abs(drift) > 0.3 * drive.step_m, np.exp(1j * np.angle(drift)), turn)
            along, across = heading * spacing * _STRETCHES[self._passes // 2 % 2], 1j * heading * spacing
        rise = min(spacing, drive.climb_m) * (1 if self._passes % 3 else 0.4)
        return _nodes_about(self._course, path, along, across, rise)
