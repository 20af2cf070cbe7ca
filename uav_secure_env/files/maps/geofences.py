"""ED-269's zones and QGroundControl's geofences, as features in the GeoJSON of ED-318."""

from collections.abc import Mapping
from typing import Any

from uav_secure_env.errors import InputError

KEEP_IN = "keep_in"
"""The member of a feature which says that the flight must stay inside it."""
_Feature = dict[str, Any]


def _volumes(zone: Any) -> list[Any]:
    """The airspace volumes of an ED-269 zone. Anything else has none."""
    given = zone.get("geometry", zone.get("airspaceVolume")) if isinstance(zone, Mapping) else None
    volumes = given if isinstance(given, list) else [given]
    return volumes if any(isinstance(it, Mapping) and "horizontalProjection" in it for it in volumes) else []


def ed269_layer(volume: Mapping[str, Any]) -> dict[str, Any]:
    """ED-269's vertical limits under ED-318's names. Its unit has no default."""
    given = {key.lower(): value for key, value in volume.items()}
    layer = {"uom": given.get("uomdimensions") or "no unit"}
    for end in ("lower", "upper"):
        layer |= {end: given.get(f"{end}limit"), f"{end}Reference": given.get(f"{end}verticalreference")}
    return layer


def _ed269_feature(zone: Any) -> _Feature:
    if not isinstance(zone, Mapping):
        return {}
    if not (volumes := _volumes(zone)) and "properties" in zone:
        return dict(zone)
    members = []
    for volume in volumes:
        outline = volume.get("horizontalProjection") if isinstance(volume, Mapping) else None
        if isinstance(outline, dict):
            members.append(outline | {"layer": ed269_layer(volume)})
        else:
            members.append({"type": "Polygon"})  # With no ring, for which its zone is named.
    properties = zone.get("properties") or {
        key: it for key, it in zone.items() if key not in ("geometry", "airspaceVolume")
    }
    return {"properties": properties, "geometry": {"type": "GeometryCollection", "geometries": members}}


def ed269_features(document: Mapping[str, Any]) -> list[_Feature] | None:
    """Of one zone, or of a list under any key, such as UASZoneList or features. None if it is not ED-269."""
    if _volumes(document):
        return [_ed269_feature(document)]
    lists = [it for it in document.values() if isinstance(it, list) and any(map(_volumes, it))]
    if not lists and "UASZoneList" not in document:
        return None
    return [_ed269_feature(zone) for zones in lists for zone in zones]


def _lonlat(position: Any) -> Any:
    return position[1::-1] if isinstance(position, list) else None


def _fence_feature(name: str, fence: Any) -> _Feature:
    if not isinstance(fence, Mapping) or fence.get("inclusion") not in (True, False):
        raise InputError(f"{name} must say with inclusion, true or false, whether to stay inside it")
    match fence:
        case {"polygon": list(corners)}:
            geometry = {"type": "Polygon", "coordinates": [list(map(_lonlat, corners))]}
        case {"circle": {"center": centre, "radius": radius}}:
            geometry = {"type": "Circle", "center": _lonlat(centre), "radius": radius}
        case _:
            raise InputError(f"{name} needs a polygon, or a circle with center and radius")
    return {"properties": {"name": name}, "geometry": geometry, KEEP_IN: fence["inclusion"]}


def plan_features(document: Mapping[str, Any]) -> list[_Feature] | None:
    """The fences of a QGroundControl plan, whose points have latitude first. None for any other document."""
    if "geoFence" not in document and document.get("fileType") not in ("Plan", "GeoFence"):
        return None
    fence = document.get("geoFence", document)
    if not isinstance(fence, Mapping) or str(fence.get("version", 2)) not in ("1", "2"):
        raise InputError("geoFence: only versions 1 and 2 of QGroundControl's geofence are read")
    fences = {}
    if fence.get("polygon"):  # Version 1 has one polygon, to stay inside.
        fences["geoFence.polygon"] = {"polygon": fence["polygon"], "inclusion": True}
    for key in ("polygons", "circles"):
        listed = fence.get(key) or []
        for index, entry in enumerate(listed if isinstance(listed, list) else [listed]):
            fences[f"geoFence.{key}[{index}]"] = entry
    if not fences:
        raise InputError("this QGroundControl plan has no geofence, and its mission is not read")
    return [_fence_feature(name, it) for name, it in fences.items()]
