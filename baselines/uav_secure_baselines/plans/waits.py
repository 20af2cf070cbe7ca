"""Where a flight waits, and for how long.

A UAV waits while it stays over one spot and makes no headway. It may hover, or go to and fro, which costs a
rotorcraft less. So speed alone cannot tell: stay points are found instead, as in the mining of GPS tracks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.plans.flown import Flown
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.world import as_complex

_FEWEST_SLOTS = 2
_SHARES_OF_SPOT = (1.001, 1 / 2, 1 / 4, 1 / 16)  # The smaller ones part two waits that lie close together.


class Wait(NamedTuple):
    """A stay over one spot, whose middle is `position_m`, from `start_s` after take-off."""

    position_m: tuple[float, float]
    start_s: float
    duration_s: float


def _extent(points: np.ndarray) -> float:
    """The diagonal of the box round some complex points."""
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))


def _stays(points: np.ndarray, free: np.ndarray, width: float) -> Iterator[tuple[int, int]]:
    """The first and last point of each maximal stretch of `free` moves that is at most `width` across."""
    first = 0
    for last in range(len(free)):
        too_far = np.flatnonzero(np.abs(points[first : last + 1] - points[last + 1]) > width)
        if len(too_far) or not free[last]:
            yield first, last
            first = first + int(too_far[-1]) + 1 if free[last] else last + 1
    yield first, len(free)


def _trimmed(points: np.ndarray, first: int, last: int, width: float) -> tuple[int, int]:
    """A stay without its arrival and departure: the end points that lie apart from all the inner ones."""
    while last - first >= _FEWEST_SLOTS:
        inner = points[first + 1 : last]
        near = max(_extent(inner) / 2, width / 50)
        arrives, departs = (bool(np.abs(inner - points[end]).min() > near) for end in (first, last))
        if not (arrives or departs):
            break
        first, last = first + arrives, last - departs
    return first, last


def _makes_headway(points: np.ndarray, width: float) -> bool:
    """Whether a stay is only slow travel. That spans the width, and its halves lie half of it apart."""
    middles = (points[1:] + points[:-1]) / 2
    half = len(middles) // 2
    drift = abs(middles[:half].mean() - middles[-half:].mean())
    return bool(_extent(points) > width / 5 and drift > _extent(points) / 4)


def find_waits(plan: Flown) -> list[Wait]:
    """A flight's waits, in order of time.

    A wait is two or more slots in which the UAV stays over one spot and makes no headway, whether it hovers,
    climbs or goes to and fro. A spot is as wide as one slot's longest move, or a tenth of the scenario's
    altitude if that is more.
    """
    if not isinstance(plan, Flown):
        raise InputError(f"plan must be a Plan, not {type(plan).__name__}")
    scenario, points = plan.scenario, as_complex(plan.positions_m.astype(float))
    spot = max(scenario.step_m, scenario.altitude_m / 10)
    free = np.ones(len(points) - 1, bool)
    waits = []
    for width in np.multiply(spot, _SHARES_OF_SPOT):
        stays = [_trimmed(points, *it, width) for it in _stays(points, free, width)]
        for first, last in sorted(stays, key=lambda it: it[0] - it[1]):
            stay = points[first : last + 1]
            if last - first >= _FEWEST_SLOTS and free[first:last].all() and not _makes_headway(stay, width):
                free[first:last] = False
                middle = (stay[1:] + stay[:-1]).mean() / 2
                place = float(middle.real), float(middle.imag)
                waits.append(Wait(place, first * scenario.slot_s, (last - first) * scenario.slot_s))
    return sorted(waits, key=lambda it: it.start_s)
