"""Drawing feasible scenarios at random."""

import functools
import math
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.files.settings import Number, Settings, Whole
from uav_secure_env.worlds.scenario import MAX_EVES, Scenario


def _pair(value: Any) -> Any:
    return (value, value) if np.isscalar(value) else value


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] > interval[1]:
        raise ValueError(f"the low end {interval[0]:g} is above the high end {interval[1]:g}")
    return interval


Interval = (BeforeValidator(_pair), AfterValidator(_ordered))
Length = Annotated[Number, Field(ge=0, le=1e9)]
Positive = Annotated[Number, Field(gt=0, le=1e9)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=1, le=MAX_EVES)]


def as_point(z: complex) -> tuple[float, float]:
    """A complex number as a scenario holds it."""
    return z.real, z.imag


class Drawn(NamedTuple):
    """The fields of a `Scenario` that are drawn, with points as complex numbers."""

    eves_m: np.ndarray
    start_m: complex
    goal_m: complex
    altitude_m: float
    flight_time_s: float
    max_speed_mps: float
    energy_budget_j: float
    mean_power_dbm: float

    def as_fields(self) -> dict[str, Any]:
        """As a `Scenario` holds them."""
        ends = {"start_m": as_point(self.start_m), "goal_m": as_point(self.goal_m)}
        return self._asdict() | ends | {"eves_m": tuple(map(as_point, self.eves_m.tolist()))}


