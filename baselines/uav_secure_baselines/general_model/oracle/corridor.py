"""The best path through a corridor, a small lattice for each point, within the energy budget.

This is a resource-constrained longest path. A Lagrange multiplier on energy finds it if one path spends just
the budget. Where a large gain costs a large part of the budget none may, which is a duality gap. A beam
search over paths that count their joules then finds the best between two multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.power.slot import NoiseToGain
from uav_secure_env.compiled import jit, jit_lean
from uav_secure_env.physics.plane import length
from uav_secure_env.physics.propulsion import Drive, move_cost
from uav_secure_env.physics.zones.walls import Zones
from uav_secure_env.physics.zones.ways import way_length
from uav_secure_env.worlds.world import as_points


class CorridorSettings(NamedTuple):
    """The tuning of the search for the energy's multiplier, and of the beam."""

    sweeps: int = 8
    first_stride: float = 1.3
    """The factor by which the multiplier first moves. It grows until the budget is bracketed."""
    unspent: float = 3e-5
    """The search ends once the energy left, times its multiplier, is this share of the path's value."""
    worth_a_beam: float = 2e-3
    """The same share, beyond which the duality gap pays for the beam."""
    beam_slots: int = 8000
    """The beam's width times the slots, so that its time does not grow with them."""
    buckets: int = 24
    """How many sums of energy a node keeps apart."""


CORRIDOR = CorridorSettings()
ROUNDING = 1e-12
"""The relative excess over a limit that is put down to rounding."""
_TAIL = np.dtype([("earned", "f8"), ("energy", "f8"), ("promise", "f8"), ("node", "i4"), ("next", "i4")])
"""A path from a node to the goal. `promise` is the most that a whole path ending so can earn."""


class Corridor(NamedTuple):
    """N places and M heights for each point of a flight."""

    places: np.ndarray  # (T + 1, N), complex.
    heights: np.ndarray  # (T + 1, M).
    costs: np.ndarray  # (T, N, N) joules from one place to the next; NaN if too fast.
    values: np.ndarray  # (T + 1, M, N) nats.

    def valued(self, values: np.ndarray) -> "Corridor":
        """With values that are given in the order of point, place and height."""
        by_place = values.reshape(*self.places.shape, -1)
        return self._replace(values=np.ascontiguousarray(by_place.transpose(0, 2, 1)))


@jit
def _level_costs(drive: Drive, places: np.ndarray) -> np.ndarray:
    """A corridor's `costs`, for straight moves."""
    costs = np.empty((len(places) - 1, places.shape[1], places.shape[1]))
    for slot in range(len(costs)):
        for source in range(places.shape[1]):
            for to in range(places.shape[1]):
                distance = length(places[slot + 1, to] - places[slot, source])
                cost = move_cost(drive, distance)
                costs[slot, source, to] = cost if distance <= drive.step_m * (1 + ROUNDING) else math.nan
    return costs


@jit
def _go_round(drive: Drive, zones: Zones, places: np.ndarray, room: np.ndarray, costs: np.ndarray) -> None:
    """Charge `_level_costs` for the ways round the zones. `room` is each place's distance from the walls."""
    longest = drive.step_m * (1 + ROUNDING)
    for slot in range(len(costs)):
        for source in range(places.shape[1]):
            for to in range(places.shape[1]):
                here, there = places[slot, source], places[slot + 1, to]
                if room[slot, source] + room[slot + 1, to] <= length(there - here) <= longest:
                    distance = way_length(zones, here, there, longest)
                    costs[slot, source, to] = move_cost(drive, distance) if distance <= longest else math.nan


