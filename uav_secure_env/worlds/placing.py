"""A scenario's points, where they are given in degrees or come with the channel."""

from typing import Any

import numpy as np
from pydantic import field_validator

from uav_secure_env.files.geography import MAX_SPAN_M, Globe, to_metres
from uav_secure_env.files.settings import Settings
from uav_secure_env.physics.channels.base import Channel

POINTS = ("bob", "eves", "start", "goal")


def as_list_of_pairs(eves: Any) -> Any:
    """One Eve may be a bare pair."""
    eves = eves.tolist() if isinstance(eves, np.ndarray) else eves
    return [eves] if isinstance(eves, list | tuple) and eves and all(map(np.isscalar, eves)) else eves


class Degrees(Settings):
    """Each replaces the field in metres. The origin is the footprints', or else by default Bob."""

    origin_latlon: Globe | None = None
    bob_latlon: Globe | None = None
    eves_latlon: tuple[Globe, ...] | None = None
    start_latlon: Globe | None = None
    goal_latlon: Globe | None = None

    _listed = field_validator("eves_latlon", mode="before")(as_list_of_pairs)


def placed(fields: dict[str, Any], channel: Channel | None) -> dict[str, Any]:
    """`fields` with every point in metres. A radio map supplies the receivers that are not given."""
    degrees = {name: fields.pop(name) for name in Degrees.model_fields if name in fields}
    if degrees:
        fields |= _in_metres(
            Degrees.parse(degrees, "degrees"), fields, getattr(channel, "origin_latlon", None)
        )
    if receivers := getattr(channel, "receivers_m", None):
        return {"bob_m": receivers[0], "eves_m": receivers[1:]} | fields
    return fields


def _in_metres(
    given: Degrees, fields: dict[str, Any], map_origin: tuple[float, float] | None
) -> dict[str, Any]:
    if given.origin_latlon and map_origin and given.origin_latlon != map_origin:
        raise ValueError(
            f"origin_latlon: the buildings have their own, {map_origin}; set it in the channel instead"
        )
    origin, metres = map_origin or given.origin_latlon or given.bob_latlon, {}
    if origin is None:
        raise ValueError("latitude and longitude need an origin; give origin_latlon or bob_latlon")
    for name in POINTS:
        latlon = getattr(given, f"{name}_latlon")
        if (latlon is None) == (f"{name}_m" not in fields):
            raise ValueError(f"with latitude and longitude, give exactly one of {name}_latlon and {name}_m")
        if latlon is None:
            continue
        pairs = np.reshape(latlon, (-1, 2))
        points = to_metres(pairs, origin)
        if (farthest := np.abs(points).max(initial=0)) > MAX_SPAN_M:
            swapped = (np.abs(pairs[:, ::-1] - origin).max(axis=1) < 1).any()
            hint = (
                "latitude and longitude are swapped. Points here have latitude first, and GeoJSON has it "
                "second"
                if swapped
                else "are they the same place?"
            )
            raise ValueError(
                f"{name}_latlon: {latlon} is {farthest / 1000:,.0f} km from the origin {origin}; {hint}"
            )
        metres[f"{name}_m"] = points.tolist() if name == "eves" else points[0].tolist()
    return metres
