"""A scenario's points, where they are given in degrees or come with the channel."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import field_validator

from uav_secure_env.files.maps.geography import MAX_SPAN_M, Globe, to_metres
from uav_secure_env.files.settings import Settings
from uav_secure_env.physics.channels.base import Channel
from uav_secure_env.worlds.zone_entries import required_origin, zones_in_metres

POINTS = ("bob", "eves", "start", "goal")
_Origin = tuple[float, float]


def as_list_of_pairs(eves: Any) -> Any:
    """One Eve or Bob may be a bare pair."""
    eves = eves.tolist() if isinstance(eves, np.ndarray) else eves
    return [eves] if isinstance(eves, list | tuple) and eves and all(map(np.isscalar, eves)) else eves


class Degrees(Settings):
    """Each replaces the field in metres. The origin is the footprints', or else by default Bob."""

    origin_latlon: Globe | None = None
    bob_latlon: Globe | None = None
    bobs_latlon: tuple[Globe, ...] | None = None
    eves_latlon: tuple[Globe, ...] | None = None
    start_latlon: Globe | None = None
    goal_latlon: Globe | None = None

    _listed = field_validator("bobs_latlon", "eves_latlon", mode="before")(as_list_of_pairs)


def placed(fields: dict[str, Any], channel: Channel | None, folder: Path | None = None) -> dict[str, Any]:
    """`fields` with every point in metres. A radio map supplies the receivers that are not given."""
    origin = getattr(channel, "origin_latlon", None)
    has_one = "bob_m" in fields or "bob_latlon" in fields
    if has_one and isinstance(stored := fields.get("bobs_m"), tuple) and not stored:
        del fields["bobs_m"]  # A scenario with one Bob holds it empty.
    if degrees := {name: fields.pop(name) for name in Degrees.model_fields if name in fields}:
        given = Degrees.parse(degrees, "degrees")
        origin = _origin(given, origin)
        fields |= _in_metres(given, fields, origin)
    if "no_fly" in fields:
        fields["no_fly"] = zones_in_metres(fields, origin, folder, _projected)
    bobs = 1
    if isinstance(listed := as_list_of_pairs(fields.get("bobs_m")), list | tuple):
        if not (bobs := len(listed)):
            raise ValueError("bobs_m: needs at least one Bob")
        fields = {"bob_m": listed[0]} | fields | {"bobs_m": listed}
    if receivers := getattr(channel, "receivers_m", None):
        return {"bob_m": receivers[0], "eves_m": receivers[bobs:]} | fields
    return fields


def _origin(given: Degrees, map_origin: _Origin | None) -> _Origin:
    if given.origin_latlon and map_origin and given.origin_latlon != map_origin:
        raise ValueError(
            f"origin_latlon: the buildings have their own, {map_origin}; set it in the channel instead"
        )
    return required_origin(
        map_origin or given.origin_latlon or given.bob_latlon or next(iter(given.bobs_latlon or ()), None)
    )


def _projected(name: str, latlon: Any, origin: _Origin) -> list[Any]:
    """One point or a list of them, in metres."""
    pairs = np.reshape(latlon, (-1, 2))
    points = to_metres(pairs, origin)
    if (farthest := np.abs(points).max(initial=0)) > MAX_SPAN_M:
        swapped = (np.abs(pairs[:, ::-1] - origin).max(axis=1) < 1).any()
        hint = (
            "latitude and longitude are swapped. Points here have latitude first, and GeoJSON has it second"
            if swapped
            else "are they the same place?"
        )
        raise ValueError(
            f"{name}: {latlon!s:.200} is {farthest / 1000:,.0f} km from the origin {origin}; {hint}"
        )
    return points.reshape(np.shape(latlon)).tolist()


def _in_metres(given: Degrees, fields: dict[str, Any], origin: _Origin) -> dict[str, Any]:
    metres = {}
    several = given.bobs_latlon is not None or "bobs_m" in fields
    if several and given.bob_latlon is not None:
        raise ValueError("give bob_latlon for one Bob or bobs_latlon for several, not both kinds")
    for name in ("bobs", *POINTS[1:]) if several else POINTS:
        latlon = getattr(given, f"{name}_latlon")
        if (latlon is None) == (f"{name}_m" not in fields):
            raise ValueError(f"with latitude and longitude, give exactly one of {name}_latlon and {name}_m")
        if latlon is not None:
            metres[f"{name}_m"] = _projected(f"{name}_latlon", latlon, origin)
    return metres
