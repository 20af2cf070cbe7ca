"""The shadow heights of `rays.py` for a *fan*: the rays from one receiver to several places at once.

A building's *slope* is its height over its distance from the receiver. On a ray of length r it casts no
shadow above slope times r. So each receiver has a *horizon*: the buildings in tiers of falling slope, each
with the sectors of the compass that it covers. A fan goes down the tiers until none of its rays can be
shadowed further, and tries each building in those rays' sectors on all of them, in a loop that vectorises.
"""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.physics.channels.rays import (
    Prisms,
    Ray,
    box_shadow,
    cast_by,
    corners,
    ray_between,
    wall_entry,
)

RAYS, FEW_RAYS = 32, 12
"""The rays of a fan. A loop vectorises best over a constant count, so there are these two."""
_WORKINGS = ("dx", "dy", "per_x", "per_y", "length", "boxed", "entry", "shadow")
FAN = np.dtype([*((name, "f8", RAYS) for name in ("x", "y", "low", *_WORKINGS)), ("sector", "u8", RAYS)])
"""The rays' ends and the lowest height that matters above each. `cast` fills in the rest."""
_ENTRY = np.dtype([("sectors", "u8"), ("building", "u4")])
_SECTORS = 64  # A set of them is the bits of one integer.
_LAST = _SECTORS - 1
_SLOPES = np.array([math.inf, *0.5 ** np.arange(1, 12, 0.5)])  # The steepest in each tier.
_PAD_M = 1e-6  # Round each building, so that rounding hides none.


@jit_inline
def _sector(dx: float, dy: float) -> int:
    """A direction's sector. They run round the compass, and opposites are half of them apart."""
    cosine = dx / (abs(dx) + abs(dy) + 1e-300)
    return int(_SECTORS / 4 * (1 - cosine if dy >= 0 else 3 + cosine)) & _LAST


@jit_inline
def _sectors(left: float, bottom: float, right: float, top: float) -> Any:
    """Those that a box covers, as seen from the origin. If it takes about half the compass, all."""
    half, every = _SECTORS // 2, ~np.uint64(0)
    origin = _sector(left, bottom) - half
    a, b, c = _sector(right, bottom) - origin, _sector(right, top) - origin, _sector(left, top) - origin
    first = min(half, a & _LAST, b & _LAST, c & _LAST)
    span = max(half, a & _LAST, b & _LAST, c & _LAST) - first
    run, turn = ~(every << np.uint64(span + 1)), np.uint64((origin + first) & _LAST)
    return run << turn | run >> (-turn & np.uint64(_LAST)) if span < half - 1 else every


@jit_inline
def _tier(height: float, left: float, bottom: float, right: float, top: float) -> int:
    """The squared slope halves from tier to tier, so its binary exponent tells which."""
    squared = height**2 / (max(left, -right, 0.0) ** 2 + max(bottom, -top, 0.0) ** 2 + 1e-300)
    exponent = int(np.float64(squared).view(np.int64) >> 52) - 1023
    return min(max(-2 - exponent, 0), len(_SLOPES) - 1)


@jit
def horizons(prisms: Prisms, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each receiver, its buildings with their sectors by tier, and where each tier begins among them."""
    heights, count = prisms.heights, len(prisms.heights)
    entries = np.empty((len(receivers), count), _ENTRY)
    starts = np.zeros((len(receivers), len(_SLOPES) + 1), np.uint32)
    sectors, tiers, edges = np.empty(count, np.uint64), np.empty(count, np.uint64), np.empty((4, count))
    lefts, bottoms, rights, tops = edges[0], edges[1], edges[2], edges[3]
    for i in range(count):
        lefts[i], bottoms[i], rights[i], tops[i] = corners(prisms.boxes, i)
    for who in range(len(receivers)):
        x, y = receivers[who, 0], receivers[who, 1]
        for i in range(count):
            left, right = lefts[i] - x - _PAD_M, rights[i] - x + _PAD_M
            bottom, top = bottoms[i] - y - _PAD_M, tops[i] - y + _PAD_M
            sectors[i] = _sectors(left, bottom, right, top)
            tiers[i] = _tier(heights[i], left, bottom, right, top)
        _sort_by_tier(sectors, tiers, entries[who], starts[who])
    return entries, starts


@jit_lean
def _sort_by_tier(sectors: np.ndarray, tiers: np.ndarray, entries: np.ndarray, starts: np.ndarray) -> None:
    for building in range(len(tiers)):
        starts[tiers[building]] += 1
    for tier in range(1, len(starts)):
        starts[tier] += starts[tier - 1]
    for building in range(len(tiers)):
        starts[tiers[building]] -= 1
        entry = entries[starts[tiers[building]]]
        entry.sectors, entry.building = sectors[building], building


@jit_lean
def _ray(fan: Any, i: int, x: float, y: float) -> Ray:
    return Ray(x, y, fan.dx[i], fan.dy[i], fan.per_x[i], fan.per_y[i])


@jit_lean
def _try_building(fan: Any, prisms: Prisms, building: Any, x: float, y: float, rays: int) -> None:
    """Its walls are tried only if it has any, and its box would raise a shadow."""
    box, roof = corners(prisms.boxes, building), prisms.heights[building]
    first, end = prisms.first_wall[building], prisms.first_wall[building + np.uint32(1)]
    if first == end:
        for i in range(rays):
            fan.shadow[i] = box_shadow(box, roof, _ray(fan, i, x, y), fan.shadow[i])
        return
    raised = 0
    for i in range(rays):
        fan.boxed[i], fan.entry[i] = box_shadow(box, roof, _ray(fan, i, x, y), fan.shadow[i]), math.inf
        raised += fan.boxed[i] > fan.shadow[i]
    if not raised:
        return
    for wall in range(first, end):
        ends = corners(prisms.walls, wall)
        for i in range(rays):
            fan.entry[i] = min(fan.entry[i], wall_entry(_ray(fan, i, x, y), ends))
    for i in range(rays):
        meets = (fan.boxed[i] > fan.shadow[i]) & (fan.entry[i] <= 1)
        fan.shadow[i] = max(fan.shadow[i], cast_by(roof, fan.entry[i]) if meets else -math.inf)


@jit_lean
def cast(
    fan: Any, prisms: Prisms, entries: np.ndarray, starts: np.ndarray, x: float, y: float, rays: int
) -> None:
    """Set the first rays' `shadow`, at least `low`, from the receiver at (x, y) with this horizon."""
    for i in range(rays):
        ray = ray_between(x, y, fan.x[i], fan.y[i])
        fan.dx[i], fan.dy[i], fan.per_x[i], fan.per_y[i] = ray.dx, ray.dy, ray.per_x, ray.per_y
        fan.length[i], fan.shadow[i] = math.sqrt(ray.dx**2 + ray.dy**2), fan.low[i]
        fan.sector[i] = np.uint64(1) << np.uint64(_sector(ray.dx, ray.dy))
    for tier in range(len(_SLOPES)):
        exposed = np.uint64(0)
        for i in range(rays):
            exposed |= fan.sector[i] * np.uint64(fan.shadow[i] < _SLOPES[tier] * fan.length[i])
        if not exposed or starts[tier] == len(entries):
            return
        for entry in entries[starts[tier] : starts[tier + 1]]:
            if entry.sectors & exposed:
                _try_building(fan, prisms, entry.building, x, y, rays)
