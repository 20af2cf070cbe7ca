"""Free space, less a fixed loss where the straight ray meets a building.

Rays meet the exact footprints. Only the UAV's position is rasterised for that test: it is moved to the
nearest node of a square grid. So shadow heights are constant on squares, and their range over any box is
exact.
"""

import math
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.files.maps.mending import mended
from uav_secure_env.files.settings import Number
from uav_secure_env.physics.channels.base import (
    Bracket,
    Channel,
    OptimisticPairs,
    Sampler,
    Site,
    receiver_name,
)
from uav_secure_env.physics.channels.fans import FAN, FEW_RAYS, RAYS, cast, horizons
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.channels.rays import (
    Footprints,
    Prisms,
    walls_of,
)
from uav_secure_env.physics.channels.squares import Raster, darkened, node_of, raster_over, square_pairs

MAX_SQUARES = 10**8  # Within reach, times the receivers.
HEADROOM_M = (
    1.0  # By default, a roof that is nearer than this to the bottom of the altitude range is a tower's.
)
_Constants = tuple[float, float, float]  # The gain at 1 m, the share kept in shadow, and the resolution.
_RUN_POINTS = 80  # Each env's pattern is one run.
_RUN = [
    *((name, "f8", _RUN_POINTS) for name in ("x", "y", "z", "shadow", "gain")),
    ("ray", "u8", _RUN_POINTS),
]
_ROOM = np.dtype([("fan", FAN), ("run", _RUN)])


class Streets(NamedTuple):
    """All that decides the gains of one site."""

    constants: _Constants
    prisms: Prisms
    receivers: np.ndarray
    entries: np.ndarray  # With `starts`, the receivers' `horizons`.
    starts: np.ndarray


@jit_lean
def _aim(fan: Any, run: Any, points: np.ndarray, resolution: float) -> int:
    """Aim a fan at a run of leading points, and say how many. Those in a row above one place share a ray."""
    ray, count, x, y = -1, 0, math.nan, math.nan
    for i in range(RAYS):
        fan.x[i], fan.y[i], fan.low[i] = 0.0, 0.0, math.inf
    for i in range(min(len(points), _RUN_POINTS)):
        if (points[i, 0] != x) | (points[i, 1] != y):
            if ray + 1 == RAYS:
                break
            ray, x, y = ray + 1, points[i, 0], points[i, 1]
            fan.x[ray], fan.y[ray] = x, y
        run.x[i], run.y[i], run.z[i], run.ray[i] = x, y, points[i, 2], ray
        fan.low[run.ray[i]] = min(fan.low[run.ray[i]], run.z[i])
        count += 1
    for i in range(RAYS):
        fan.x[i] = resolution * node_of(fan.x[i], resolution)
        fan.y[i] = resolution * node_of(fan.y[i], resolution)
    return count


@jit_inline
def new_room() -> np.ndarray:
    """Working space for `sample_in`."""
    return np.zeros(1, _ROOM)


@jit_lean
def sample_in(
    room: np.ndarray, streets: Streets, points: np.ndarray, out: np.ndarray, skipped: int = 0
) -> None:
    """`sample_streets` without allocating. The gains have a loop to themselves, so that it vectorises.

    `skipped` has a bit for each Bob whose gains are not wanted.
    """
    fan, run = room[0].fan, room[0].run
    gain, kept, resolution = streets.constants
    while len(points):
        count = _aim(fan, run, points, resolution)
        for who in range(len(streets.receivers)):
            if skipped >> min(who, 63) & 1:
                continue
            x, y = streets.receivers[who, 0], streets.receivers[who, 1]
            if run.ray[count - 1] < FEW_RAYS:
                cast(fan, streets.prisms, streets.entries[who], streets.starts[who], x, y, FEW_RAYS)
            else:
                cast(fan, streets.prisms, streets.entries[who], streets.starts[who], x, y, RAYS)
            for i in range(count):
                run.shadow[i] = fan.shadow[run.ray[i]]
            for i in range(FEW_RAYS if count <= FEW_RAYS else _RUN_POINTS):
                squared = (run.x[i] - x) ** 2 + (run.y[i] - y) ** 2 + run.z[i] ** 2
                run.gain[i] = (gain * kept if run.shadow[i] > run.z[i] else gain) / squared
            for i in range(count):
                out[i, who] = run.gain[i]
        points, out = points[count:], out[count:]