class Ranges(Settings):
    """Intervals (low, high) that scenarios are drawn from uniformly. One number fixes a value.

    Bob stands at the origin and the route has a uniform heading. Fields of `Scenario` that have no
    range here keep the paper's values.
    """

    ALSO_PLACED: ClassVar[tuple[str, ...]] = ()  # A subclass's fields that belong in `bounds`.

    altitude_m: Annotated[tuple[Positive, Positive], *Interval] = (60.0, 150.0)
    """The flight's height, in metres."""
    flight_time_s: Annotated[tuple[Positive, Positive], *Interval] = (80.0, 160.0)
    """Its duration, in seconds. A draw is rounded to whole slots."""
    max_speed_mps: Annotated[tuple[Positive, Positive], *Interval] = (10.0, 15.0)
    """The greatest horizontal speed, in m/s."""
    mean_power_dbm: Annotated[tuple[Number, Number], *Interval] = (-10.0, 10.0)
    """The limit on the mean transmit power, in dBm."""
    trip_fraction: Annotated[tuple[Fraction, Fraction], *Interval] = (0.1, 0.9)
    """Distance from start to goal, over the distance that top speed covers."""
    bob_offset_m: Annotated[tuple[Length, Length], *Interval] = (0.0, 400.0)
    """Distance from a uniform point of the straight route to Bob, in a uniform direction."""
    eve_distance_m: Annotated[tuple[Length, Length], *Interval] = (30.0, 400.0)
    """Distance from Bob to each Eve, in a uniform direction."""
    eves: Annotated[tuple[Count, Count], *Interval] = (1, 1)
    """The number of Eves."""
    tight_energy_chance: Fraction = 0.5
    """Chance of a budget too small for the dash by way of Bob. Other budgets never bind."""
    tight_energy_fraction: Annotated[tuple[Fraction, Fraction], *Interval] = (0.05, 0.7)
    """Where a tight budget lies between the straight line's energy (0) and that dash's (1)."""

    @model_validator(mode="after")
    def _check_extremes(self) -> Self:
        """Fail now, not in some later episode, if a corner of the ranges is no valid scenario."""
        for end in (0, 1):
            reach = self.max_speed_mps[1] * self.flight_time_s[1]
            Scenario.parse(
                {
                    "altitude_m": self.altitude_m[end],
                    "mean_power_dbm": self.mean_power_dbm[1 - end],
                    "max_speed_mps": self.max_speed_mps[end],
                    "flight_time_s": self._whole_slots(self.flight_time_s[end]),
                    "eves_m": [(self.eve_distance_m[1], 0)],
                    "start_m": (reach + self.bob_offset_m[1], 0),
                    "goal_m": (reach + self.bob_offset_m[1], 0),
                },
                "a scenario at the edge of the ranges",
            )
        return self

    @staticmethod
    def _whole_slots(seconds: float) -> float:
        return max(round(seconds / _PAPER.slot_s), 1) * _PAPER.slot_s

    @property
    def bounds(self) -> np.ndarray:
        """These ranges as `placed` takes them."""
        values = map(vars(self).get, self.ALSO_PLACED + _RANGED)
        given = (it if isinstance(it, tuple | list) else (it, it) for it in values)
        return np.array([(*given, (2.0, 10.0))], _bounds_type(self.ALSO_PLACED))

    def chances(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the variates, uniform on [0, 1), that decide one scenario: 11, and 2 for each Eve."""
        if self.eves[0] == self.eves[1]:
            return rng.random(11 + 2 * self.eves[0])
        route = rng.random(7)
        return np.concatenate((route, rng.random(4 + 2 * rng.integers(self.eves[0], self.eves[1] + 1))))

    def scenario(self, chances: np.ndarray) -> Scenario:
        """The scenario that the uniform variates from `chances` decide, by inverse transform sampling."""
        return Scenario.parse(placed(self.bounds, chances).as_fields())

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw one scenario."""
        return self.scenario(self.chances(rng))


_PAPER = Scenario()
_RANGED = tuple(Ranges.model_fields)
_SLOT_S, _KAPPA = _PAPER.slot_s, _PAPER.kappa


@functools.cache
def _bounds_type(more: tuple[str, ...]) -> np.dtype:
    """The constants are 2 and 10. As data they keep the compiler from replacing `pow` by a near equal."""
    return np.dtype([(name, "f8", 2) for name in (*more, *_RANGED, "constants")])


@jit_inline
def between(interval: Any, chance: float) -> float:
    """The point of an interval that a uniform number decides."""
    return interval[0] + (interval[1] - interval[0]) * chance


@jit_inline
def anywhere(distance: float, chance: float) -> complex:
    """An offset in the direction that a uniform number decides."""
    return complex(distance * math.cos(math.tau * chance), distance * math.sin(math.tau * chance))


@jit
def placed(bounds: np.ndarray, chances: np.ndarray) -> Drawn:
    """The fields that some chances decide. A seed's episodes depend on this arithmetic to the last bit."""
    ranges, eves = bounds[0], np.empty((len(chances) - 11) // 2, np.complex128)
    time = max(np.rint(between(ranges.flight_time_s, chances[0]) / _SLOT_S), 1.0) * _SLOT_S
    speed = between(ranges.max_speed_mps, chances[1])
    trip = anywhere(between(ranges.trip_fraction, chances[2]) * speed * time, chances[3])
    start = anywhere(between(ranges.bob_offset_m, chances[4]), chances[5]) - chances[6] * trip
    for eve in range(len(eves)):
        eves[eve] = anywhere(between(ranges.eve_distance_m, chances[7 + 2 * eve]), chances[8 + 2 * eve])
    per_metre = _KAPPA * speed * _SLOT_S
    straight = _KAPPA * math.pow(abs(trip), ranges.constants[0]) * _SLOT_S / time
    if chances[-4] < ranges.tight_energy_chance[0]:
        dash = per_metre * min(abs(start) + abs(start + trip), speed * time)
        budget = straight + between(ranges.tight_energy_fraction, chances[-3]) * (dash - straight)
    else:
        budget = per_metre * speed * time * (1.0 + 0.5 * chances[-3])
    altitude, power = between(ranges.altitude_m, chances[-2]), between(ranges.mean_power_dbm, chances[-1])
    return Drawn(eves, start, start + trip, altitude, time, speed, budget, power)
