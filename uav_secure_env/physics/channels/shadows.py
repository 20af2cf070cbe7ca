"""Free space, less a fixed loss where the straight ray meets a building.

Rays meet the exact footprints. Only the UAV's position is rasterised for that test: it is moved to the
nearest node of a square grid. So shadow heights are constant on squares, and their range over any box is
exact.
"""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.files.settings import Number
from uav_secure_env.physics.channels.base import Bracket, Channel, Sampler, Site, receiver_name
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.channels.rays import City, Footprints, ray_between, shadow_height, walls_of

MAX_SQUARES = 10**8  # Within reach, times the receivers.
_NEAREST = 0.4937  # Not a half, so that no round coordinate lies on the edge of a square.
_Constants = tuple[float, float, float]  # The gain at 1 m, the share kept in shadow, and the resolution.


@jit_inline
def _node(coordinate: float, resolution: float) -> int:
    return math.floor(coordinate * (1 / resolution) + _NEAREST)


@jit_lean
def _sample(
    constants: _Constants,
    city: City,
    receivers: np.ndarray,
    suspects: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    """Points that follow each other above one place share their rays."""
    (gain, kept, resolution), first, one = constants, np.uint64(0), np.uint64(1)
    gains = gain, gain * kept
    while first < len(points):
        x, y, low, high, end = (
            points[first, 0],
            points[first, 1],
            points[first, 2],
            points[first, 2],
            first + one,
        )
        while end < len(points) and (points[end, 0] == x) & (points[end, 1] == y):
            low, high, end = min(low, points[end, 2]), max(high, points[end, 2]), end + one
        to_x, to_y = resolution * _node(x, resolution), resolution * _node(y, resolution)
        for who in range(len(receivers)):
            ray = ray_between(receivers[who, 0], receivers[who, 1], to_x, to_y)
            shadow, suspects[who] = shadow_height(city, ray, low, high, suspects[who])
            squared, i = (x - ray.x) ** 2 + (y - ray.y) ** 2, first
            while i < end:
                out[i, who] = (gains[1] if shadow > points[i, 2] else gains[0]) / (
                    squared + points[i, 2] ** 2
                )
                i += one
        first = end


@jit
def _darken(
    constants: _Constants,
    city: City,
    receivers: np.ndarray,
    suspects: np.ndarray,
    band: tuple[float, float],
    table: np.ndarray,
    corner: tuple[int, int],
    boxes: tuple[np.ndarray, np.ndarray],
    gains: tuple[np.ndarray, np.ndarray],
) -> None:
    """Apply the loss to the least gain if any of a box is in shadow, and to the greatest if all of it is.

    `table` remembers the shadow heights of the nodes from `corner` on, with 0 for one not yet met.
    """
    (_, kept, resolution), (lows, highs), (least, most) = constants, boxes, gains
    lowest, highest, last = np.empty(len(receivers)), np.empty(len(receivers)), (1, 0, 1, 0)
    for i in range(len(lows)):
        left, right = _node(lows[i, 0], resolution), _node(highs[i, 0], resolution)
        bottom, top = _node(lows[i, 1], resolution), _node(highs[i, 1], resolution)
        if (left, right, bottom, top) != last:
            lowest[:], highest[:], last = math.inf, 0.0, (left, right, bottom, top)
            for y in range(bottom, top + 1):
                for x in range(left, right + 1):
                    row, column = y - corner[1], x - corner[0]
                    inside = 0 <= row < table.shape[0] and 0 <= column < table.shape[1]
                    for who in range(len(receivers)):
                        height = table[row, column, who] if inside else 0.0
                        if height == 0:
                            ray = ray_between(
                                receivers[who, 0], receivers[who, 1], resolution * x, resolution * y
                            )
                            height, suspects[who] = shadow_height(city, ray, band[0], band[1], suspects[who])
                            if inside:
                                table[row, column, who] = height
                        lowest[who], highest[who] = min(lowest[who], height), max(highest[who], height)
        for who in range(len(receivers)):
            least[i, who] *= kept if highest[who] > lows[i, 2] else 1.0
            most[i, who] *= kept if lowest[who] > highs[i, 2] else 1.0


def _contains(rings: list[np.ndarray], point: np.ndarray) -> bool:
    """By the parity of the walls to the right of the point."""
    ax, ay, bx, by = (walls_of(rings) - np.tile(point, 2)).T
    return bool((((ay > 0) != (by > 0)) & ((ax * by - ay * bx) * (by - ay) >= 0)).sum() % 2)


def _shortest_detour(rings: list[np.ndarray], site: Site) -> float:
    """The shortest way from the start to the goal that touches a building. It is convex along a wall."""
    if _contains(rings, np.array(site.start_m)):
        return 0.0
    walls = walls_of(rings).view(np.complex128)
    near, far, ends = walls[:, 0], walls[:, 1], np.array([[complex(*site.start_m)], [complex(*site.goal_m)]])
    for _ in range(30):
        one, other = (2 * near + far) / 3, (near + 2 * far) / 3
        lengths = np.abs(one - ends).sum(axis=0)
        closer = lengths < np.abs(other - ends).sum(axis=0)
        near, far = np.where(closer, near, one), np.where(closer, other, far)
    return float(lengths.min())


class Shadowed(Channel):
    """What every channel of buildings shares."""

    blocked_loss_db: Annotated[Number, Field(ge=0, le=200)] = 20.0
    resolution_m: Annotated[Number, Field(ge=0.01, le=1000)] = 2.0

    def skyline(self) -> tuple[Footprints, np.ndarray]:
        """The buildings' shapes and heights."""
        raise NotImplementedError

    def rings(self, building: int) -> list[np.ndarray]:
        """One building's outer ring, and then its courtyards."""
        raise NotImplementedError

    def outlines(self) -> list[tuple[list[np.ndarray], float]]:
        return [(self.rings(building), height) for building, height in enumerate(self.skyline()[1].tolist())]

    def _arguments(self, site: Site) -> tuple[_Constants, City, np.ndarray, np.ndarray]:
        footprints, heights = self.skyline()
        constants = site.reference_gain, 10 ** (-self.blocked_loss_db / 10), self.resolution_m
        return (
            constants,
            footprints.with_heights(heights),
            site.receivers,
            np.zeros(len(site.receivers), np.uint32),
        )

    def sampler(self, site: Site) -> Sampler:
        return partial(_sample, *self._arguments(site))

    def bracket(self, site: Site) -> Bracket:
        free, arguments = FREE_SPACE.bracket(site), self._arguments(site)
        (left, bottom), (right, top) = (site.bounds() // self.resolution_m).astype(int).tolist()
        table = np.zeros((top - bottom + 2, right - left + 2, len(site.receivers)))

        def over(lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            gains = free(lows, highs)
            _darken(*arguments, site.band_m, table, (left, bottom), (lows, highs), gains)
            return gains

        return over

    def _is_indoors(self, point: np.ndarray, boxes: np.ndarray) -> bool:
        near = np.flatnonzero(((boxes[:, :2] <= point) & (point <= boxes[:, 2:])).all(axis=1))
        return any(_contains(self.rings(building), point) for building in near.tolist())

    def check(self, site: Site) -> None:
        squares = np.ptp(site.bounds(), axis=0).prod() / self.resolution_m**2 * len(site.receivers)
        if squares > MAX_SQUARES:
            coarse = math.ceil(self.resolution_m * math.sqrt(squares / MAX_SQUARES))
            raise ValueError(
                f"the area within reach holds {squares:.3g} squares times receivers, over the limit of "
                f"{MAX_SQUARES:.0e}; set resolution_m to {coarse}, or shorten the flight"
            )
        footprints, heights = self.skyline()
        boxes = footprints.boxes
        for who, point in enumerate(site.receivers):
            if self._is_indoors(point, boxes):
                around = (
                    point + r * np.array([math.cos(a), math.sin(a)])
                    for r in range(2, 200, 2)
                    for a in range(7)
                )
                outside = next((it for it in np.round(list(around)) if not self._is_indoors(it, boxes)), None)
                raise ValueError(
                    f"{receiver_name(who)} at ({point[0]:.1f}, {point[1]:.1f}) m is inside a building; "
                    "receivers "
                    "stand on open ground"
                    + ("" if outside is None else f", such as {tuple(outside.tolist())} m")
                )
        ends = np.array([site.start_m, site.goal_m])[:, None]
        detours = np.linalg.norm(ends - ends.clip(boxes[:, :2], boxes[:, 2:]), axis=2).sum(axis=0)
        near = np.flatnonzero((heights >= site.band_m[0]) & (detours <= site.reach_m))
        for building in near[np.argsort(-heights[near])]:
            if _shortest_detour(self.rings(building), site) <= site.reach_m:
                raise ValueError(
                    f"a roof within reach is {heights[building]:g} m high, but the UAV may fly at "
                    f"{site.band_m[0]:g} m; "
                    "altitude_m and the low end of altitude_range_m must be at least "
                    f"{math.floor(heights[building]) + 1} m"
                )
