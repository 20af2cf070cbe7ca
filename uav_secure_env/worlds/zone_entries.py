"""The entries of `no_fly` that are files or degrees, as zones in metres."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.maps.cropping import MAX_AREAS, MAX_CORNERS
from uav_secure_env.files.maps.degrees import looks_like_degrees
from uav_secure_env.files.maps.features import some
from uav_secure_env.files.maps.geography import Globe, geo_library
from uav_secure_env.files.maps.polygons import about_file, read_features
from uav_secure_env.files.maps.projecting import Box, in_metres
from uav_secure_env.files.maps.zone_files import Reading, zones_among
from uav_secure_env.files.reading import unique_keys
from uav_secure_env.files.settings import Number, Settings, beside
from uav_secure_env.worlds.fields import Fields
from uav_secure_env.worlds.zones import reach_box

MARGIN_M = 10_000.0
"""A large file is kept this far past the flight's reach, so that the flight can be changed afterwards."""
_FARTHEST_M = 1_000_000.0  # From the origin. The projection stretches lengths by 0.4% there.
_FLIGHT_FIELDS = ("start_m", "goal_m", "flight_time_s", "slot_s", "max_speed_mps", "clearance_m")
_OUTLINES = ("footprint_m", "footprint_latlon")

_Origin = tuple[float, float]
_Ring = Annotated[tuple[Globe, ...], Field(max_length=MAX_CORNERS)]
Projector = Callable[[str, Any, _Origin], list[Any]]
"""From a field's name, its one or more points in degrees and the origin, gives metres or refuses."""


class _ZoneInDegrees(Settings):
    footprint_latlon: _Ring | None = None
    holes_latlon: tuple[_Ring, ...] | None = None
    centre_latlon: Globe | None = None


