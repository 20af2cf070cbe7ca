"""A scenario's no-fly zones as they are given, and the airspace that they and its towers leave."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from uav_secure_env.errors import InputError
from uav_secure_env.files.settings import Number, Point, Settings
from uav_secure_env.physics.channels.base import Channel, Site
from uav_secure_env.physics.channels.shadows import HEADROOM_M, Shadowed
from uav_secure_env.physics.zones.airspace import Airspace, airspace_of
from uav_secure_env.physics.zones.shapes import Shape, flaw_of

NO_HEADROOM = {"headroom_m": 0.0}
"""The rule from before there were towers: any roof under the band may be flown over."""
HEADROOM_KEPT = (
    f"it was stored when a roof within {HEADROOM_M:g} m of the band's floor could be flown over, and keeps "
    "that rule as headroom_m = 0; add that to a scenario of your own that should match it"
)
MAX_ZONE_CORNERS = 30_000
_ALL_KEPT = 5_000  # With more corners than this, the zones that the flight cannot come near are left out.
_SIGHT = 2.0  # In heights of the band's top. The env shows links up to 1.8 first heights away.
_Ring = Annotated[tuple[Point, ...], Field(min_length=3, max_length=MAX_ZONE_CORNERS)]


class Zone(Settings):
    """A polygon with any holes, or a circle. It holds at every height. `name` is for messages."""

    footprint_m: _Ring | None = None
    holes_m: tuple[_Ring, ...] = ()
    centre_m: Point | None = None
    radius_m: Annotated[Number, Field(ge=1e-3, le=1e7)] | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name, value in self if value} - {"name"}
        if given not in ({"footprint_m"}, {"footprint_m", "holes_m"}, {"centre_m", "radius_m"}):
            raise ValueError("give footprint_m with any holes_m, or centre_m and radius_m, or a file")
        if self.footprint_m and (flaw := flaw_of([self.footprint_m, *self.holes_m])):
            raise ValueError(
                f"{self.name or 'it'} is no polygon: {flaw}; "
                "list the corners in their order round it, and keep the holes inside it and apart"
            )
        return self

    @model_serializer(mode="wrap")
    def _without_unused_fields(self, serialise: Any) -> dict[str, Any]:
        return {name: value for name, value in serialise(self).items() if value}

    def shape(self, number: int) -> Shape:
        """As the entry of `no_fly` with this number."""
        rings = [self.footprint_m or [self.centre_m], *self.holes_m]
        label = f"no_fly[{number}]" + (f" ({self.name})" if self.name else "")
        return Shape(label, [np.array(ring, np.float64) for ring in rings], self.radius_m or 0.0)


def towers_of(channel: Channel | None, above_m: float) -> list[int]:
    """The numbers of a channel's buildings that are taller than a height."""
    return channel.towers(above_m) if isinstance(channel, Shadowed) else []


def has_near_roofs(channel: Channel | None, floor_m: float) -> bool:
    """Whether any building is a tower only for want of the usual headroom."""
    return towers_of(channel, floor_m - HEADROOM_M) != towers_of(channel, floor_m)


def _tower_shapes(channel: Channel | None, above_m: float) -> list[Shape]:
    if not isinstance(channel, Shadowed) or not (towers := channel.towers(above_m)):
        return []
    heights = channel.skyline()[1]
    return [Shape(f"the {heights[it]:g} m tower that is building {it}", channel.rings(it)) for it in towers]


def _detours(shapes: Sequence[Shape], clearance_m: float, site: Site) -> np.ndarray:
    """For each shape, a length that no path from the start to the goal by way of it is under."""
    boxes = np.array([shape.box for shape in shapes]) + 2 * clearance_m * np.array([-1, -1, 1, 1])
    ends = np.array([site.start_m, site.goal_m])[:, None]
    return np.linalg.norm(ends - ends.clip(boxes[:, :2], boxes[:, 2:]), axis=2).sum(axis=0)


def airspace_at(
    site: Site, no_fly: Sequence[Zone], channel: Channel | None, clearance_m: float, headroom_m: float
) -> Airspace | None:
    """None if there is no zone, and no tower within reach."""
    shapes = [zone.shape(number) for number, zone in enumerate(no_fly)]
    shapes += _tower_shapes(channel, site.band_m[0] - headroom_m)
    if not shapes:
        return None
    detours = _detours(shapes, clearance_m, site)
    if not no_fly and detours.min() > site.reach_m:
        return None
    if sum(shape.corners for shape in shapes) > _ALL_KEPT:
        near = detours <= site.reach_m + 2 * _SIGHT * site.band_m[1]
        shapes = [shape for shape, kept in zip(shapes, near, strict=True) if kept]
    if (corners := sum(shape.corners for shape in shapes)) > MAX_ZONE_CORNERS:
        raise InputError(
            f"the {len(shapes):,} zones and towers near the flight have {corners:,} corners, "
            f"over the limit of {MAX_ZONE_CORNERS:,}; "
            "simplify their outlines, raise the band's floor or shorten the flight"
        )
    return airspace_of(shapes, clearance_m, complex(*site.start_m), complex(*site.goal_m), site.reach_m)
