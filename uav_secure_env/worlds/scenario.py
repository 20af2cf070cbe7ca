"""What is flown: geometry, limits and link budget."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator, model_serializer, model_validator

from uav_secure_env.errors import InputError, unknown, warn
from uav_secure_env.files.reading import MAX_DATA_BYTES, MAX_SETTINGS_BYTES, PathLike, read_document
from uav_secure_env.files.settings import Decibels, Number, Point, Settings, SettingsLike, overlaid
from uav_secure_env.physics.channels.base import Channel, Site
from uav_secure_env.physics.channels.choosing import as_channel, named_fields
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.channels.tabulating import tabulate
from uav_secure_env.physics.propulsion import GRAVITY, Drive, RotaryWing, least_energy
from uav_secure_env.worlds.placing import Degrees, as_list_of_pairs, placed

MAX_SLOTS = 100_000
MAX_EVES = 64
MAX_SNR_DB = 120.0
MAX_SPAN_ALTITUDES = 1e5
_ROUNDING = 1e-9

MAX_GENERAL_SLOTS = 5_000
GENERAL_FIELDS: dict[str, Any] = {
    "altitude_range_m": None,
    "max_climb_mps": 5.0,
    "propulsion": None,
    "channel": None,
}
"""The fields that go beyond the paper's model, with the values that leave it as it is."""

_Altitude = Annotated[Number, Field(ge=0.1, le=1e6)]


def db_to_ratio(decibels: float) -> float:
    """A power ratio from decibels."""
    return 10 ** (decibels / 10)


def dbm_to_watts(dbm: float) -> float:
    """Watts from decibels above a milliwatt."""
    return db_to_ratio(dbm - 30)


