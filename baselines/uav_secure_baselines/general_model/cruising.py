"""Fly-hover-fly for any scenario: the best cruising height, with the best powers for the path."""

import itertools
from collections.abc import Iterator

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_env.physics.propulsion import dearest_move, level_cost

_HEIGHTS = 21
_HALVINGS = 10


def _dash(course: Course, share: float, move: float, zigzag: complex, height: float) -> np.ndarray | None:
    """Fly `share` of the way from the route to Bob in moves of one length, wait, and fly on.

    The wait is a hover, or else goes to and fro by `zigzag`. None if time or energy would run out.
    """
    start, goal, bob = complex(*course.start[:2]), complex(*course.goal[:2]), complex(*course.scenario.bob_m)
    along = ((bob - start) / (goal - start)).real if goal != start else 0.0
    passing = start + min(max(along, 0.05), 0.95) * (goal - start)
    waypoint, slots = passing + share * (bob - passing), np.arange(course.slots + 1)
    stops = waypoint + zigzag * (slots % 2 - 0.5)
    out, back = np.abs(stops - start), np.abs(stops - goal)
    if out.max() + back.max() > course.slots * move:
        return None
    flown, left = (
        np.minimum(slots * move / np.maximum(out, 1e-9), 1),
        np.minimum(slots[::-1] * move / np.maximum(back, 1e-9), 1),
    )
    aim_out, aim_back = stops[np.argmax(flown == 1)], stops[-1 - np.argmax(left[::-1] == 1)]
    flat = np.where(flown < 1, start + slots * move * _unit(aim_out - start), stops)
    flat = np.where(left < 1, goal + slots[::-1] * move * _unit(aim_back - goal), flat)
    climb = course.drive.climb_m
    heights = np.clip(height, course.start[2] - slots * climb, course.start[2] + slots * climb)
    heights = np.clip(heights, course.goal[2] - slots[::-1] * climb, course.goal[2] + slots[::-1] * climb)
    path = np.column_stack([flat.real, flat.imag, heights])
    return path if course.energy_of(path) <= course.energy else None


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 0j


def _farthest(course: Course, move: float, zigzag: complex, height: float) -> np.ndarray | None:
    """The dash that goes as far towards Bob as the limits allow."""
    best, share = _dash(course, 1.0, move, zigzag, height), 0.0
    if best is None and (best := _dash(course, 0.0, move, zigzag, height)) is not None:
        for halving in range(1, _HALVINGS):
            if (path := _dash(course, share + 0.5**halving, move, zigzag, height)) is not None:
                best, share = path, share + 0.5**halving
    return best


def _paths(course: Course) -> Iterator[np.ndarray | None]:
    drive = course.drive
    yield course.straight()
    for height in np.unique(np.linspace(drive.lowest_m, drive.highest_m, _HEIGHTS)).tolist():
        yield _farthest(course, drive.step_m, 0j, height)
        dearest = course.slots * (level_cost(drive, drive.thrifty_m) + dearest_move(drive))
        if dearest + drive.weight * (drive.highest_m - drive.lowest_m) > course.energy:  # Energy may bind.
            slowest = max(drive.thrifty_m, abs(complex(*(course.goal - course.start)[:2])) / course.slots)
            zigzags = {0j, *(drive.thrifty_m * it for it in (0.5, 0.5j, 1, 1j))}
            for move, zigzag in itertools.product(
                np.linspace(slowest, drive.step_m, 3 if drive.induced else 12), zigzags
            ):
                yield _farthest(course, max(float(move), 1e-9), zigzag, height)


def best_dash(course: Course) -> Flight:
    """The best over the cruising heights and, where energy is short, over slower flight and cheaper waits."""
    flights = (course.flight(course.repaired(path), sure=True) for path in _paths(course) if path is not None)
    return max(flights, key=lambda flight: flight.value)
