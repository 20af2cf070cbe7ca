"""The buildings of a map file, as OpenStreetMap, Overture and cities write them."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from uav_secure_env.errors import warn
from uav_secure_env.files.maps.cropping import MAX_AREAS
from uav_secure_env.files.maps.features import Tags, some
from uav_secure_env.files.maps.geography import geo_library
from uav_secure_env.files.maps.heights import HeightRules, building_heights
from uav_secure_env.files.maps.mending import polygons_in, rings_of
from uav_secure_env.files.maps.polygons import Area, about_file, read_areas

MAX_BUILDINGS = MAX_AREAS
_PART_KEYS = ("building:part", "building_part", "building_p")  # A Shapefile cuts keys to ten letters.
_UNDERGROUND_KEYS = ("is_underground", "is_undergr")
_COVERED = 0.9  # Parts that cover this share of their outline leave nothing of it.
_SLIVER_M = 0.25  # Half the width of the gaps that careless drawing leaves between parts.

_Buildings = tuple[list[dict[str, Any]], tuple[float, float]]


def _says(tags: Tags, *keys: str) -> bool:
    """Whether a feature has any of some tags, and does not deny it."""
    return any(str(tags.get(key, "no")).strip().lower() not in ("no", "false", "0", "0.0") for key in keys)


def _not_buildings(all_tags: list[Tags]) -> list[str | None]:
    tagged = any("building" in tags for tags in all_tags)

    def reason(tags: Tags) -> str | None:
        if _says(tags, *_UNDERGROUND_KEYS) or str(tags.get("location")).strip().lower() == "underground":
            return "underground"
        return "not tagged as buildings" if tagged and not _says(tags, "building", *_PART_KEYS) else None

    return [reason(tags) for tags in all_tags]


def _whole(*areas: Area) -> Any:
    return geo_library("shapely").union_all([polygon for area in areas for polygon in area.polygons])


def _outlines(areas: list[Area]) -> dict[int, int]:
    """For each part of a building, the outline that holds the most of it, and at least half."""
    parents = {str(area.tags.get("id")) for area in areas if _says(area.tags, "has_parts")}  # Overture's.
    parts = {
        index: _whole(area)
        for index, area in enumerate(areas)
        if _says(area.tags, *_PART_KEYS) or str(area.tags.get("building_id", "")) in parents
    }
    if not parts:
        return {}
    shapes = [None if index in parts else _whole(area) for index, area in enumerate(areas)]
    tree = geo_library("shapely").STRtree(shapes)
    outline_of = {}
    for index, part in parts.items():
        shared = {int(it): part.intersection(shapes[it]).area for it in tree.query(part)}
        if shared and max(shared.values()) >= 0.5 * part.area:
            outline_of[index] = max(shared, key=shared.__getitem__)
    return outline_of


def _replace_outlines(areas: list[Area], heights: list[float], outline_of: dict[int, int]) -> list[str]:
    """Cut the parts out of their outlines, in place, as in OpenStreetMap's Simple 3D Buildings.

    What the parts leave uncovered is still a building. An outline that hides no part needs no cut.
    """
    parts_of = defaultdict(list)
    for part, outline in outline_of.items():
        parts_of[outline].append(part)
    incomplete = []
    for outline, parts in parts_of.items():
        if all(heights[part] >= heights[outline] for part in parts):
            continue
        whole = _whole(areas[outline])
        rest = whole.difference(_whole(*(areas[part] for part in parts)))
        rest = rest.buffer(-_SLIVER_M, join_style="mitre").buffer(_SLIVER_M, join_style="mitre")
        left = []
        if rest.area > (1 - _COVERED) * whole.area:
            left = polygons_in(geo_library("shapely").set_precision(rest, 0.001))
            incomplete.append(areas[outline].label)
        areas[outline] = areas[outline]._replace(polygons=left)
    if not incomplete:
        return []
    return [f"parts cover only some of {some(incomplete)}; the rest keeps the outline's height"]


def read_buildings(
    path: Path, rules: HeightRules, layer: str | None = None, origin: tuple[float, float] | None = None
) -> _Buildings:
    """A map file's buildings in local metres, and their origin. Warns of whatever was assumed."""
    with about_file(path):
        areas, origin, left_out = read_areas(path, "building", layer, origin, _not_buildings)
        outline_of = _outlines(areas)
        heights, assumed = building_heights(areas, rules, outline_of)
    incomplete = _replace_outlines(areas, heights, outline_of)
    for remark in (*assumed, *incomplete, *left_out):
        warn(f"{path}: {remark}")
    buildings = [
        {"footprint_m": outer, "height_m": height, "holes_m": holes}
        for area, height in zip(areas, heights, strict=True)
        for outer, *holes in map(rings_of, area.polygons)
    ]
    return buildings, origin


def read_footprints(
    path: Path, origin: tuple[float, float] | None, level_m: float, default_m: float | None
) -> _Buildings:
    """`read_buildings` by the usual keys."""
    rules = HeightRules(level_height_m=level_m, default_height_m=default_m)
    return read_buildings(path, rules, origin=origin)