@jit
def sample_streets(streets: Streets, points: np.ndarray, out: np.ndarray) -> None:
    """The `Sampler` of buildings."""
    sample_in(new_room(), streets, points, out)


def _contains(rings: list[np.ndarray], point: np.ndarray) -> bool:
    """By the parity of the walls to the right of the point, unless the rings overlap."""
    import shapely

    if not (outline := shapely.Polygon(rings[0], rings[1:])).is_valid:
        return bool(shapely.contains_xy(mended(outline), *point))
    ax, ay, bx, by = (walls_of(rings) - np.tile(point, 2)).T
    return bool((((ay > 0) != (by > 0)) & ((ax * by - ay * bx) * (by - ay) >= 0)).sum() % 2)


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

    def towers(self, above_m: float) -> list[int]:
        """The numbers of the buildings that are taller than a height."""
        return np.flatnonzero(self.skyline()[1] > above_m).tolist()

    def outlines(self) -> list[tuple[list[np.ndarray], float]]:
        return [(self.rings(building), height) for building, height in enumerate(self.skyline()[1].tolist())]

    @property
    def _kept(self) -> float:
        return 10 ** (-self.blocked_loss_db / 10)

    def _raster(self, site: Site) -> Raster:
        footprints, heights = self.skyline()
        return raster_over(site, footprints.with_heights(heights), self._kept, self.resolution_m)

    def sampler(self, site: Site) -> Sampler:
        footprints, heights = self.skyline()
        constants, prisms = (site.reference_gain, self._kept, self.resolution_m), footprints.prisms(heights)
        streets = Streets(constants, prisms, site.receivers, *horizons(prisms, site.receivers))
        return partial(sample_streets, streets)

    def bracket(self, site: Site) -> Bracket:
        free, raster = FREE_SPACE.bracket(site), self._raster(site)
        return lambda lows, highs: darkened(raster, lows, highs, *free(lows, highs))

    def optimistic_pairs(self, site: Site) -> OptimisticPairs:
        return partial(square_pairs, self._raster(site))

    def _is_indoors(self, point: np.ndarray, boxes: np.ndarray) -> bool:
        near = np.flatnonzero(((boxes[:, :2] <= point) & (point <= boxes[:, 2:])).all(axis=1))
        return any(_contains(self.rings(building), point) for building in near.tolist())

    def check(self, site: Site) -> None:
        squares = np.ptp(site.bounds(), axis=0).prod() / self.resolution_m**2 * len(site.receivers)
        if squares > MAX_SQUARES:
            coarse = math.ceil(self.resolution_m * math.sqrt(squares / MAX_SQUARES))
            raise ValueError(
                f"the area within reach holds {squares:.3g} squares times receivers, "
                f"over the limit of {MAX_SQUARES:.0e}; set resolution_m to {coarse}, or shorten the flight"
            )
        boxes = self.skyline()[0].boxes
        for who, point in enumerate(site.receivers):
            if self._is_indoors(point, boxes):
                headings = [np.array([math.cos(angle), math.sin(angle)]) for angle in range(7)]
                around = np.round([point + radius * it for radius in range(2, 200, 2) for it in headings])
                outside = next((it for it in around if not self._is_indoors(it, boxes)), None)
                example = "" if outside is None else f", such as {tuple(outside.tolist())} m"
                raise ValueError(
                    f"{receiver_name(who, site.bobs)} at ({point[0]:.1f}, {point[1]:.1f}) m "
                    f"is inside a building; receivers stand on open ground{example}"
                )
