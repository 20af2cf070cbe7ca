"""The versions of files that hold scenarios or ranges: which to write, and how an older one is read."""

from collections.abc import Iterator, Mapping
from typing import Any

from uav_secure_env.errors import warn
from uav_secure_env.files.settings import Settings
from uav_secure_env.files.stamps import version_number
from uav_secure_env.physics.channels.base import Channel
from uav_secure_env.physics.channels.choosing import CHANNELS
from uav_secure_env.physics.channels.shadows import HEADROOM_M, Shadowed
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.models import USERS
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.zones import HEADROOM_KEPT, NO_HEADROOM, Zone, has_near_roofs, towers_of

ZONES_VERSION = 3
ZONE_LIMITS_VERSION = 4  # A zone's heights, and the part of its file that was read.
_LATER_ENVS = {"UAVSecureGeneral-v0": 4}  # The first version that may name each.
_ZONE_FIELDS = {"no_fly", "clearance_m", "headroom_m", "tower_share"}
_RECEIVER_FIELDS = {"bobs_m", "bob_weights", "objective", "eves_collude", "eve_radius_m", "bobs"}
_NEW_FIELDS = _ZONE_FIELDS | _RECEIVER_FIELDS  # Stored only where they are used.


def _buildings_and_bottom(stored: Mapping[str, Any]) -> tuple[Channel | None, float]:
    """Of a stored scenario. Any damage is left for its reader to name."""
    try:
        kind = CHANNELS[stored["channel"]["model"]]
        bottom = float((stored.get("altitude_range_m") or [stored["altitude_m"]])[0])
        return (kind.parse(stored["channel"]) if issubclass(kind, Shadowed) else None), bottom
    except (LookupError, TypeError, ValueError):
        return None, 0.0


def _version_of_zones(no_fly: Any) -> int:
    """Of zones, as they are held or as they are stored."""
    limited = any(dict(zone).get(name) for zone in no_fly or () for name in Zone.LATER_FIELDS)
    return ZONE_LIMITS_VERSION if limited else ZONES_VERSION


def _version_needed(held: Any) -> int:
    """The version that the scenarios, ranges and envs in it need, or 0 if any will do."""
    if isinstance(held, Scenario):
        fields = _NEW_FIELDS.intersection(held.general_fields) or held.objective != "min" or not held.eves_m
        is_new = bool(fields or getattr(held.channel, "tower_share", 0) or held.towers)
        return _version_of_zones(held.no_fly) if is_new else 0
    if isinstance(held, str):
        return ZONES_VERSION if held in USERS.envs else _LATER_ENVS.get(held, 0)
    if isinstance(held, CityRanges):
        held = held.model_dump()
    if isinstance(held, Mapping):
        channel, bottom = _buildings_and_bottom(held)
        if (
            held.keys() & _NEW_FIELDS
            or held.get("eves_m") in ([], ())
            or towers_of(channel, bottom - HEADROOM_M)
        ):
            return _version_of_zones(held.get("no_fly"))
    if isinstance(held, Settings | Mapping):
        held = list(dict(held).values())
    return max(map(_version_needed, held), default=0) if isinstance(held, list | tuple) else 0


def version_for(*held: Any, otherwise: int = 2) -> int:
    """The oldest version that can say these settings, at any depth."""
    return max(_version_needed(held), otherwise)


def scenarios_in(document: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The fields of each scenario in one of the stored formats."""
    for name, held in document.items():
        if name in ("scenario", "scenarios"):
            yield from (it for it in (held if isinstance(held, list) else [held]) if isinstance(it, dict))
        elif isinstance(held, Mapping):
            yield from scenarios_in(held)


def upgrade(document: dict[str, Any], source: object) -> dict[str, Any]:
    """Let the scenarios in a stored document from before there were towers mean what they meant. In place."""
    if "format" not in document or version_number(document.get("version")) not in range(1, ZONES_VERSION):
        return document
    changed = [it for it in scenarios_in(document) if has_near_roofs(*_buildings_and_bottom(it))]
    for fields in changed:
        fields.update(NO_HEADROOM)
    if changed:
        warn(f"{source}: {HEADROOM_KEPT}")
    return document
