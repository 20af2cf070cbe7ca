"""The heights between which a published zone holds.

A limit that cannot be placed above the ground is dropped, which can only make the zone larger.
"""

import re
from typing import Any, NamedTuple

from uav_secure_env.files.maps.features import Tags, as_number, as_tags
from uav_secure_env.files.maps.geofences import ed269_layer

_UNITS_M = {"m": 1.0, "ft": 0.3048}
_GROUND = ("AGL", "SFC", "GND")
_HIGHEST_M = 1e6
_LIKE_LIMIT = re.compile(r"height|altitude|ceiling|floor|^(lower|upper)|(^|_|min|max)alt($|_)")


class VerticalLimits(NamedTuple):
    """Metres above the ground, with None for no ceiling, and `Remarks` sentences on what was not used."""

    lower_m: float
    upper_m: float | None
    remarks: list[str]


def _above_ground(layer: Tags, end: str, ground_amsl_m: float | None) -> tuple[float | None, str | None]:
    """The "lower" or the "upper" limit, or else None and any reason."""
    if end not in layer or (end == "lower" and str(layer[end]).upper() in _GROUND):
        return None, None
    value, scale = as_number(layer[end]), _UNITS_M.get(str(layer.get("uom", "m")).strip().lower())
    reference = str(layer.get(f"{end}reference", "no stated reference")).strip()[:20]
    if end == "lower" and value == 0:
        return None, None
    if value is None or scale is None:
        return None, "is not a number in m or ft"
    if reference.upper() in _GROUND:
        return value * scale, None
    if reference.upper() not in ("AMSL", "MSL"):
        return None, f"is not above the ground, but has {reference}"
    if ground_amsl_m is None:
        return None, "is not above the ground but AMSL, and ground_amsl_m is not given"
    return value * scale - ground_amsl_m, None


def vertical_limits(given: Any, tags: Tags, ground_amsl_m: float | None) -> VerticalLimits:
    """From an outline's ED-318 `layer`, or else from its feature's properties by either standard."""
    layer = as_tags(given) or as_tags(tags.get("layer"))
    if not layer and ("uomdimensions" in tags or "uom" in tags):
        layer = tags if "uom" in tags else as_tags(ed269_layer(tags))
    if not layer.keys() & {"lower", "upper"}:
        keys = [key for key in layer | tags if _LIKE_LIMIT.search(key)]
        unread = f"{{}}: held at every height, since heights under {' and '.join(keys[:4])} are not read"
        return VerticalLimits(0.0, None, [unread] * bool(keys))
    (lower, no_lower), (upper, no_upper) = (
        _above_ground(layer, it, ground_amsl_m) for it in ("lower", "upper")
    )
    remarks = []
    if no_lower:
        remarks.append(f"{{}}: taken to reach the ground, since the lower limit {no_lower}")
    if no_upper:
        remarks.append(f"{{}}: taken to have no ceiling, since the upper limit {no_upper}")
    lower = round(min(max(lower or 0.0, 0.0), _HIGHEST_M), 3)
    upper = None if upper is None or upper >= _HIGHEST_M else round(upper, 3)
    if upper is not None and upper <= lower:
        empty = "{}: held at every height, since the upper limit is not above the lower and the ground"
        return VerticalLimits(0.0, None, [empty])
    return VerticalLimits(lower, upper, remarks)
