"""Drawing flights through random cities."""

import cmath
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from uav_secure_env.files.settings import Number
from uav_secure_env.physics.channels.environments import EnvironmentName
from uav_secure_env.physics.channels.itu_city import ItuCity, block_sizes
from uav_secure_env.physics.propulsion import RotaryWing, dearest_move, level_cost
from uav_secure_env.worlds.ranges import Count, Fraction, Interval, Length, Positive, Ranges, as_point
from uav_secure_env.worlds.scenario import Scenario

_CLEARANCE_M = 1.0  # Of a receiver from the walls, and of the band from the roofs.
_CRAFT = RotaryWing()


def _in_a_street(point: complex, environment: str, chance: float) -> complex:
    """`point`, or if it is in a building, a uniform point across the nearer of the two streets."""
    pitch, side = block_sizes(environment)
    half = 0.5 * (pitch - side) - _CLEARANCE_M
    x, y = math.remainder(point.real, pitch), math.remainder(point.imag, pitch)
    if min(abs(x), abs(y)) <= half:
        return point
    across = half * (2 * chance - 1)
    return point + (across - x if abs(x) < abs(y) else 1j * (across - y))


class CityRanges(Ranges):
    """`Ranges` for a rotorcraft in an ITU city, with Bob and the Eves in its streets.

    `altitude_m` is the height at both ends and the floor of the band. Roofs are cut 1 m below it.
    """

    altitude_m: Annotated[tuple[Positive, Positive], *Interval] = (50.0, 50.0)
    flight_time_s: Annotated[tuple[Positive, Positive], *Interval] = (120.0, 120.0)
    max_speed_mps: Annotated[tuple[Positive, Positive], *Interval] = (15.0, 15.0)
    mean_power_dbm: Annotated[tuple[Number, Number], *Interval] = (-15.0, -5.0)
    trip_fraction: Annotated[tuple[Fraction, Fraction], *Interval] = (0.3, 0.6)
    bob_offset_m: Annotated[tuple[Length, Length], *Interval] = (100.0, 450.0)
    eve_distance_m: Annotated[tuple[Length, Length], *Interval] = (15.0, 100.0)
    eves: Annotated[tuple[Count, Count], *Interval] = (1, 3)
    ceiling_m: Annotated[tuple[Positive, Positive], *Interval] = (150.0, 150.0)
    """The top of the band."""
    environments: Annotated[
        tuple[EnvironmentName, ...],
        BeforeValidator(lambda it: [it] if isinstance(it, str) else it),
        Field(min_length=1),
    ] = ("urban",)
    """The kinds of city, one of which is drawn."""
    slot_s: Positive = 2.0
    blocked_loss_db: Annotated[Number, Field(ge=0, le=200)] = 20.0
    city_size_m: Annotated[Number, Field(gt=0, le=5000)] = 1200.0

    @model_validator(mode="after")
    def _check_extremes(self) -> Self:
        if not _CLEARANCE_M < self.altitude_m[0] <= self.altitude_m[1] <= self.ceiling_m[0]:
            raise ValueError(f"altitude_m must be over {_CLEARANCE_M:g} m and at most ceiling_m")
        for ends in ((0, 1), (1, 0), (1, 1)):
            fixed = {
                name: (it[ends[name == "mean_power_dbm"]],) * 2
                for name, it in self
                if isinstance(it, tuple) and name != "environments"
            }
            corner = self.model_copy(update=fixed).draw(np.random.default_rng(0))
            Scenario.parse(corner, "a scenario at the edge of the ranges")
        return self

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw one scenario. It is valid by construction, and a batch draws many, so it is not checked."""
        chances = iter(rng.random(18 + 3 * self.eves[1]).tolist())

        def between(interval: tuple[float, float]) -> float:
            return interval[0] + (interval[1] - interval[0]) * next(chances)

        def anywhere(interval: tuple[float, float], unit: float = 1.0) -> complex:
            return cmath.rect(unit * between(interval), math.tau * next(chances))

        environment = self.environments[int(len(self.environments) * next(chances))]
        slots, speed = max(round(between(self.flight_time_s) / self.slot_s), 1), between(self.max_speed_mps)
        trip = anywhere(self.trip_fraction, speed * slots * self.slot_s)
        bob = (next(chances) - 0.5) * trip + anywhere(self.bob_offset_m)
        start = -0.5 * trip - bob / 3  # The three points are centred on the city.
        bob = _in_a_street(2 * bob / 3, environment, next(chances))
        count = int(between((self.eves[0], self.eves[1] + 1)))
        eves = [
            _in_a_street(bob + anywhere(self.eve_distance_m), environment, next(chances))
            for _ in range(count)
        ]
        band = between(self.altitude_m), between(self.ceiling_m)

        drive = _CRAFT.drive(self.slot_s, speed * self.slot_s, _PAPER.max_climb_mps * self.slot_s, band)
        least = slots * level_cost(drive, max(abs(trip) / slots, drive.thrifty_m * (slots > 1)))
        budget = slots * (
            level_cost(drive, drive.thrifty_m) + dearest_move(drive) + drive.weight * drive.climb_m
        )
        if next(chances) < self.tight_energy_chance:
            moving = min((abs(bob - start) + abs(start + trip - bob)) / drive.step_m, slots)
            dash = moving * level_cost(drive, drive.step_m) + (slots - moving) * level_cost(drive, 0.0)
            budget = least + between(self.tight_energy_fraction) * (
                max(dash - least, 0) + drive.weight * (band[1] - band[0]) / 2
            )
        city = {
            "environment": environment,
            "seed": int(2**53 * next(chances)),
            "size_m": self.city_size_m,
            "tallest_m": band[0] - _CLEARANCE_M,
            "blocked_loss_db": self.blocked_loss_db,
        }
        fields: dict[str, Any] = {
            "bob_m": as_point(bob),
            "eves_m": tuple(map(as_point, eves)),
            "start_m": as_point(start),
            "goal_m": as_point(start + trip),
            "altitude_m": band[0],
            "flight_time_s": slots * self.slot_s,
            "slot_s": self.slot_s,
            "max_speed_mps": speed,
            "energy_budget_j": budget,
            "mean_power_dbm": between(self.mean_power_dbm),
            "altitude_range_m": band,
            "propulsion": _CRAFT,
            "channel": _CITY.unchecked(city),
        }
        return _PAPER.unchecked(fields)


_PAPER, _CITY = Scenario(), ItuCity()
