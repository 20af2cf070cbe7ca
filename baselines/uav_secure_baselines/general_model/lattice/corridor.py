"""Refining a flight on ever finer lattices in a corridor round its path.

Each slot has a small lattice of its own about its present point, so the present path is always among those
tried, and a move may have any length. The lattices are turned and stretched anew in each pass, since on any
one of them a move at top speed can turn only by slowing down.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.power.prices import priced_values
from uav_secure_env.compiled import jit, jit_lean
from uav_secure_env.physics.plane import length
from uav_secure_env.physics.propulsion import Drive, move_cost

_SIDE, _LAYERS = np.arange(-3, 4), np.arange(-2, 3)
_ROUNDING = 1e-12
_ENERGY_SWEEPS = 8
_SHRINK, _STRETCHES = 0.8, (0.2, 0.04)


class _Corridor(NamedTuple):
    places: np.ndarray  # (T + 1, N), complex.
    heights: np.ndarray  # (T + 1, M).
    costs: np.ndarray  # (T, N, N) joules from one place to the next; NaN if too fast.
    values: np.ndarray  # (T + 1, M, N).


@jit
def _level_costs(drive: Drive, places: np.ndarray) -> np.ndarray:
    costs = np.empty((len(places) - 1, places.shape[1], places.shape[1]))
    for slot in range(len(costs)):
        for source in range(places.shape[1]):
            for to in range(places.shape[1]):
                distance = length(places[slot + 1, to] - places[slot, source])
                cost = move_cost(drive, distance)
                costs[slot, source, to] = cost if distance <= drive.step_m * (1 + _ROUNDING) else math.nan
    return costs


@jit_lean
def _climb_cost(drive: Drive, corridor: _Corridor, slot: int, source: int, to: int) -> float:
    climb = corridor.heights[slot + 1, to] - corridor.heights[slot, source]
    return drive.weight * max(climb, 0.0) if abs(climb) <= drive.climb_m * (1 + _ROUNDING) else math.nan


@jit_lean
def _improve(totals: np.ndarray, gains: np.ndarray, base: float, scale: float) -> None:
    """A NaN, which marks a move that is not allowed, loses every comparison."""
    for i in range(len(totals)):
        trial = base + scale * gains[i]
        totals[i] = trial if trial > totals[i] else totals[i]


@jit
def _best_path(drive: Drive, corridor: _Corridor, price: float) -> tuple[np.ndarray, float, float]:
    """The best path at a price of energy, what it earns before that price, and its joules."""
    points, layers, places = corridor.values.shape
    totals, moved = np.full((points, layers, places), -np.inf), np.empty((layers, places))
    totals[0] = 0.0
    for slot in range(points - 1):
        moved[:] = -np.inf
        for layer in range(layers):
            for source in range(places):
                if totals[slot, layer, source] > -np.inf:
                    _improve(moved[layer], corridor.costs[slot, source], totals[slot, layer, source], -price)
        for to in range(layers):
            for layer in range(layers):
                _improve(
                    totals[slot + 1, to],
                    moved[layer],
                    -price * _climb_cost(drive, corridor, slot, layer, to),
                    1.0,
                )
            for place in range(places):
                totals[slot + 1, to, place] += corridor.values[slot + 1, to, place]
    path, to_layer, to, earned, energy = np.empty((points, 3)), 0, 0, 0.0, 0.0
    for slot in range(points - 1, -1, -1):
        point = corridor.places[slot, to]
        path[slot, 0], path[slot, 1], path[slot, 2] = point.real, point.imag, corridor.heights[slot, to_layer]
        best, choice = -np.inf, (0, 0, 0.0)
        for layer in range(layers if slot else 0):
            climb = _climb_cost(drive, corridor, slot - 1, layer, to_layer)
            for source in range(places):
                cost = climb + corridor.costs[slot - 1, source, to]
                if totals[slot - 1, layer, source] - price * cost > best:
                    best, choice = totals[slot - 1, layer, source] - price * cost, (layer, source, cost)
        earned, energy = earned + corridor.values[slot, to_layer, to], energy + choice[2]
        to_layer, to = choice[0], choice[1]
    return path, earned, energy


def _corridor(
    course: Course, flight: Flight, along: np.ndarray, across: np.ndarray, rise: float
) -> _Corridor:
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
    return _Corridor(places, heights, _level_costs(drive, places), values)


def _within_budget(course: Course, corridor: _Corridor, price: float) -> tuple[list[np.ndarray], float]:
    """The best paths on each side of the energy budget, and the price between them."""
    under = over = None
    for _ in range(_ENERGY_SWEEPS):
        found = _best_path(course.drive, corridor, price)
        if under is not None and over is not None and found[2] in (under[2], over[2]):
            break
        under, over = (found, over) if found[2] <= course.energy else (under, found)
        if under is not None and over is not None:
            price = max(over[1] - under[1], 0.0) / (over[2] - under[2])
        elif over is None and price == 0:
            break
        else:
            usual = abs(found[1]) / max(course.energy, found[2], 1e-300)
            price = (
                (0.5 * price if price > 1e-3 * usual else 0.0)
                if over is None
                else max(2 * price, 0.1 * usual)
            )
    return [it[0] for it in (under, over) if it is not None], price


class Refiner:
    """One flight on its way to a local optimum."""

    def __init__(self, course: Course, flight: Flight, price: float) -> None:
        self.best = flight
        self._course, self._price, self._passes = course, price, 0

    def run(self, spacing: float, finest: float, passes: int, tolerance: float) -> None:
        """Take passes, and shrink the spacing whenever one gains little, until it is below `finest`."""
        course = self._course
        for _ in range(passes):
            if spacing < finest:
                return
            before = self.best.value
            paths, self._price = _within_budget(course, self._next_corridor(spacing), self._price)
            for path in paths:
                trial = course.flight(course.repaired(path), self.best.level, sure=True)
                self.best = max(self.best, trial, key=lambda flight: flight.value)
            if self.best.value - before <= tolerance * before:
                spacing *= _SHRINK

    def _next_corridor(self, spacing: float) -> _Corridor:
        self._passes += 1
        path, drive = self.best.path, self._course.drive
        turn = np.exp(2.39996j * self._passes)  # The golden angle.
        if self._passes % 2:
            along = np.full(len(path), spacing * turn)
            across = 1j * along
        else:  # Along the path, and much finer that way.
            drift = np.gradient(path[:, 0] + 1j * path[:, 1])
            heading = np.where(np.abs(drift) > 0.3 * drive.step_m, np.exp(1j * np.angle(drift)), turn)
            along, across = heading * spacing * _STRETCHES[self._passes // 2 % 2], 1j * heading * spacing
        rise = min(spacing, drive.climb_m) * (1 if self._passes % 3 else 0.4)
        return _corridor(self._course, self.best, along, across, rise)