class _ZoneFile(Settings):
    file: Path
    layer: str | None = None
    leave_out: tuple[str, ...] = ()
    ground_amsl_m: Annotated[Number, Field(ge=-500, le=9000)] | None = None

    @field_validator("leave_out", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [str(it) for it in (given if isinstance(given, list | tuple | set) else [given])]


def _reach(fields: Mapping[str, Any]) -> np.ndarray:
    """The box of a flight whose fields are not yet checked. `airspace_at` checks the true one against it."""
    valid = {}
    for name in filter(fields.__contains__, _FLIGHT_FIELDS):
        with suppress(InputError):  # The scenario names the fault.
            valid[name] = getattr(Fields.parse({name: fields[name]}), name)
    flight = Fields.parse(valid)
    return reach_box(flight.site, flight.clearance_m)


def _as_box(sides: np.ndarray) -> Box:
    west, south, east, north = sides.tolist()
    return west, south, east, north


def _zones_in_file(given: _ZoneFile, origin: _Origin, folder: Path | None, reach: np.ndarray) -> list[Any]:
    path = beside(folder, given.file)
    outwards = np.array([-1, -1, 1, 1])
    window = np.round(reach.clip(-_FARTHEST_M, _FARTHEST_M) + MARGIN_M * outwards, -3) + 0.0
    reading = Reading(origin, _as_box(reach), _as_box(window), given.leave_out, given.ground_amsl_m)
    with about_file(path):
        geo_library("pyproj")
        zones, remarks = zones_among(*read_features(path, given.layer, "zone"), reading)
    for remark in remarks:
        warn(f"{path}: {remark}")
    return [zone | {"name": f"{zone['name']} of {path.name}"} for zone in zones]


def _ring_in_metres(name: str, latlon: Any, origin: _Origin, project: Projector) -> list[Any]:
    """With more corners where an edge that is straight in degrees bends in metres, as in a file."""
    shapely = geo_library("shapely")
    corners = project(name, latlon, origin)
    if len(corners) < 3:
        return corners
    ring = shapely.multipolygons([shapely.Polygon(np.array(latlon)[:, ::-1])])
    followed = shapely.get_coordinates(in_metres(np.array([ring]), None, origin))
    return followed[:-1].tolist() if len(followed) > shapely.get_num_coordinates(ring) else corners


def _zone_in_metres(fields: dict[str, Any], origin: _Origin | None, project: Projector) -> dict[str, Any]:
    degrees = {name: fields.pop(name) for name in _ZoneInDegrees.model_fields if name in fields}
    for name, latlon in _ZoneInDegrees.parse(degrees, "degrees").model_dump(exclude_none=True).items():
        if (field := name.replace("_latlon", "_m")) in fields:
            raise ValueError(f"give only one of {name} and {field}")
        if name == "centre_latlon":
            fields[field] = project(name, latlon, required_origin(origin))
        else:
            ring = partial(_ring_in_metres, name, origin=required_origin(origin), project=project)
            fields[field] = list(map(ring, latlon)) if name == "holes_latlon" else ring(latlon)
    return fields


def required_origin(origin: _Origin | None) -> _Origin:
    """The latitude and longitude that metres are counted from. Refuses a scenario that has none."""
    if origin is None:
        raise ValueError("latitude and longitude need an origin; give origin_latlon or bob_latlon")
    return origin


def _in_rows(corners: Any) -> Any:
    """(N, 2) from (2, N), which is no outline as it stands. The zone names any other fault."""
    with suppress(TypeError, ValueError, KeyError):
        if len(corners) == 2 and 2 < len(corners[0]) <= MAX_CORNERS:
            return np.transpose(corners).tolist()
    return corners


def _fields_like_degrees(fields: Mapping[str, Any], origin: _Origin | None) -> list[str]:
    found = []
    for name in filter(fields.__contains__, ("footprint_m", "holes_m", "centre_m")):
        with suppress(TypeError, ValueError, OverflowError):  # The zone names the fault.
            shapes = fields[name] if name == "holes_m" else [fields[name]]
            listed = (np.array(it, np.float64) for it in shapes if len(it) <= MAX_CORNERS)
            if any(looks_like_degrees(it, origin) for it in listed):
                found.append(name)
    return found


def zones_in_metres(
    fields: Mapping[str, Any], origin: _Origin | None, folder: Path | None, project: Projector
) -> list[Any]:
    """The `no_fly` of a scenario's fields, whose start and goal are already in metres.

    One entry may stand without a list. Each keeps its number, so a file's further zones come last.
    """
    given = fields["no_fly"]
    entries = (
        [given]
        if isinstance(given, Mapping | Settings | str | os.PathLike)
        else ()
        if given is None
        else given
    )
    if not isinstance(entries, list | tuple):
        raise ValueError(f"no_fly: should be a list of polygons, circles and files, not {given!r:.60}")
    zones: list[Any] = []
    more: list[Any] = []
    in_degrees: list[str] = []
    for number, listed in enumerate(entries):
        entry = {"file": listed} if isinstance(listed, str | os.PathLike) else listed
        found = [entry]
        try:
            if isinstance(entry, Mapping):
                keyed = unique_keys((str(key).strip().lower(), value) for key, value in entry.items())
                if "file" in keyed:
                    file = _ZoneFile.parse(keyed, "a file of zones")
                    found = _zones_in_file(file, required_origin(origin), folder, _reach(fields))
                else:
                    keyed |= {name: _in_rows(keyed[name]) for name in _OUTLINES if name in keyed}
                    in_degrees += [f"no_fly[{number}].{it}" for it in _fields_like_degrees(keyed, origin)]
                    found = [_zone_in_metres(keyed, origin, project)]
        except ValueError as error:
            raise ValueError(f"no_fly[{number}]: {error}") from None
        zones += found[:1]
        more += found[1:]
        if max(len(entries), len(zones) + len(more)) > MAX_AREAS:
            raise ValueError(f"no_fly: there are more zones than the limit of {MAX_AREAS:,}")
    if in_degrees:
        warn(
            f"{some(in_degrees)}: the numbers look like degrees, but fields that end in _m are metres; "
            "give latitude and longitude as footprint_latlon, holes_latlon or centre_latlon"
        )
    return zones + more
