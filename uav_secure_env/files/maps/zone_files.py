"""The no-fly zones among a map file's features, and what to tell of them."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from uav_secure_env.errors import InputError, unknown
from uav_secure_env.files.maps.cropping import placed_outlines
from uav_secure_env.files.maps.features import (
    Outline,
    Remarks,
    Tags,
    as_tags,
    geometry_of,
    label_of,
    names_of,
    some,
    tags_of,
)
from uav_secure_env.files.maps.geofences import KEEP_IN
from uav_secure_env.files.maps.geography import geo_library
from uav_secure_env.files.maps.mending import polygons_in, rings_of
from uav_secure_env.files.maps.projecting import TOLERANCE_M, Box
from uav_secure_env.files.maps.vertical_limits import vertical_limits

_NAMES_SHOWN = 5
_UNRESTRICTED = "NO_RESTRICTION"
_NOT_PROHIBITED = ("REQ_AUTHORISATION", "CONDITIONAL", "USPACE")


class Reading(NamedTuple):
    """Where a file is read for, and the user's choices."""

    origin: tuple[float, float]
    reach_m: Box  # The flight stays in it.
    window_m: Box  # A large file is cropped to it.
    leave_out: Collection[str] = ()
    ground_amsl_m: float | None = None


class _Volume(NamedTuple):
    """One outline of a feature."""

    outline: Outline
    tags: Tags
    label: str
    keeps_in: bool

    @property
    def radius_m(self) -> float:
        """Of the zone, if that is a circle. What lies outside a fence is none."""
        return 0.0 if self.keeps_in else self.outline.radius_m


def _spelled(name: Any) -> str:
    """ED-269 and ED-318 differ by one letter."""
    return str(name).strip().upper().replace("AUTHORIZATION", "AUTHORISATION")


def _restriction(tags: Tags) -> str:
    return _spelled(tags.get("restriction", tags.get("type", "")))


def _volumes(
    features: Sequence[Mapping[str, Any]], format_name: str, leave_out: Collection[str], remarks: Remarks
) -> list[_Volume]:
    """The outlines of the features that restrict flight. Refuses a file in which none can be read."""
    unwanted = set(map(_spelled, leave_out))
    known: dict[str, str] = {}
    volumes = []
    any_passed_over = False
    for number, feature in enumerate(features, 1):
        tags = tags_of(feature)
        label, restriction = label_of(number, feature, tags), _restriction(tags)
        names = {_spelled(it): str(it) for it in (*names_of(feature, tags), f"feature {number}", restriction)}
        known |= names
        if restriction == _UNRESTRICTED or unwanted & names.keys():
            remarks.leave_out(
                "named in leave_out" if unwanted & names.keys() else f"of {_UNRESTRICTED}", label
            )
            any_passed_over = True
            continue
        geometry = geometry_of(feature, tags)
        remarks.note_losses(geometry, label, format_name)
        keeps_in = feature.get(KEEP_IN) is True
        if keeps_in and not geometry.outlines:
            raise InputError(f"the keep-in fence {label} has no valid outline")
        volumes += [_Volume(it, tags, label, keeps_in) for it in geometry.outlines]
    for name in leave_out:
        if _spelled(name) not in (*known, _UNRESTRICTED, *_NOT_PROHIBITED):
            raise InputError(f"leave_out: {unknown('zone', name, [it for it in known.values() if it]):.300}")
    if not volumes and not any_passed_over:
        raise InputError("; ".join(["it holds no zone with a polygon or a circle", *remarks.sentences()]))
    return volumes


def _outside(volume: _Volume, shapes: list[Any], window_m: Box) -> list[Any]:
    """What a keep-in fence forbids, as polygons. A circle's corners lie on it, so that none is outside."""
    shapely = geo_library("shapely")
    if not shapes:
        raise InputError(f"the keep-in fence {volume.label} encloses nothing near the flight")
    if radius := volume.outline.radius_m:
        quarter = math.ceil(math.pi / 2 / math.sqrt(8 * TOLERANCE_M / radius))
        shapes = [shapes[0].buffer(radius, quad_segs=max(quarter, 8))]
    return polygons_in(shapely.difference(shapely.box(*window_m), shapely.union_all(shapes), grid_size=1e-3))


def _is_timed(tags: Tags) -> bool:
    periods = tags.get("limitedapplicability") or tags.get("applicability") or []
    listed = map(as_tags, periods if isinstance(periods, list) else [periods])
    return any(it and _spelled(it.get("permanent")) not in ("YES", "TRUE") for it in listed)