def corridor_through(
    problem: ProblemInstance, places: np.ndarray, heights: np.ndarray
) -> tuple[Corridor, NoiseToGain]:
    """A corridor with no values yet, and its nodes' robust links in the order of point, place and height."""
    points = np.stack(
        np.broadcast_arrays(places.real[..., None], places.imag[..., None], heights[:, None]), axis=-1
    )
    costs = _level_costs(problem.drive, places)
    if problem.airspace is not None:
        room = problem.airspace.clearances(as_points(places.reshape(-1)), problem.drive.step_m)
        _go_round(problem.drive, problem.airspace.zones, places, room.reshape(places.shape), costs)
    return Corridor(places, heights, costs, np.zeros(0)), problem.robust_ngr(points.reshape(-1, 3))


@jit_lean
def _climb_cost(drive: Drive, corridor: Corridor, slot: int, source: int, to: int) -> float:
    climb = corridor.heights[slot + 1, to] - corridor.heights[slot, source]
    return drive.weight * max(climb, 0.0) if abs(climb) <= drive.climb_m * (1 + ROUNDING) else math.nan


@jit_lean
def _improve(totals: np.ndarray, gains: np.ndarray, base: float, scale: float) -> None:
    """A NaN, which marks a move that is not allowed, loses every comparison."""
    for i in range(len(totals)):
        trial = base + scale * gains[i]
        totals[i] = trial if trial > totals[i] else totals[i]


@jit_lean
def _fill_totals(
    drive: Drive, corridor: Corridor, multiplier: float, moved: np.ndarray, totals: np.ndarray
) -> None:
    points, layers, places = totals.shape
    for slot in range(points - 1):
        for layer in range(layers):
            for place in range(places):
                moved[layer, place] = -np.inf
            for source in range(places):
                if totals[slot, layer, source] > -np.inf:
                    _improve(
                        moved[layer], corridor.costs[slot, source], totals[slot, layer, source], -multiplier
                    )
        for to in range(layers):
            for layer in range(layers):
                cost = multiplier * _climb_cost(drive, corridor, slot, layer, to)
                _improve(totals[slot + 1, to], moved[layer], -cost, 1.0)
            for place in range(places):
                totals[slot + 1, to, place] += corridor.values[slot + 1, to, place]


@jit
def _totals(drive: Drive, corridor: Corridor, multiplier: float) -> np.ndarray:
    """The most that a path earns from the start to each node, less its joules times the multiplier."""
    totals = np.full(corridor.values.shape, -np.inf)
    totals[0] = 0.0
    _fill_totals(drive, corridor, multiplier, np.empty(totals.shape[1:]), totals)
    return totals


@jit
def best_at_multiplier(
    drive: Drive, corridor: Corridor, multiplier: float
) -> tuple[np.ndarray, float, float]:
    """The (T + 1, 3) best path at a multiplier of energy, the nats of its nodes, and its joules."""
    totals = _totals(drive, corridor, multiplier)
    points, layers, places = totals.shape
    path, to_layer, to, earned, energy = np.empty((points, 3)), 0, 0, 0.0, 0.0
    for slot in range(points - 1, -1, -1):
        point = corridor.places[slot, to]
        path[slot, 0], path[slot, 1], path[slot, 2] = point.real, point.imag, corridor.heights[slot, to_layer]
        best, choice = -np.inf, (0, 0, 0.0)
        for layer in range(layers if slot else 0):
            climb = _climb_cost(drive, corridor, slot - 1, layer, to_layer)
            for source in range(places):
                cost = climb + corridor.costs[slot - 1, source, to]
                if totals[slot - 1, layer, source] - multiplier * cost > best:
                    best, choice = totals[slot - 1, layer, source] - multiplier * cost, (layer, source, cost)
        earned, energy = earned + corridor.values[slot, to_layer, to], energy + choice[2]
        to_layer, to = choice[0], choice[1]
    return path, earned, energy


