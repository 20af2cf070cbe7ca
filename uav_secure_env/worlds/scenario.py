"""What is flown: its fields as they are given, checked and stored."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, field_validator, model_validator

from uav_secure_env.errors import warn
from uav_secure_env.files.maps.places import MAX_PLACES
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.files.stamps import NEWEST_VERSION
from uav_secure_env.physics.channels.choosing import as_channel, named_fields
from uav_secure_env.physics.channels.tabulating import tabulate
from uav_secure_env.physics.propulsion import RotaryWing
from uav_secure_env.worlds.checks import check_receivers, check_scenario, warnings_of
from uav_secure_env.worlds.fields import Fields, Radius
from uav_secure_env.worlds.models import GENERAL_FIELDS, USER_FIELDS
from uav_secure_env.worlds.placing import Degrees, as_list_of_pairs, placed
from uav_secure_env.worlds.points import as_pairs
from uav_secure_env.worlds.zones import HEADROOM_KEPT, NO_HEADROOM, has_near_roofs

MAX_BOBS, MAX_EVES = 16, 64
_USUAL_ALTITUDE_M = Fields.model_fields["altitude_m"].default
_RADIUS: TypeAdapter[float] = TypeAdapter(Radius)
_RADII = TypeAdapter(tuple[Radius, ...])


def _one_for_each(given: Any) -> Any:
    """An array or a series of one number for each receiver, as a list."""
    if (count := len(given) if isinstance(given, list | tuple) else np.size(given)) > MAX_PLACES:
        raise ValueError(f"needs one number for each, not {count:,}")
    return given.tolist() if hasattr(given, "tolist") else given


class Scenario(Fields):
    """One flight's geometry, limits and link budget. The defaults are the paper's.

    A scenario that exists can be flown: one whose goal is out of reach is refused.
    """

    FORMAT_VERSION = NEWEST_VERSION
    LATER_FIELDS = GENERAL_FIELDS | USER_FIELDS | {"objective": "min"}
    SHORTHANDS = tuple(Degrees.model_fields)

    def with_channel(
        self, function: Callable[..., Any], spacing_m: float | None = None, **fields: Any
    ) -> Self:
        """This scenario with your own channel, tabulated as a radio map wherever the UAV can be.

        Args:
            function: `function(uav, receiver)` takes two (x, y, z) points in metres and gives the linear
                power gain. It is faster if `uav` may be (N, 3). `function(uav)` may give every receiver's
                gain, as `link_gains` does.
            spacing_m: The grid's spacing. By default the finest that gives a million gains.
            **fields: The radio map's, such as `floor_db`.
        """
        return self.replace(channel=tabulate(function, self.site, spacing_m, **fields))

    @field_validator("eves_m", mode="before")
    @classmethod
    def _list_of_pairs(cls, eves: Any) -> Any:
        eves = as_list_of_pairs(eves)
        if isinstance(eves, list | tuple) and len(eves) > MAX_EVES:
            raise ValueError(f"needs 0 to {MAX_EVES} Eves, not {len(eves)}")
        return eves

    @field_validator("bobs_m", mode="before")
    @classmethod
    def _few_bobs(cls, bobs: Any) -> Any:
        if isinstance(bobs, list | tuple) and len(bobs) > MAX_BOBS:
            raise ValueError(f"needs 1 to {MAX_BOBS} Bobs, not {len(bobs)}")
        return bobs

    @field_validator("bob_weights", mode="before")
    @classmethod
    def _list_of_weights(cls, given: Any) -> Any:
        weights = _one_for_each(given)
        if isinstance(weights, list) and not weights:
            raise ValueError("needs one for each Bob, and has none")
        return [weights] if np.isscalar(weights) else weights

    @field_validator("eve_radius_m", mode="before")
    @classmethod
    def _one_or_each(cls, given: Any) -> Any:
        """The form is chosen here, so that a mistake is not reported once for each."""
        given = _one_for_each(given)
        return (_RADII if isinstance(given, list | tuple) else _RADIUS).validate_python(given)

    @field_validator("objective", mode="before")
    @classmethod
    def _any_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given

    @field_validator("propulsion", mode="before")
    @classmethod
    def _named_propulsion(cls, given: Any) -> Any:
        if given is None or isinstance(given, RotaryWing):
            return given
        fields = named_fields(given)
        return None if fields == {"model": "paper"} else fields

    @classmethod
    def _expand(cls, fields: dict[str, Any], folder: Path | None) -> dict[str, Any]:
        if callable(function := fields.get("channel")):
            return dict(cls.parse(fields | {"channel": None}, folder=folder).with_channel(function))
        try:
            fields["channel"] = as_channel(fields.get("channel"), folder)
        except ValueError as error:
            raise ValueError(f"channel: {error}") from None
        fields = as_pairs(fields, folder, fields.get("altitude_m", _USUAL_ALTITUDE_M))
        return placed(fields, fields["channel"], folder)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Fields that say nothing new are then stored as unused, so that equal scenarios have one digest."""
        check_receivers(self)
        says = {
            "bobs_m": len(self.bobs_m) > 1,
            "bob_weights": set(self.bob_weights) != {1},
            "eve_radius_m": any(self.eve_radii_m),
        }
        vars(self).update({name: self.LATER_FIELDS[name] for name, used in says.items() if not used})
        check_scenario(self)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that was pickled before there were towers keeps its rule."""
        super().__setstate__(state)
        if "no_fly" not in state["__dict__"] and has_near_roofs(self.channel, self.altitude_limits_m[0]):
            vars(self).update(NO_HEADROOM)
            warn(f"a pickled scenario: {HEADROOM_KEPT}")

    def warnings(self) -> list[str]:
        """A sentence on each thing that is valid, but may not be what was meant."""
        return warnings_of(self)

    doubts = warnings  # Its former name.

    def model_post_init(self, context: Any) -> None:
        """Warn for one that is built in Python. `parse` passes a context, and its callers warn instead."""
        if context is None:
            for warning in self.warnings():
                warn(f"scenario: {warning}")

    def updated(self, given: SettingsLike) -> Self:
        """As for any settings, with each warning that is new after the change."""
        changed = super().updated(given)
        for warning in changed.warnings():
            if warning not in self.warnings():
                warn(f"scenario: {warning}")
        return changed
