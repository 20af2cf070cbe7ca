"""A scenario's fields of points, from any form or file to lists of pairs; and degrees taken for metres."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.maps.place_files import read_places
from uav_secure_env.files.maps.places import MAX_PLACES, Places, as_places, is_zero
from uav_secure_env.files.settings import Settings, beside

_KINDS = {"bob": "bob", "bobs": "bob", "eves": "eve", "start": "", "goal": ""}
_FIELDS = {f"{name}_{unit}": name for name in _KINDS for unit in ("m", "latlon")}
_LISTS = ("bobs", "eves")
_SEQUENCES = (list, tuple)
_NUMBERS = (float, int)
_ONE_SITE_DEGREES = 0.25  # About 28 km. As metres, no two receivers would stand so near.

Pair = Sequence[float]


class _PlacesFile(Settings):
    file: Path
    layer: str | None = None
    variable: str | None = None


def _is_pair(given: Any) -> bool:
    return (
        type(given) in _SEQUENCES
        and len(given) == 2
        and isinstance(given[0], _NUMBERS)
        and isinstance(given[1], _NUMBERS)
    )


def _is_plain(given: Any, is_list: bool) -> bool:
    """Whether it is as a scenario holds it. Most are, and thousands may be built in a second."""
    if not is_list:
        return _is_pair(given)
    return type(given) in _SEQUENCES and len(given) <= MAX_PLACES and all(map(_is_pair, given))


def _read(given: Any, kind: str, in_degrees: bool, folder: Path | None) -> Places:
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    if not isinstance(given, Mapping) or "file" not in (str(key).strip().lower() for key in given):
        return as_places(given, in_degrees)
    source = _PlacesFile.parse(given, "a file of places")
    path = beside(folder, source.file)
    try:
        places = read_places(path, kind, source.layer or source.variable, in_degrees)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    return places._replace(remarks=tuple(f"{path}: {remark}" for remark in places.remarks))


def _check_heights(places: Places, name: str, altitude_m: Any) -> None:
    """A z is never dropped: it must be what the model has there."""
    for z in places.heights:
        if _KINDS[name] and not is_zero(z):
            raise InputError(
                f"a place has a z of {z!r:.20}, but Bobs and Eves stand on the ground, at z = 0; "
                "give x and y alone, and count the UAV's altitude_m from their height"
            )
        if not _KINDS[name] and z != altitude_m:
            raise InputError(
                f"its z is {z!r:.20}, but the flight starts and ends at altitude_m, which is {altitude_m}; "
                "give x and y alone, and set altitude_m"
            )


def as_pairs(fields: dict[str, Any], folder: Path | None, altitude_m: Any) -> dict[str, Any]:
    """`fields` with pairs for their points. Those that turn out to be degrees move to the `_latlon` field."""
    tidy = dict(fields)
    for field, name in _FIELDS.items():
        if (given := fields.get(field)) is None or _is_plain(given, name in _LISTS):
            continue
        try:
            places = _read(given, _KINDS[name], field.endswith("_latlon"), folder)
            _check_heights(places, name, altitude_m)
            if name not in _LISTS and len(places.pairs) != 1:
                several = "; give several Bobs as bobs_m" * (name == "bob")
                raise InputError(f"needs one place, not {len(places.pairs)}{several}")
        except InputError as error:
            raise ValueError(f"{field}: {error}") from None
        home = f"{name}_latlon" if places.in_degrees else field
        if home != field and fields.get(home) is not None:
            raise ValueError(f"give only one of {field} and {home}")
        del tidy[field]
        tidy[home] = places.pairs if name in _LISTS else places.pairs[0]
        for remark in places.remarks:
            warn(f"{field}: {remark}")
    if mistaken := near_origin(tidy, _origin_among(tidy)):
        warn(f"scenario: {degrees_warning(mistaken)}")
    return tidy


def _origin_among(fields: Mapping[str, Any]) -> Pair | None:
    """The origin, or the Bob who stands in for it, if either is given in degrees."""
    bobs = fields.get("bobs_latlon")
    given = (fields.get("origin_latlon"), fields.get("bob_latlon"), bobs[0] if bobs else None)
    return next(filter(_is_pair, given), None)


def _apart(point: Pair, other: Pair) -> float:
    return max(abs(point[0] - other[0]), abs(point[1] - other[1]))


def _could_be_degrees(point: Pair) -> bool:
    """In either order. Near (0, 0) they would be at sea, and metres are common."""
    smaller, larger = sorted(map(abs, point))
    return smaller <= 90 and 1 <= larger <= 180


def _are_one_site(points: Sequence[Pair]) -> bool:
    """Whether they differ, but only by centimetres if they are metres, and are not just a nudged point."""
    width = max(_apart(point, points[0]) for point in points)
    return 1e-6 < width < _ONE_SITE_DEGREES and any(x % 1 and y % 1 for x, y in points)


def _has_a_maps_digits(point: Pair) -> bool:
    """Whether it is written to a tenth of a millimetre or finer, as degrees are, but not computed."""
    radius = math.hypot(*point)
    is_on_a_circle = abs(radius - round(radius)) < 1e-3
    return all(round(it, 8) == it != round(it, 2) for it in point) and not (
        is_on_a_circle or all(round(it, 3) == it for it in point)
    )


def near_origin(points: Mapping[str, Any], origin: Pair | None) -> list[str]:
    """The metre fields that have the numbers of the origin's own latitude and longitude."""
    if origin is None:
        return []
    return [
        field
        for field, given in points.items()
        if field in _FIELDS and field.endswith("_m")
        for listed in [given if _FIELDS[field] in _LISTS else [given]]
        if _is_plain(listed, True)
        and any(
            _could_be_degrees(it) and min(_apart(it, origin), _apart(it, origin[::-1])) < _ONE_SITE_DEGREES
            for it in listed
        )
    ]


def like_degrees(points: Mapping[str, Sequence[Pair]]) -> list[str]:
    """The fields whose points, given as metres, look like latitudes and longitudes.

    They do if they all but coincide, among themselves or with another field's. One point alone can be told
    only by its digits, where all the others are whole metres.
    """
    possible = {name: it for name, it in points.items() if it and all(map(_could_be_degrees, it))}
    found: set[str] = set()
    for pair in itertools.combinations_with_replacement(possible, 2):
        if _are_one_site([*possible[pair[0]], *possible[pair[1]]]):
            found.update(pair)
    for name, own in possible.items():
        others = (x for other, it in points.items() if other != name for point in it for x in point)
        if len(own) == 1 and _has_a_maps_digits(own[0]) and not any(x % 1 for x in others):
            found.add(name)
    return [name for name in points if name in found]


def degrees_warning(fields: Sequence[str]) -> str:
    """What to say of fields that look like degrees."""
    instead = ", ".join(field.removesuffix("_m") + "_latlon" for field in fields)
    return (
        f"the positions in {', '.join(fields)} look like degrees, but fields that end in _m are metres; "
        f"give latitude and longitude as {instead}"
    )
