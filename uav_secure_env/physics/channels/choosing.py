"""The channel that a scenario's `channel` field names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uav_secure_env.errors import require_choice
from uav_secure_env.files.reading import unique_keys
from uav_secure_env.physics.channels.base import Channel
from uav_secure_env.physics.channels.buildings import Buildings
from uav_secure_env.physics.channels.itu_city import ItuCity
from uav_secure_env.physics.channels.path_loss import PathLoss
from uav_secure_env.physics.channels.probabilistic import Probabilistic
from uav_secure_env.physics.channels.radio_map import RadioMap

CHANNELS: dict[str, type[Channel]] = {
    kind.model_fields["model"].default: kind
    for kind in (PathLoss, Probabilistic, Buildings, ItuCity, RadioMap)
}
FREE_SPACE_NAME = "free-space"


def named_fields(given: Any) -> dict[str, Any]:
    """A model's fields with their keys and its name in lower case. A name alone is a model with none."""
    if not isinstance(given, str | Mapping):
        raise ValueError(f"should be a table with a model, not {given!r:.60}")
    fields = (
        {"model": given}
        if isinstance(given, str)
        else unique_keys((str(key).strip().lower(), it) for key, it in given.items())
    )
    if "model" not in fields:
        raise ValueError("model: is missing")
    return fields | {"model": str(fields["model"]).strip().lower()}


def as_channel(given: Any, folder: Path | None) -> Channel | None:
    """A channel from its fields. None is the paper's free space. Files are looked for in `folder` first."""
    if given is None or isinstance(given, Channel):
        return given
    fields = named_fields(given)
    if fields == {"model": FREE_SPACE_NAME}:
        return None
    require_choice("model", fields["model"], CHANNELS)
    return CHANNELS[fields["model"]].parse(fields, fields["model"], folder=folder)
