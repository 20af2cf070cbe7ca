"""How tall each building of a map file is, and what had to be assumed."""

import re
import statistics
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StringConstraints, field_validator

from uav_secure_env.errors import InputError, unknown
from uav_secure_env.files.maps.features import some
from uav_secure_env.files.maps.lengths import TALLEST_M, read_length
from uav_secure_env.files.maps.polygons import Area
from uav_secure_env.files.settings import Number, Settings

_HEIGHT_KEYS = ("height", "height_m", "building:height", "est_height")
_LEVELS_KEYS = ("building:levels", "num_floors", "levels")
_USUAL_HEIGHT_M = 10.0

# A Shapefile cuts keys to ten letters, as in building_h and building_l.
_LIKE_HEIGHT = re.compile(
    r"heig|he?i?ght|hgt|h(o|oe|ö)he|hoogte|hauteur|altura|altezza|wysok|korkeus|高|elev|relh|z_?max|max_?z"
    r"|(^|[\W_])(h|ht|he|hei|z)($|[\W_])"
)
_LIKE_LEVELS = re.compile(
    r"floor|flrs|stor(e?y|ie)|levels|lvls|^building_l$|[eé]tage|geschoss|piso|planta|层"
)
_OTHER_THING = re.compile(
    r"^roof:|^maxheight|(^|[\W_])(min|base)|ground.?(el|z)|underg|area|source|accura|confid"
)

Height = Annotated[Number, Field(gt=0, le=1e4)]
_Key = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, min_length=1)]


class HeightRules(Settings):
    """Which properties give a building's height, and what to assume without them."""

    height_key: _Key | None = None
    height_unit: Literal["m", "ft"] | None = None
    """Of a number that names none. By default metres, unless the key's name says feet."""
    levels_key: _Key | None = None
    level_height_m: Height = 3.0
    default_height_m: Height | None = None

    @field_validator("height_unit", mode="before")
    @classmethod
    def _in_any_spelling(cls, unit: Any) -> Any:
        if not isinstance(unit, str):
            return unit
        return re.sub("^f[eo]{2}t$", "ft", re.sub("^met(er|re)s?$", "m", unit.strip().lower()))

    def unit_of(self, key: str) -> str:
        """The unit of the bare numbers under a key."""
        if key == "height_m" and self.height_key is None:
            return "m"
        return self.height_unit or ("ft" if re.search(r"(ft|feet)\W*$", key) else "m")


class _Column(NamedTuple):
    """One quantity of every building, with quotes of the values to tell of."""

    values: list[float | None]
    unread: dict[int, str]
    doubtful: dict[int, str]


def _column(areas: list[Area], units: Mapping[str, str]) -> _Column:
    """From the first key that can be read, of those in `units`."""
    column = _Column([], {}, {})
    for index, (_, tags, label) in enumerate(areas):
        length = None
        for key in filter(tags.__contains__, units):
            length = read_length(tags[key], units[key])
            quote = f"{key} = {tags[key]!r:.40}"
            if length is None:
                column.unread.setdefault(index, f"{quote} ({label})")
                continue
            if length.doubtful:
                column.doubtful[index] = f"{quote} as {length.metres:.4g} ({label})"
            break
        column.values.append(length.metres if length else None)
    return column


def _keys_like(pattern: re.Pattern[str], areas: Iterable[Area]) -> dict[str, Any]:
    """The unusual keys that look like a building's size and hold a number, each with one of its values."""
    examples: dict[str, Any] = {}
    for area in areas:
        for key, value in area.tags.items():
            if key not in examples and pattern.search(key) and re.match(r"\s*[1-9]|0[.,]0*[1-9]", str(value)):
                examples[key] = value
    usual = _HEIGHT_KEYS + _LEVELS_KEYS
    return {key: it for key, it in examples.items() if key not in usual and not _OTHER_THING.search(key)}


def _advice(areas: list[Area], rules: HeightRules, with_levels: bool) -> str:
    """How to use the keys that were not read but look like heights. Empty if there are none."""
    searches = {'height_key, with height_unit = "m" or "ft",': _LIKE_HEIGHT}
    if with_levels:
        searches["levels_key"] = _LIKE_LEVELS
    advice = []
    for option, pattern in searches.items():
        found = _keys_like(pattern, areas)
        named = (rules.height_key, rules.levels_key)
        if keys := [f"{key!r} (such as {it!r:.20})" for key, it in found.items() if key not in named]:
            advice.append(f"set {option} to read {some(keys, 8)}")
    return "; or ".join(advice)


def _require_named(option: str, key: str | None, column: _Column, areas: list[Area]) -> None:
    if key is None or any(column.values):
        return
    if column.unread:
        raise InputError(f"{option}: no value can be read as a size: {some(list(column.unread.values()))}")
    keys = sorted({key for area in areas for key in area.tags})
    raise InputError(f"{option}: {unknown('key', key, keys) if keys else 'its buildings have no properties'}")


def building_heights(
    areas: list[Area], rules: HeightRules, outline_of: Mapping[int, int]
) -> tuple[list[float], list[str]]:
    """Each height in metres, and remarks. A part that states none takes that of its outline."""
    height_keys = [rules.height_key] if rules.height_key else _HEIGHT_KEYS
    measured = _column(areas, {key: rules.unit_of(key) for key in height_keys})
    levels = _column(areas, dict.fromkeys([rules.levels_key] if rules.levels_key else _LEVELS_KEYS, "m"))
    _require_named("height_key", rules.height_key, measured, areas)
    _require_named("levels_key", rules.levels_key, levels, areas)
    lacking = [index for index, height in enumerate(measured.values) if height is None]
    advice = _advice([areas[index] for index in lacking], rules, not any(levels.values))
    if advice and len(lacking) == len(areas) and not (rules.default_height_m or rules.levels_key):
        raise InputError(f"no building has a height under a usual key; {advice}; or set default_height_m")

    known = [
        height or (count and count * rules.level_height_m)
        for height, count in zip(measured.values, levels.values, strict=True)
    ]
    default = rules.default_height_m or statistics.median([it for it in known if it] or [_USUAL_HEIGHT_M])
    basis = ", the median of the others" if any(known) and not rules.default_height_m else ""
    for part, outline in outline_of.items():
        if "building" not in areas[part].tags:  # Otherwise it is a building in its own right.
            known[part] = known[part] or known[outline]
    heights = [height or default for height in known]

    unread = {index: levels.unread[index] for index in lacking if index in levels.unread} | measured.unread
    doubtful = {index: levels.doubtful[index] for index in lacking if index in levels.doubtful}
    doubtful |= measured.doubtful
    missing = [index for index in lacking if index not in unread]
    counted = sum(levels.values[index] is not None for index in missing)
    assumed = sum(known[index] is None for index in missing)
    remarks = []
    if counted or assumed:
        remarks.append(
            f"{counted + assumed} of {len(areas)} buildings have no height: "
            f"{counted} were given {rules.level_height_m:g} m for each level (level_height_m), "
            f"and {assumed} were given {default:g} m{basis} (default_height_m)" + (advice and f"; {advice}")
        )
    if unread:
        quotes = [f"{quote} was given {heights[index]:.4g} m" for index, quote in unread.items()]
        remarks.append(
            f"{len(unread)} value(s) cannot be read as a height above 0 and under {TALLEST_M:g} m: "
            f"{some(quotes, 5)}; mend them, or check height_unit"
        )
    if doubtful:
        quotes = list(doubtful.values())
        remarks.append(f"{len(quotes)} value(s) can be read in two ways; took {some(quotes, 5)}")
    return heights, remarks
