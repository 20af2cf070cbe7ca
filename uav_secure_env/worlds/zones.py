"""A scenario's no-fly zones as they are given, and the airspace that they and its towers leave."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer, model_validator

from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.cropping import MAX_CORNERS
from uav_secure_env.files.maps.features import some
from uav_secure_env.files.settings import Coordinate, Extended, Number, Point
from uav_secure_env.physics.channels.base import Channel, Site
from uav_secure_env.physics.channels.shadows import HEADROOM_M, Shadowed
from uav_secure_env.physics.zones.airspace import Airspace, airspace_of
from uav_secure_env.physics.zones.shapes import Shape, clipped, flaw_of

NO_HEADROOM = {"headroom_m": 0.0}
"""The rule from before there were towers: any roof under the altitude range may be flown over."""
HEADROOM_KEPT = (
    f"it was stored when a roof within {HEADROOM_M:g} m of the bottom of the altitude range could be flown "
    "over, and keeps that rule as headroom_m = 0; add that to a scenario of your own that should match it"
)
MAX_ZONE_CORNERS = 30_000
_ALL_KEPT = 5_000  # With more corners than this, the zones that the flight cannot come near are left out.
_SIGHT = 2.0  # In heights of the top of the altitude range. The env shows links up to 1.8 first heights away.
_OUTWARDS = np.array([-1, -1, 1, 1])
_Ring = Annotated[tuple[Point, ...], Field(min_length=3, max_length=MAX_CORNERS)]
_Height = Annotated[Number, Field(ge=0, le=1e6)]
_Ceiling = Annotated[_Height | None, BeforeValidator(lambda it: None if it in (np.inf, "inf") else it)]


class Zone(Extended):
    """A polygon with any holes, or a circle. It is flown round, never over. `name` is for messages."""

    LATER_FIELDS: ClassVar = {"height_range_m": None, "read_within_m": None}

    footprint_m: _Ring | None = None
    holes_m: tuple[_Ring, ...] = ()
    centre_m: Point | None = None
    radius_m: Annotated[Number, Field(ge=1e-3, le=1e7)] | None = None
    name: str | None = None
    height_range_m: tuple[_Height, _Ceiling] | None = None
    """Above the ground; None is no ceiling. If this meets the altitude range, it holds at every height."""
    read_within_m: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None
    """West, south, east and north of what was kept of its file. It stands alone if no zone was there."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name, value in self if value} - {"name", *self.LATER_FIELDS}
        shapes = ({"footprint_m"}, {"footprint_m", "holes_m"}, {"centre_m", "radius_m"})
        if given not in shapes and (given or not self.read_within_m):
            raise ValueError("give footprint_m with any holes_m, or centre_m and radius_m, or a file")
        if self.heights_m[0] >= self.heights_m[1]:
            raise ValueError(f"height_range_m: {self.height_range_m} must be (lowest, highest)")
        if self.footprint_m and (flaw := flaw_of([self.footprint_m, *self.holes_m])):
            raise ValueError(
                f"{self.name or 'it'} is no polygon: {flaw}; "
                "list the corners in their order round it, and keep the holes inside it and apart"
            )
        return self

    @model_serializer(mode="wrap")
    def _without_unused_fields(self, serialise: Any) -> dict[str, Any]:
        return {name: value for name, value in serialise(self).items() if value}

    @property
    def heights_m(self) -> tuple[float, float]:
        """Its floor, and its ceiling, which may be infinite."""
        lower, upper = self.height_range_m or (0.0, None)
        return lower, np.inf if upper is None else upper

    def holds_in(self, altitude_limits_m: tuple[float, float]) -> bool:
        """Whether it has a shape, and heights that meet or touch a flight's."""
        lower, upper = self.heights_m
        return (
            bool(self.footprint_m or self.centre_m)
            and lower <= altitude_limits_m[1]
            and upper >= altitude_limits_m[0]
        )

    def label(self, number: int) -> str:
        """What to call it, as the entry of `no_fly` with this number."""
        return f"no_fly[{number}]" + (f" ({self.name})" if self.name else "")

    def shape(self, number: int) -> Shape:
        """As the entry of `no_fly` with this number."""
        rings = [self.footprint_m or [self.centre_m], *self.holes_m]
        return Shape(self.label(number), [np.array(ring, np.float64) for ring in rings], self.radius_m or 0.0)


def zones_in_force(no_fly: Sequence[Zone], altitude_limits_m: tuple[float, float]) -> dict[int, Zone]:
    """The zones that hold for a flight in an altitude range, by their numbers."""
    return {number: zone for number, zone in enumerate(no_fly) if zone.holds_in(altitude_limits_m)}


def zones_in_reach(no_fly: Sequence[Zone], site: Site, clearance_m: float) -> dict[int, Zone]:
    """Those in force whose bounding boxes the flight can come to."""
    return _in_reach(zones_in_force(no_fly, site.altitude_limits_m), site, clearance_m)