def _round_up(value: float) -> str:
    """Six significant digits, never less than `value`, so that following the advice works."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 5)
    return f"{math.ceil(value / unit * (1 - 1e-12)) * unit:.6g}"


class Scenario(Settings):
    """One flight's geometry, limits and link budget. The defaults are the paper's.

    A scenario that exists can be flown: one whose goal is out of reach is refused.
    """

    FORMAT_VERSION = 2
    SHORTHANDS = tuple(Degrees.model_fields)

    bob_m: Point = (0.0, 0.0)
    eves_m: tuple[Point, ...] = ((100.0, 0.0),)
    start_m: Point = (-200.0, -150.0)
    goal_m: Point = (1000.0, -150.0)
    altitude_m: _Altitude = 100.0
    flight_time_s: Annotated[Number, Field(gt=0, le=1e9)] = 125.0
    slot_s: Annotated[Number, Field(ge=1e-6, le=1e6)] = 0.5
    max_speed_mps: Annotated[Number, Field(ge=1e-3, le=1e4)] = 12.0
    mass_kg: Annotated[Number, Field(ge=1e-6, le=1e6)] = 4.0
    energy_budget_j: Annotated[Number, Field(ge=0, le=1e18)] = 19400.0
    energy_coefficient: Annotated[Number, Field(ge=1e-12, le=1e12)] | None = None
    mean_power_dbm: Decibels = 0.0
    peak_to_mean: Annotated[Number, Field(ge=1, le=1e6)] = 4.0
    reference_gain_db: Decibels = -36.0
    noise_dbm: Decibels = -96.0
    altitude_range_m: tuple[_Altitude, _Altitude] | None = None
    """The band that the UAV may fly in. `altitude_m` is then its height at the start and the goal."""
    max_climb_mps: Annotated[Number, Field(ge=1e-3, le=1e4)] = 5.0
    propulsion: RotaryWing | None = None
    channel: SerializeAsAny[Channel] | None = None

    @property
    def general_fields(self) -> list[str]:
        """The fields in which it goes beyond the paper's model."""
        return [
            name
            for name, usual in GENERAL_FIELDS.items()
            if getattr(self, name) is not usual and getattr(self, name) != usual
        ]

    def require_papers_model(self, who: str, instead: str) -> None:
        """Refuse a scenario that goes beyond the paper's model."""
        if fields := self.general_fields:
            raise InputError(
                f"{who} has only the paper's model, so it cannot take {', '.join(fields)}; use {instead}"
            )

    @property
    def band_m(self) -> tuple[float, float]:
        """The lowest and the highest that the UAV may fly."""
        return self.altitude_range_m or (self.altitude_m, self.altitude_m)

    @property
    def drive(self) -> Drive:
        """The limits on a move and its cost."""
        climb = self.max_climb_mps * self.slot_s
        if self.propulsion is not None:
            return self.propulsion.drive(self.slot_s, self.step_m, climb, self.band_m)
        return Drive(self.step_m, climb, *self.band_m, self.mass_kg * GRAVITY, self.kappa)

    @property
    def site(self) -> Site:
        """What its channel may know."""
        receivers, gain = np.array([self.bob_m, *self.eves_m]), db_to_ratio(self.reference_gain_db)
        return Site(receivers, gain, self.band_m, self.start_m, self.goal_m, self.slots * self.step_m)

    def link_gains(self, points: Any) -> np.ndarray:
        """(N, 1 + Eves) linear power gains, Bob first, at (N, 3) points in metres on the map."""
        points = np.array(points, dtype=np.float64, order="C", ndmin=2)
        if points.ndim != 2 or points.shape[1] != 3 or not (np.abs(points) < 1e12).all():
            raise InputError(
                f"points must be finite and of shape (N, 3), as x, y and height; these have {points.shape}"
            )
        gains = np.empty((len(points), 1 + len(self.eves_m)))
        (self.channel or FREE_SPACE).sampler(self.site)(points, gains)
        return gains

    def with_channel(
        self, function: Callable[..., Any], spacing_m: float | None = None, **fields: Any
    ) -> Self:
        """This scenario with your own channel, tabulated as a radio map wherever the UAV can be.

        `function(uav, receiver)` takes two (x, y, z) points in metres and gives the linear power gain. It is
        faster if `uav` may be (N, 3). `function(uav)` may give every receiver's gain, as `link_gains` does.
        `spacing_m` defaults to the finest that gives a million gains. `fields` are the map's, such as
        `floor_db`.
        """
        return self.replace(channel=tabulate(function, self.site, spacing_m, **fields))

    @property
    def slots(self) -> int:
        """T, the number of moves. A flight has T + 1 points."""
        return round(self.flight_time_s / self.slot_s)

    @property
    def step_m(self) -> float:
        """The longest move."""
        return self.max_speed_mps * self.slot_s

    @property
    def kappa(self) -> float:
        """Joules per squared metre of move."""
        return self.energy_coefficient or 0.5 * self.mass_kg * self.slot_s

    @property
    def mean_power_w(self) -> float:
        """The limit on transmit power averaged over the slots."""
        return dbm_to_watts(self.mean_power_dbm)

    @property
    def peak_power_w(self) -> float:
        """The limit on transmit power in any slot."""
        return self.peak_to_mean * self.mean_power_w

    @property
    def noise_w_per_m2(self) -> float:
        """Transmit power that gives an SNR of 1, per squared metre of distance."""
        return dbm_to_watts(self.noise_dbm) / db_to_ratio(self.reference_gain_db)

    @property
    def peak_snr(self) -> float:
        """SNR at peak power directly above a receiver."""
        return self.peak_power_w / (self.noise_w_per_m2 * self.altitude_m**2)

    @field_validator("eves_m", mode="before")
    @classmethod
    def _list_of_pairs(cls, eves: Any) -> Any:
        eves = as_list_of_pairs(eves)
        if isinstance(eves, list | tuple) and not 1 <= len(eves) <= MAX_EVES:
            raise ValueError(f"needs 1 to {MAX_EVES} Eves, not {len(eves)}")
        return eves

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
            return dict(cls.parse(fields | {"channel": None}).with_channel(function))
        try:
            fields["channel"] = as_channel(fields.get("channel"), folder)
        except ValueError as error:
            raise ValueError(f"channel: {error}") from None
        return placed(fields, fields["channel"])

    @model_serializer(mode="wrap")
    def _without_unused_fields(self, serialise: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        """A scenario of the paper's model is stored, and digested, as it was before there were others."""
        unused = GENERAL_FIELDS.keys() - self.general_fields
        return {name: value for name, value in serialise(self).items() if name not in unused}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be older than some fields."""
        missing = {name: usual for name, usual in GENERAL_FIELDS.items() if name not in state["__dict__"]}
        super().__setstate__(state | {"__dict__": state["__dict__"] | missing})

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_slots()
        self._check_scale()
        self._check_reach()
        if self.general_fields:
            self._check_general()
        return self

    def _check_general(self) -> None:
        if self.slots > MAX_GENERAL_SLOTS:
            raise ValueError(
                f"flight_time_s: {self.slots:,} slots, over the limit of {MAX_GENERAL_SLOTS:,} for a "
                "scenario with "
                f"{self.general_fields[0]}; lengthen slot_s"
            )
        if not self.band_m[0] <= self.altitude_m <= self.band_m[1]:
            raise ValueError(
                f"altitude_range_m: {self.band_m} must be (lowest, highest) and contain altitude_m, which is "
                f"{self.altitude_m:g}, the height at the start and the goal"
            )
        try:
            (self.channel or FREE_SPACE).check(self.site)
        except ValueError as error:
            raise ValueError(f"channel: {error}") from None

    def doubts(self) -> list[str]:
        """What is valid, but may not be what was meant."""
        doubts = [f"channel: {doubt}" for doubt in self.channel.doubts(self.site)] if self.channel else []
        if self.propulsion is not None:
            doubts += [f"propulsion: {doubt}" for doubt in self.propulsion.doubts()]
        if self.propulsion is not None and (self.energy_coefficient is not None or self.mass_kg != 4):
            doubts.append("mass_kg and energy_coefficient are not used by a rotary wing; it has weight_n")
        return doubts + [_DEGREES] * _looks_like_degrees(self)

    def model_post_init(self, context: Any) -> None:
        """Tell the doubts of one that is built in Python. `parse` passes a context, and its callers tell."""
        if context is None and self.general_fields:
            for doubt in self.doubts():
                warn(f"scenario: {doubt}")

    def updated(self, given: SettingsLike) -> Self:
        """As for any settings, with a warning of each doubt that the change raises."""
        changed = super().updated(given)
        for doubt in changed.doubts() if changed.general_fields else ():
            if doubt not in self.doubts():
                warn(f"scenario: {doubt}")
        return changed

    def _check_slots(self) -> None:
        count = self.flight_time_s / self.slot_s
        stated = f"flight_time_s: {self.flight_time_s:.12g} s is {count:,.10g} slots of {self.slot_s:g} s"
        if self.slots > MAX_SLOTS:
            raise ValueError(f"{stated}, over the limit of {MAX_SLOTS:,}; lengthen slot_s")
        if abs(count - self.slots) > _ROUNDING * count:
            nearest = max(self.slots, 1) * self.slot_s
            raise ValueError(f"{stated}, not a whole number; the nearest is {nearest:.12g} s")

    def _check_scale(self) -> None:
        snr_db = 10 * math.log10(self.peak_snr)
        if abs(snr_db) > MAX_SNR_DB:
            raise ValueError(
                f"mean_power_dbm, reference_gain_db, noise_dbm and altitude_m give a peak SNR of "
                f"{snr_db:.0f} dB above Bob, outside the limit of +/-{MAX_SNR_DB:.0f} dB"
            )
        spans = {
            "start_m": math.dist(self.start_m, self.bob_m),
            "goal_m": math.dist(self.goal_m, self.bob_m),
            "eves_m": max(math.dist(eve, self.bob_m) for eve in self.eves_m),
            "max_speed_mps": self.max_speed_mps * self.flight_time_s,
        }
        for field, span in spans.items():
            if span > MAX_SPAN_ALTITUDES * self.altitude_m:
                raise ValueError(
                    f"{field}: the scene spans {span:.6g} m, over the limit of {MAX_SPAN_ALTITUDES:,.0f} "
                    "times altitude_m; are all positions on the same map?"
                )

    def _check_reach(self) -> None:
        distance = math.dist(self.start_m, self.goal_m)
        # Map coordinates in the millions round the distance itself.
        certain = max(distance - 4 * math.ulp(max(map(abs, self.start_m + self.goal_m))), 0) * (1 - 1e-12)
        if certain > self.slots * self.step_m:
            needed = math.ceil(certain / self.step_m) * self.slot_s
            raise ValueError(
                f"flight_time_s: {self.flight_time_s:g} s is {needed - self.flight_time_s:.6g} s short: "
                f"flying {distance:.6g} m at {self.max_speed_mps:g} m/s needs at least {needed:.12g} s "
                f"(or a max_speed_mps of {_round_up(certain / self.flight_time_s)})"
            )
        least = self.kappa * certain**2 / self.slots
        if self.propulsion is not None:
            least = least_energy(self.drive, self.slots, distance, 0.0) * (1 - 1e-11)
        if least > self.energy_budget_j:
            flight = "cheapest flight" if self.propulsion else "straight line"
            raise ValueError(
                f"energy_budget_j: {self.energy_budget_j:g} J is {least - self.energy_budget_j:.6g} J short: "
                f"even the {flight} needs at least {_round_up(least)} J"
                + " (or a longer flight_time_s)"
                * (self.propulsion is None)
            )


# The paper's energy budgets cannot bind with its printed coefficient. 2.425 is inferred from its
# figures; see docs/paper.md.
INFERRED_KAPPA = 2.425
PRESETS = {
    "paper": Scenario(),
    "low-energy": Scenario(energy_coefficient=INFERRED_KAPPA, energy_budget_j=14550),
}
_DEGREES = (
    "the positions span under a metre and look like degrees, but fields that end in _m are metres; "
    "give latitude and longitude as bob_latlon, eves_latlon, start_latlon and goal_latlon"
)

ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None


def as_scenario(source: ScenarioLike = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a `Scenario`, a mapping of fields, a preset name or a TOML or JSON path.

    `overrides` replace fields before validation, so they can mend an impossible scenario.
    """
    label: object = "scenario"
    if source is None or isinstance(source, Scenario | Mapping):
        fields = dict(source or {})
    elif isinstance(source, str) and source.lower() in PRESETS:
        fields = dict(PRESETS[source.lower()])
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a Scenario, a mapping, a preset name or a path, not {source!r:.60}")
    elif isinstance(source, str) and source.replace("-", "_").isidentifier() and not Path(source).is_file():
        raise InputError(unknown("preset", source, PRESETS))
    else:
        fields, label = (
            read_document(
                source, MAX_DATA_BYTES if Path(source).suffix.lower() == ".json" else MAX_SETTINGS_BYTES
            ),
            source,
        )
    scenario = Scenario.parse(overlaid(fields, overrides or {}), label)
    for doubt in () if isinstance(source, Scenario) and not overrides else scenario.doubts():
        warn(f"{label}: {doubt}")
    return scenario


def _looks_like_degrees(scenario: Scenario) -> bool:
    """Whether the whole scene is under a metre wide, away from the origin, and within a globe's numbers."""
    points = np.array([scenario.bob_m, scenario.start_m, scenario.goal_m, *scenario.eves_m])
    width, farthest = np.ptp(points, axis=0).max(), np.abs(points).max()
    return bool(1e-6 < width < min(1.0, 0.1 * farthest, 0.1 * scenario.altitude_m) and farthest <= 180)
