"""Drawing feasible scenarios at random."""

import cmath
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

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


class Ranges(Settings):
    """Intervals (low, high) that scenarios are drawn from uniformly. One number fixes a value.

    Bob stands at the origin and the route has a uniform heading. Fields of `Scenario` that have no
    range here keep the paper's values.
    """

    altitude_m: Annotated[tuple[Positive, Positive], *Interval] = (60.0, 150.0)
    flight_time_s: Annotated[tuple[Positive, Positive], *Interval] = (80.0, 160.0)
    max_speed_mps: Annotated[tuple[Positive, Positive], *Interval] = (10.0, 15.0)
    mean_power_dbm: Annotated[tuple[Number, Number], *Interval] = (-10.0, 10.0)
    trip_fraction: Annotated[tuple[Fraction, Fraction], *Interval] = (0.1, 0.9)
    """Distance from start to goal, over the distance that top speed covers."""
    bob_offset_m: Annotated[tuple[Length, Length], *Interval] = (0.0, 400.0)
    """Distance from a uniform point of the straight route to Bob, in a uniform direction."""
    eve_distance_m: Annotated[tuple[Length, Length], *Interval] = (30.0, 400.0)
    """Distance from Bob to each Eve, in a uniform direction."""
    eves: Annotated[tuple[Count, Count], *Interval] = (1, 1)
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

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw one scenario."""

        def between(interval: tuple[float, float]) -> float:
            return interval[0] + (interval[1] - interval[0]) * rng.random()

        def anywhere(distance: float) -> complex:
            return cmath.rect(distance, math.tau * rng.random())

        time, speed = self._whole_slots(between(self.flight_time_s)), between(self.max_speed_mps)
        trip = anywhere(between(self.trip_fraction) * speed * time)
        start = anywhere(between(self.bob_offset_m)) - rng.random() * trip
        count = rng.integers(self.eves[0], self.eves[1], endpoint=True)
        eves = tuple(as_point(anywhere(between(self.eve_distance_m))) for _ in range(count))

        per_metre = _PAPER.kappa * speed * _PAPER.slot_s
        straight = _PAPER.kappa * abs(trip) ** 2 * _PAPER.slot_s / time
        if rng.random() < self.tight_energy_chance:
            dash = per_metre * min(abs(start) + abs(start + trip), speed * time)
            budget = straight + between(self.tight_energy_fraction) * (dash - straight)
        else:
            budget = per_metre * speed * time * between((1.0, 1.5))
        return Scenario(
            eves_m=eves,
            start_m=as_point(start),
            goal_m=as_point(start + trip),
            altitude_m=between(self.altitude_m),
            flight_time_s=time,
            max_speed_mps=speed,
            energy_budget_j=budget,
            mean_power_dbm=between(self.mean_power_dbm),
        )


_PAPER = Scenario()