def _in_reach(zones: dict[int, Zone], site: Site, clearance_m: float) -> dict[int, Zone]:
    if not zones:
        return {}
    detours = _detours([zone.shape(number) for number, zone in zones.items()], clearance_m, site)
    return {it: zones[it] for it, detour in zip(zones, detours, strict=True) if detour <= site.reach_m}


def undigested(no_fly: Sequence[Zone], altitude_limits_m: tuple[float, float]) -> dict[int, set[str]]:
    """By number, the fields of each zone that make no difference to a flight in an altitude range."""
    return {
        number: {"name", "read_within_m"}
        | ({"height_range_m"} if zone.holds_in(altitude_limits_m) else set())
        for number, zone in enumerate(no_fly)
    }


def zone_warnings(no_fly: Sequence[Zone], site: Site, clearance_m: float) -> list[str]:
    """What became of the zones within reach that have height limits."""
    limited = {
        it: zone for it, zone in enumerate(no_fly) if zone.height_range_m and zone.holds_in((0, np.inf))
    }
    left_out: list[str] = []
    held: list[str] = []
    for number, zone in _in_reach(limited, site, clearance_m).items():
        lower, upper = zone.heights_m
        heights = f"from {lower:g} m " + ("up" if np.isinf(upper) else f"to {upper:g} m")
        (held if zone.holds_in(site.altitude_limits_m) else left_out).append(
            f"{zone.label(number)}, {heights}"
        )
    altitude_limits = " to ".join(f"{it:g}" for it in dict.fromkeys(site.altitude_limits_m))
    outcomes = {
        f"left out, as wholly above or below the flight at {altitude_limits} m": left_out,
        f"held at every height and flown round, as meeting the flight at {altitude_limits} m": held,
    }
    return [f"no_fly: {outcome}: {some(zones, 5)}" for outcome, zones in outcomes.items() if zones]


def reach_box(site: Site, clearance_m: float) -> np.ndarray:
    """West, south, east and north of all that can hinder a flight. A corner's clearance is under twice."""
    return site.bounds().ravel() + 2 * clearance_m * _OUTWARDS


def _require_read(no_fly: Sequence[Zone], reach: np.ndarray) -> None:
    """Refuse a flight that could leave the part of a file that was kept."""
    for box, zone in {it.read_within_m: it for it in reversed(no_fly)}.items():
        if box and ((reach - box) * _OUTWARDS > 0).any():
            kept, needed = (
                "x {0:.0f} to {2:.0f} m and y {1:.0f} to {3:.0f} m".format(*it) for it in (box, reach)
            )
            raise InputError(
                f"no_fly: {zone.name or 'a zone'} came from a file that was read only for {kept}, but this "
                f"flight can reach {needed}; give the file in no_fly again, with an origin within 1,000 km "
                "of all that the flight can reach"
            )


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
    boxes = np.array([shape.box for shape in shapes]) + 2 * clearance_m * _OUTWARDS
    ends = np.array([site.start_m, site.goal_m])[:, None]
    return np.linalg.norm(ends - ends.clip(boxes[:, :2], boxes[:, 2:]), axis=2).sum(axis=0)


def airspace_at(
    site: Site, no_fly: Sequence[Zone], channel: Channel | None, clearance_m: float, headroom_m: float
) -> Airspace | None:
    """None if no zone is in force, and no tower is within reach."""
    reach = reach_box(site, clearance_m)
    _require_read(no_fly, reach)
    zones = zones_in_force(no_fly, site.altitude_limits_m)
    shapes = [zone.shape(number) for number, zone in zones.items()]
    shapes += _tower_shapes(channel, site.altitude_limits_m[0] - headroom_m)
    if not shapes:
        return None
    detours = _detours(shapes, clearance_m, site)
    if not zones and detours.min() > site.reach_m:
        return None
    if sum(shape.corners for shape in shapes) > _ALL_KEPT:
        near = detours <= site.reach_m + 2 * _SIGHT * site.altitude_limits_m[1]
        shapes = [shape for shape, kept in zip(shapes, near, strict=True) if kept]
    if sum(shape.corners for shape in shapes) > MAX_ZONE_CORNERS:
        in_sight = reach + _SIGHT * site.altitude_limits_m[1] * _OUTWARDS
        shapes = [part for shape in shapes for part in clipped(shape, in_sight)]
    if (corners := sum(shape.corners for shape in shapes)) > MAX_ZONE_CORNERS:
        raise InputError(
            f"the {len(shapes):,} zones and towers near the flight have {corners:,} corners, "
            f"over the limit of {MAX_ZONE_CORNERS:,}; "
            "simplify their outlines, raise the bottom of the altitude range or shorten the flight"
        )
    return airspace_of(shapes, clearance_m, complex(*site.start_m), complex(*site.goal_m), site.reach_m)
