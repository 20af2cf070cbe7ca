"""Drawing flights through random cities."""

import math
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.files.settings import Extended, Number
from uav_secure_env.physics.channels.environments import EnvironmentName
from uav_secure_env.physics.channels.itu_city import ItuCity, block_sizes
from uav_secure_env.physics.channels.shadows import HEADROOM_M
from uav_secure_env.physics.propulsion import Drive, RotaryWing, move_cost
from uav_secure_env.worlds.models import MAX_GENERAL_SLOTS
from uav_secure_env.worlds.ranges import (
    Count,
    Drawn,
    Fraction,
    Interval,
    Length,
    Positive,
    Ranges,
    anywhere,
    as_point,
    between,
)
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.zones import airspace_at

_CLEARANCE_M = 1.0  # Of a receiver from the walls.
_CRAFT, _PAPER, _CITY = RotaryWing(), Scenario(), ItuCity()
_FLIGHT_CHANCES, _EVE_CHANCES = 18, 3
BOB_CHANCES = 5
"""With several Bobs more chances follow: one for their number, one for each Eve, and these for each Bob."""


class DrawnCity(NamedTuple):
    """What is drawn of a flight through a city. `dearest_j` is the drive's `dearest_move`."""

    flight: Drawn
    bobs_m: np.ndarray
    drive: Drive
    dearest_j: float
    seed: int