@jit_lean
def _extend(
    drive: Drive,
    corridor: Corridor,
    slot: int,
    multiplier: float,
    budget: float,
    heads: tuple[np.ndarray, np.ndarray],
    tails: np.ndarray,
    longer: np.ndarray,
) -> None:
    """Put each node of a slot before each tail. A node keeps the most promising for each bucket of energy."""
    lagrangian, least = heads
    layers, places = lagrangian.shape[1:]
    per_joule = CORRIDOR.buckets / (budget + least[-1, 0, 0] + 1e-300)
    for number in range(len(tails)):
        tail = tails[number]
        to_layer, to = divmod(tail.node, places)
        earned = tail.earned + corridor.values[slot + 1, to_layer, to]
        for layer in range(layers):
            climbed = tail.energy + _climb_cost(drive, corridor, slot, layer, to_layer)
            for place in range(places):
                energy = climbed + corridor.costs[slot, place, to]
                spare = budget - energy + least[slot, layer, place]
                if spare >= 0:
                    node = layer * places + place
                    kept = longer[node * CORRIDOR.buckets + min(int(spare * per_joule), CORRIDOR.buckets - 1)]
                    promise = (
                        earned + lagrangian[slot, layer, place] + multiplier * (budget - energy) * (slot > 0)
                    )
                    if promise > kept.promise:
                        kept.earned, kept.energy, kept.promise = earned, energy, promise
                        kept.node, kept.next = node, number


def _by_beam(
    problem: ProblemInstance, corridor: Corridor, multiplier: float, to_beat: float
) -> list[np.ndarray]:
    """A path within the budget that earns more than `to_beat`, if the beam finds one."""
    drive, (points, layers, places) = problem.drive, corridor.values.shape
    heads = (
        _totals(drive, corridor, multiplier),
        _totals(drive, corridor._replace(values=0 * corridor.values), 1.0),
    )
    beams, longer = [np.zeros(1, _TAIL)], np.zeros(layers * places * CORRIDOR.buckets, _TAIL)
    for slot in range(points - 2, -1, -1):
        longer["promise"] = to_beat
        _extend(drive, corridor, slot, multiplier, problem.energy, heads, beams[-1], longer)
        found = np.flatnonzero(longer["promise"] > to_beat)
        if not len(found):
            return []
        best = np.argsort(-longer["promise"][found], kind="stable")[: CORRIDOR.beam_slots // points + 50]
        beams.append(longer.take(found[best]))
    path, number = np.empty((points, 3)), 0
    for slot, beam in enumerate(reversed(beams)):
        layer, place = divmod(beam["node"][number], places)
        point, number = corridor.places[slot, place], beam["next"][number]
        path[slot] = point.real, point.imag, corridor.heights[slot, layer]
    return [path]


def within_budget(
    problem: ProblemInstance, corridor: Corridor, multiplier: float
) -> tuple[list[np.ndarray], float]:
    """The best paths on each side of the energy budget and perhaps one between, and the multiplier there."""
    under = over = None
    stride = CORRIDOR.first_stride
    for _ in range(CORRIDOR.sweeps):
        found = best_at_multiplier(problem.drive, corridor, multiplier)
        if under is not None and over is not None and found[2] in (under[2], over[2]):
            break
        under, over = (found, over) if found[2] <= problem.energy else (under, found)
        if under is found and multiplier * (problem.energy - found[2]) <= CORRIDOR.unspent * found[1]:
            break
        usual = abs(found[1]) / max(problem.energy, found[2], 1e-300)
        if under is not None and over is not None:
            multiplier = max(over[1] - under[1], 0.0) / (over[2] - under[2])
        elif over is None:
            multiplier = multiplier / stride if multiplier > 1e-3 * usual else 0.0
        else:
            multiplier = multiplier * stride if multiplier else 0.1 * usual
        multiplier, stride = min(multiplier, problem.dearest_energy), stride * stride**0.5
    paths = [it[0] for it in (under, over) if it is not None]
    if under is not None and multiplier * (problem.energy - under[2]) > CORRIDOR.worth_a_beam * under[1]:
        paths += _by_beam(problem, corridor, multiplier, under[1])
    return paths, multiplier
