"""The version under which a file that holds scenarios or ranges is written: the oldest that can say it."""

from collections.abc import Mapping
from typing import Any

from uav_secure_env.files.settings import Settings
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.scenario import Scenario

ZONES_VERSION = 3


def _has_zones(held: Any) -> bool:
    if isinstance(held, Scenario):
        fields = {"no_fly", "clearance_m"}.intersection(held.general_fields)
        return bool(fields or getattr(held.channel, "tower_share", 0) or held.airspace)
    if isinstance(held, CityRanges):
        return held.tower_share > 0
    if isinstance(held, Mapping) and held.keys() & {"no_fly", "clearance_m", "tower_share"}:
        return True  # Stored settings have these only where they are used.
    if isinstance(held, Settings | Mapping):
        held = list(dict(held).values())
    return isinstance(held, list | tuple) and any(map(_has_zones, held))


def version_for(*held: Any, otherwise: int = 2) -> int:
    """For a file that holds these settings, at any depth."""
    return ZONES_VERSION if _has_zones(held) else otherwise