class CityRanges(Ranges, Extended):
    """`Ranges` for a rotorcraft in an ITU-R P.1410 city, with Bob and the Eves in its streets.

    `altitude_m` is the height at both ends, and the bottom of the altitude range. Roofs are cut 1 m below it,
    but for the towers'. Fields that `Ranges` has too keep their meanings and units.
    """

    ALSO_PLACED = ("ceiling_m", "slot_s")
    LATER_FIELDS: ClassVar = {"tower_share": 0.0}

    altitude_m: Annotated[tuple[Positive, Positive], *Interval] = (50.0, 50.0)
    flight_time_s: Annotated[tuple[Positive, Positive], *Interval] = (120.0, 120.0)
    max_speed_mps: Annotated[tuple[Positive, Positive], *Interval] = (15.0, 15.0)
    mean_power_dbm: Annotated[tuple[Number, Number], *Interval] = (-15.0, -5.0)
    trip_fraction: Annotated[tuple[Fraction, Fraction], *Interval] = (0.3, 0.6)
    bob_offset_m: Annotated[tuple[Length, Length], *Interval] = (100.0, 450.0)
    eve_distance_m: Annotated[tuple[Length, Length], *Interval] = (15.0, 100.0)
    eves: Annotated[tuple[Count, Count], *Interval] = (1, 3)
    ceiling_m: Annotated[tuple[Positive, Positive], *Interval] = (150.0, 150.0)
    """The top of the altitude range, in metres."""
    environments: Annotated[
        tuple[EnvironmentName, ...],
        BeforeValidator(lambda it: [it] if isinstance(it, str) else it),
        Field(min_length=1),
    ] = ("urban",)
    """The kinds of city, one of which is drawn."""
    slot_s: Positive = 2.0
    """A slot's duration, in seconds."""
    blocked_loss_db: Annotated[Number, Field(ge=0, le=200)] = 20.0
    """The extra loss of a link that a building blocks, in dB."""
    city_size_m: Annotated[Number, Field(gt=0, le=5000)] = 1200.0
    """About the side of the square city, in metres."""
    tower_share: Fraction = 0.0
    """The share of the buildings that are towers. Their heights are uniform within the altitude range."""

    @model_validator(mode="after")
    def _check_extremes(self) -> Self:
        if not HEADROOM_M < self.altitude_m[0] <= self.altitude_m[1] <= self.ceiling_m[0]:
            raise ValueError(f"altitude_m must be over {HEADROOM_M:g} m and at most ceiling_m")
        if (slots := round(min(self.flight_time_s[1] / self.slot_s, 1e18))) > MAX_GENERAL_SLOTS:
            raise ValueError(
                f"flight_time_s: {self.flight_time_s[1]:g} s is {slots:,} slots of {self.slot_s:g} s, "
                f"over the limit of {MAX_GENERAL_SLOTS:,}; lengthen slot_s"
            )
        for ends in ((0, 1), (1, 0), (1, 1)):
            fixed = {
                name: (it[ends[name == "mean_power_dbm"]],) * 2
                for name, it in self
                if isinstance(it, tuple) and name != "environments"
            }
            corner = self.model_copy(update=fixed).draw(np.random.default_rng(0))
            Scenario.parse(corner, "a scenario at the edge of the ranges")
        return self

    @property
    def craft(self) -> Drive:
        """The drive, without the limits that are drawn."""
        return _CRAFT.drive(self.slot_s, math.inf, _PAPER.max_climb_mps * self.slot_s, (0.0, math.inf))

    def chances(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the uniform variates that decide one scenario. The first is for the kind of city."""
        return rng.random(self.city_chances)

    @property
    def city_chances(self) -> int:
        """How many uniform variates decide a flight with one Bob."""
        return _FLIGHT_CHANCES + _EVE_CHANCES * self.eves[1]

    @property
    def most_bobs(self) -> int:
        """The most Bobs that a drawn scenario can have."""
        return 1

    def bob_count(self, chances: np.ndarray) -> int:
        """How many Bobs some `chances` decide."""
        return 1

    def _users(self, bobs_m: np.ndarray, chances: np.ndarray) -> dict[str, Any]:
        return {"bob_m": as_point(bobs_m.item(0))}

    def environment(self, chances: np.ndarray) -> str:
        """The kind of city that some `chances` decide."""
        return self.environments[int(len(self.environments) * chances.item(0))]

    def city(self, environment: str, seed: int, floor_m: float, ceiling_m: float | None = None) -> ItuCity:
        """The channel for an altitude range from `floor_m` to `ceiling_m`."""
        drawn = {"environment": environment, "seed": seed, "tallest_m": floor_m - HEADROOM_M}
        if self.tower_share:
            drawn |= {"tower_share": self.tower_share, "tower_heights_m": (floor_m, ceiling_m or floor_m)}
        return _CITY.unchecked(drawn | {"size_m": self.city_size_m, "blocked_loss_db": self.blocked_loss_db})

    def scenario(self, chances: np.ndarray) -> Scenario:
        """The scenario that some `chances` decide. It is valid by construction, so it is not checked."""
        environment = self.environment(chances)
        block = block_sizes(environment)
        drawn = placed_in_city(self.bounds, self.craft, block, chances, self.bob_count(chances))
        more = self._users(drawn.bobs_m, chances) | {
            "slot_s": self.slot_s,
            "altitude_range_m": (drawn.drive.lowest_m, drawn.drive.highest_m),
            "propulsion": _CRAFT,
            "channel": self.city(environment, drawn.seed, drawn.drive.lowest_m, drawn.drive.highest_m),
        }
        scenario = _PAPER.unchecked(drawn.flight.as_fields() | more)
        return _among_towers(scenario, block) if self.tower_share else scenario


def _among_towers(drawn: Scenario, block: tuple[float, float]) -> Scenario:
    """With both ends in the streets, a way between them no longer than the drawn trip, and energy for it."""
    trip = math.dist(drawn.start_m, drawn.goal_m)
    start, goal = (as_point(_in_a_street(complex(*it), block, 0.5)) for it in (drawn.start_m, drawn.goal_m))
    site = drawn.site._replace(start_m=start, goal_m=goal, reach_m=2 * trip + 8 * block[0])
    if (airspace := airspace_at(site, (), drawn.channel, drawn.clearance_m, HEADROOM_M)) is not None:
        goal = tuple(airspace.part_way(start, goal, trip).tolist())
    elif (straight := math.dist(start, goal)) > trip:
        goal = as_point(complex(*start) + (complex(*goal) - complex(*start)) * trip / straight)
    scenario = drawn.unchecked({"start_m": start, "goal_m": goal})
    if scenario.airspace is None:
        return scenario
    sure = scenario.airspace.sure_energy(scenario.drive, scenario.slots)
    return scenario.unchecked({"energy_budget_j": max(scenario.energy_budget_j, sure)})


@jit_inline
def _from_the_street(coordinate: float, pitch: float) -> float:
    """The offset from the middle of the nearest street: `math.remainder`, which numba lacks."""
    past = np.fmod(coordinate, pitch)
    return past - math.copysign(pitch, past) if abs(past) > 0.5 * pitch else past


@jit
def _in_a_street(point: complex, block: tuple[float, float], chance: float) -> complex:
    """`point`, or if it is in a building, a uniform point across the nearer of the two streets."""
    pitch, side = block
    half = 0.5 * (pitch - side) - _CLEARANCE_M
    x, y = _from_the_street(point.real, pitch), _from_the_street(point.imag, pitch)
    if min(abs(x), abs(y)) <= half:
        return point
    across = half * (2 * chance - 1)
    return point + (across - x if abs(x) < abs(y) else 1j * (across - y))


@jit_inline
def _beside_the_route(ranges: Any, trip: complex, along: float, offset: float, heading: float) -> complex:
    """A Bob's place, from the middle of the route."""
    return along * trip + anywhere(between(ranges.bob_offset_m, offset), heading)


@jit
def _nearest_first(start: complex, bobs: np.ndarray, goal: complex) -> float:
    """The length of the flight that always makes for the nearest Bob whom it has not met."""
    met = np.zeros(len(bobs), np.bool_)
    here = start
    total = 0.0
    for _ in range(len(bobs)):
        nearest = -1
        for bob in range(len(bobs)):
            if not met[bob] and (nearest < 0 or abs(bobs[bob] - here) < abs(bobs[nearest] - here)):
                nearest = bob
        met[nearest] = True
        total += abs(bobs[nearest] - here)
        here = bobs[nearest]
    return total + abs(goal - here)


@jit
def placed_in_city(
    bounds: np.ndarray, craft: Drive, block: tuple[float, float], uniforms: np.ndarray, bob_count: int
) -> DrawnCity:
    """What some chances decide, given `block_sizes`. A seed's episodes depend on this to the last bit."""
    ranges, chances = bounds[0], iter(uniforms[1:])
    slot_s = ranges.slot_s[0]
    slots = max(np.rint(between(ranges.flight_time_s, next(chances)) / slot_s), 1.0)
    speed = between(ranges.max_speed_mps, next(chances))
    trip = anywhere(speed * slots * slot_s * between(ranges.trip_fraction, next(chances)), next(chances))
    bob = _beside_the_route(ranges, trip, next(chances) - 0.5, next(chances), next(chances))
    start = -0.5 * trip - bob / 3  # The ends and the first Bob are centred on the city.
    bobs = np.full(bob_count, _in_a_street(2 * bob / 3, block, next(chances)))
    hosts = uniforms[_FLIGHT_CHANCES + _EVE_CHANCES * int(ranges.eves[1]) + 1 :]
    for other in range(1, bob_count):
        own = hosts[int(ranges.eves[1]) + BOB_CHANCES * other :]
        place = _beside_the_route(ranges, trip, own[1] - 0.5, own[2], own[3])
        bobs[other] = _in_a_street(place - bob / 3, block, own[4])
    eves = np.empty(int(between((ranges.eves[0], ranges.eves[1] + 1), next(chances))), np.complex128)
    for eve in range(len(eves)):
        host = bobs[int(bob_count * hosts[eve]) if bob_count > 1 else 0]
        near_bob = host + anywhere(between(ranges.eve_distance_m, next(chances)), next(chances))
        eves[eve] = _in_a_street(near_bob, block, next(chances))
    bottom, ceiling = between(ranges.altitude_m, next(chances)), between(ranges.ceiling_m, next(chances))

    step = speed * slot_s
    drive = Drive(step, craft.climb_m, bottom, ceiling, *craft[4:-1], min(craft.endurance_m, step))
    hover, cheapest, fast = move_cost(drive, 0.0), move_cost(drive, drive.endurance_m), move_cost(drive, step)
    dearest = max(hover, fast) - cheapest
    budget = slots * (cheapest + dearest + drive.weight * drive.climb_m)
    if next(chances) < ranges.tight_energy_chance[0]:
        least = slots * move_cost(drive, max(abs(trip) / slots, drive.endurance_m * (slots > 1)))
        moving = min(_nearest_first(start, bobs, start + trip) / step, slots)
        dash = moving * fast + (slots - moving) * hover
        extra = max(dash - least, 0.0) + drive.weight * (ceiling - bottom) / 2
        budget = least + between(ranges.tight_energy_fraction, next(chances)) * extra
    seed, power = int(2.0**53 * next(chances)), between(ranges.mean_power_dbm, next(chances))
    flight = Drawn(eves, start, start + trip, bottom, slots * slot_s, speed, budget, power)
    return DrawnCity(flight, bobs, drive, dearest, seed)
