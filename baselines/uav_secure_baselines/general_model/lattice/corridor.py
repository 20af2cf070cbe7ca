"""Refining a flight on ever finer lattices in a corridor round its path.

Each slot has a small lattice of its own about its present point, so the present path is always among those
tried, and a move may have any length. The lattices are turned and stretched anew in each pass, since on any
one of them a move at top speed can turn only by slowing down.
"""

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.general_model.lattice.routes import ROUNDING, Corridor, level_costs, within_budget
from uav_secure_baselines.power.prices import priced_values

_SIDE, _LAYERS = np.arange(-3, 4), np.arange(-2, 3)
_PROGRESS = 0.9  # A path that lacks energy is followed while each pass leaves less than this share lacking.
_SHRINK, _STRETCHES = 0.8, (0.2, 0.04)


def _corridor(course: Course, flight: Flight, along: np.ndarray, across: np.ndarray, rise: float) -> Corridor:
    """Lattices with the given axes, one pair for each point. The two ends are held."""
    path, drive = flight.path, course.drive
    free = np.ones((len(path), 1))
    free[[0, -1]] = 0
    shifts = along[:, None, None] * _SIDE[:, None] + across[:, None, None] * _SIDE
    places = path[:, :1] + 1j * path[:, 1:2] + free * shifts.reshape(len(path), -1)
    layers = _LAYERS if drive.highest_m > drive.lowest_m else np.zeros(1)
    heights = np.clip(path[:, 2:] + free * rise * layers, drive.lowest_m, drive.highest_m)
    points = np.stack(
        np.broadcast_arrays(places.real[..., None], places.imag[..., None], heights[:, None]), axis=-1
    )
    values = priced_values(*course.sure_floors(points.reshape(-1, 3)), flight.level, course.split)
    values = np.ascontiguousarray(values.reshape(points.shape[:3]).transpose(0, 2, 1))
    return Corridor(places, heights, level_costs(drive, places), values)


class Refiner:
    """One flight on its way to a local optimum."""

    def __init__(self, course: Course, flight: Flight, price: float, path: np.ndarray | None = None) -> None:
        """Given a `path` that needs too much energy, the corridors follow it until one has enough."""
        self.best = flight
        self._centre = flight if path is None else course.flight(path, flight.level, sure=True)
        self._course, self._price, self._passes = course, price, 0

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
            paths, self._price = within_budget(course, self._next_corridor(spacing), self._price)
            trials = [course.flight(course.repaired(it), self._centre.level, sure=True) for it in paths]
            self.best = max(self.best, *trials, key=lambda flight: flight.value)
            if 0 < self._excess_j(paths[0]) < _PROGRESS * excess:
                self._centre = course.flight(paths[0], self._centre.level, sure=True)
            else:
                self._centre = max(trials + [self._centre] * (not excess), key=lambda flight: flight.value)
            if not excess and self._centre.value - before <= tolerance * before:
                spacing *= _SHRINK
        self._centre = self.best

    def _next_corridor(self, spacing: float) -> Corridor:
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
        return _corridor(self._course, self._centre, along, across, rise)