def _note_assumptions(volume: _Volume, reading: Reading, remarks: Remarks) -> None:
    outline, tags, label, keeps_in = volume
    for sentence in vertical_limits(outline.layer, tags, reading.ground_amsl_m).remarks:
        remarks.note(sentence, label)
    if keeps_in:
        remarks.note("{} is a keep-in fence, so all that is outside it is a no-fly zone", label)
    if (restriction := _restriction(tags)) in _NOT_PROHIBITED:
        remarks.note(
            f'{{}}: {restriction} is taken as prohibited, unless leave_out = ["{restriction}"]', label
        )
    if _is_timed(tags):
        remarks.note("{}: taken to hold always, since dates and schedules are not read", label)
    if outline.radius_m and _spelled(as_tags(outline.layer).get("uom")) == "FT":
        remarks.note("{}: the heights are in feet, but the radius is taken as metres", label)


def _fields(volume: _Volume, shapes: list[Any], reading: Reading) -> list[dict[str, Any]]:
    """Those of a `Zone` for each shape of a volume."""
    radius = volume.radius_m
    lower, upper, _ = vertical_limits(volume.outline.layer, volume.tags, reading.ground_amsl_m)
    shared = {"name": f"the outside of {volume.label}" if volume.keeps_in else volume.label}
    heights = {"height_range_m": (lower, upper)} if lower or upper else {}
    if radius:
        return [{"centre_m": shapes[0].coords[0], "radius_m": radius} | shared | heights]
    return [
        {"footprint_m": outer, "holes_m": holes} | shared | heights for outer, *holes in map(rings_of, shapes)
    ]


def _nearest_first(kept: list[tuple[_Volume, list[Any]]], reading: Reading, remarks: Remarks) -> list[str]:
    """The labels of what was read. Remarks are made in that order, since each names only the first few."""
    shapely = geo_library("shapely")
    reach = shapely.box(*reading.reach_m)
    gaps = [shapely.distance(shapes, reach).min() - volume.radius_m for volume, shapes in kept]
    nearest: dict[str, float] = {}
    for gap, (volume, _) in sorted(zip(gaps, kept, strict=True), key=lambda it: max(it[0], 0)):
        _note_assumptions(volume, reading, remarks)
        if nearest.setdefault(volume.label, gap) > 0:
            remarks.note("out of this flight's reach, but kept for a longer one: {}", volume.label)
    return list(nearest)


def zones_among(
    features: Sequence[Mapping[str, Any]], crs: str | None, format_name: str, reading: Reading
) -> tuple[list[dict[str, Any]], list[str]]:
    """The fields of each `Zone`, in local metres, and the sentences to warn with."""
    remarks = Remarks(_NAMES_SHOWN)
    volumes = _volumes(features, format_name, reading.leave_out, remarks)
    if len(fences := [it.label for it in volumes if it.keeps_in]) > 1:
        raise InputError(
            f"it has several keep-in fences, {some(fences)}, and autopilots differ on whether to stay in all "
            "of them or in any; name all but one in leave_out"
        )
    zones: list[dict[str, Any]] = []
    kept = []
    kept_in = ""  # A keep-in fence that the flight cannot come to.
    if volumes:
        outlines, labels = [it.outline for it in volumes], [it.label for it in volumes]
        placed = placed_outlines(outlines, labels, crs, reading.origin, reading.window_m, remarks)
        for volume, given in zip(volumes, placed.shapes, strict=True):
            if shapes := _outside(volume, given, reading.window_m) if volume.keeps_in else given:
                zones += _fields(volume, shapes, reading)
                kept.append((volume, shapes))
            elif volume.keeps_in:
                kept_in = volume.label
        if placed.is_cropped or fences:
            zones = [it | {"read_within_m": reading.window_m} for it in zones or [{"name": "the zones"}]]
        elif not zones:
            raise InputError("; ".join(["it holds no zone with an area", *remarks.sentences()]))
    read = _nearest_first(kept, reading, remarks)
    sentences = remarks.sentences()
    if kept_in:
        sentences.append(f"the keep-in fence {kept_in} encloses all that the flight can reach")
    if (read or not kept_in) and (sentences or format_name != "GeoJSON"):
        names = some(read, _NAMES_SHOWN) or "no zone is obeyed; are the file and the origin right?"
        sentences.insert(0, f"read {len(read):,} of {len(features):,} features as {format_name}: {names}")
    return zones, sentences
