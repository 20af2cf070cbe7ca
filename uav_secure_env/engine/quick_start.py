"""Starting a drawn episode without building its `Scenario` and `World`, the bulk of a batch's time.

The flight is exactly the one that `Task.draw` and `Fleet.launch` would give. Its world is built if it is
asked for.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.observation import USUAL_SLOTS, USUAL_SNR, USUAL_STEP
from uav_secure_env.engine.records import Terms, fill_receivers
from uav_secure_env.physics.channels.base import Sampler, Site
from uav_secure_env.physics.channels.itu_city import block_sizes
from uav_secure_env.physics.propulsion import Drive
from uav_secure_env.worlds.cities import CityRanges, placed_in_city
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.fields import db_to_ratio, dbm_to_watts
from uav_secure_env.worlds.ranges import Drawn, Ranges, placed
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.tasks import Task
from uav_secure_env.worlds.users import UserRanges
from uav_secure_env.worlds.world import World

_PAPER = Scenario()
_SLOT_S, _MASS, _PEAK, _NOISE = _PAPER.slot_s, _PAPER.mass_kg, _PAPER.peak_to_mean, _PAPER.noise_w_per_m2
_GAIN, _NOISE_W = db_to_ratio(_PAPER.reference_gain_db), dbm_to_watts(_PAPER.noise_dbm)


class Unbuilt(NamedTuple):
    """All that decides a world."""

    task: Task
    chances: np.ndarray
    seeds: list[int] | None

    def build(self) -> World:
        """The world."""
        assert isinstance(self.task.source, Ranges)
        scenario, dynamics = self.task.source.scenario(self.chances), self.task.dynamics
        return dynamics.world(scenario, self.seeds) if dynamics and self.seeds else World.still(scenario)


@jit_inline
def _level(ratio: float) -> float:
    return math.tanh(math.log(ratio) / 8)


@jit_inline
def _take_off(
    flight: Any, receivers: np.ndarray, drawn: Drawn, bob: complex, slot_s: float, ranges: Any
) -> None:
    """Put a flight at the start of a still world, as `first_flight` and `receiver_rows` do."""
    two, ten = ranges.constants
    mean_power = math.pow(ten, (drawn.mean_power_dbm - 30) / 10)
    slots = int(np.rint(drawn.flight_time_s / slot_s))
    step, peak, kappa = drawn.max_speed_mps * slot_s, _PEAK * mean_power, 0.5 * _MASS * slot_s
    flight.position, flight.goal, flight.bob_on_map = drawn.start_m - bob, drawn.goal_m - bob, bob
    flight.energy_left_m2, flight.power_left_w = drawn.energy_budget_j / kappa, slots * mean_power
    flight.step_m, flight.altitude_m, flight.kappa, flight.peak_power_w = step, drawn.altitude_m, kappa, peak
    flight.per_step, flight.per_peak = 1 / step, 1 / peak
    flight.slots_level = _level(slots / USUAL_SLOTS)
    flight.step_level = _level(step / drawn.altitude_m / USUAL_STEP)
    flight.snr_level = _level(peak / (_NOISE * math.pow(drawn.altitude_m, two)) / USUAL_SNR)
    flight.slot, flight.slots, flight.eves, flight.last_row = 0, slots, len(drawn.eves_m), 0
    for who in range(1 + len(drawn.eves_m)):
        receiver = receivers[who]
        receiver.position = receiver.sighted = drawn.eves_m[who - 1] - bob if who else 0j
        receiver.noise_w_per_m2, receiver.shown_fading = _NOISE, 0.0


@jit
def _begin(
    bounds: np.ndarray, chances: np.ndarray, flights: np.ndarray, receivers: np.ndarray, env: int
) -> int:
    """Returns the flight's slots."""
    _take_off(flights[env], receivers[env, 0], placed(bounds, chances), 0j, _SLOT_S, bounds[0])
    return flights[env].slots


@jit
def _begin_in_city(
    bounds: np.ndarray,
    craft: Drive,
    block: tuple[float, float],
    chances: np.ndarray,
    bob_count: int,
    flights: np.ndarray,
    receivers: np.ndarray,
    env: int,
) -> tuple[int, tuple[Any, ...]]:
    """Returns the city's seed, and the fields of the flight's `Site`."""
    drawn, bobs, drive, dearest, seed = placed_in_city(bounds, craft, block, chances, bob_count)
    flight = flights[env]
    _take_off(flight, receivers[env, 0], drawn, bobs[0], bounds[0].slot_s[0], bounds[0])
    flight.climb_m, flight.lowest_m, flight.highest_m = drive.climb_m, drive.lowest_m, drive.highest_m
    flight.weight = drive.weight
    flight.square = drive.square
    flight.base = drive.base
    flight.cube = drive.cube
    flight.induced, flight.wash, flight.thrifty_m = drive.induced, drive.wash, drive.thrifty_m
    flight.home_m, flight.energy_left_j = drawn.altitude_m, drawn.energy_budget_j
    flight.dearest_j, flight.noise_w = dearest, _NOISE_W
    places = np.empty((bob_count + flight.eves, 2))
    for who in range(len(places)):
        place = bobs[who] if who < bob_count else drawn.eves_m[who - bob_count]
        places[who, 0], places[who, 1] = place.real, place.imag
    start, goal = (drawn.start_m.real, drawn.start_m.imag), (drawn.goal_m.real, drawn.goal_m.imag)
    return seed, (places, _GAIN, (drive.lowest_m, drive.highest_m), start, goal, flight.slots * drive.step_m)


@jit
def _set_moving(
    flights: np.ndarray,
    receivers: np.ndarray,
    env: int,
    shift: np.ndarray,
    error: np.ndarray,
    gains: np.ndarray,
) -> None:
    flight, homes = flights[env], np.empty(flights[env].eves, np.complex128)
    for eve in range(len(homes)):
        homes[eve] = receivers[env, 0, 1 + eve].position
    flight.last_row = flight.slots
    fill_receivers(receivers[env], flight.slots, homes, shift, error, gains, _NOISE)


class QuickStart:
    """For a task that draws from plain `Ranges`. `shape` is the most receivers that a flight needs."""

    def __init__(self, task: Task) -> None:
        assert isinstance(task.source, Ranges)
        self.task, self._ranges, self._bounds = task, task.source, task.source.bounds
        self._dynamics = task.dynamics if task.dynamics and task.dynamics.is_on else None
        longest = max(round(task.source.flight_time_s[1] / _SLOT_S), 1)
        self.shape = (1 + longest * (self._dynamics is not None), 1 + task.source.eves[1])

    @staticmethod
    def serves(task: Task) -> bool:
        """A subclass may draw in its own way."""
        return type(task.source) is Ranges and type(task.dynamics) in (Dynamics, type(None))

    def begin(
        self, rng: np.random.Generator, flights: np.ndarray, receivers: np.ndarray, env: int
    ) -> Unbuilt:
        """Draw an episode and put one flight at its start."""
        chances, seeds = self._ranges.chances(rng), None
        slots = _begin(self._bounds, chances, flights, receivers, env)
        if self._dynamics is not None:
            seeds = self._dynamics.seeds(rng)
            tracks = self._dynamics.tracks(slots, (len(chances) - 11) // 2, _SLOT_S, seeds)
            _set_moving(flights, receivers, env, *tracks)
        return Unbuilt(self.task, chances, seeds)


class CityStart:
    """`QuickStart` for a task that draws from plain `CityRanges`."""

    _collude = False

    def __init__(self, task: Task) -> None:
        assert isinstance(task.source, CityRanges)
        self.task, self._ranges = task, task.source
        self._bounds, self._craft = task.source.bounds, task.source.craft
        self.shape = (1, task.source.most_bobs + task.source.eves[1])

    @staticmethod
    def serves(task: Task) -> bool:
        """A subclass may draw in its own way, and towers need their scenario."""
        return type(task.source) is CityRanges and not task.source.tower_share

    def begin(
        self, rng: np.random.Generator, flights: np.ndarray, receivers: np.ndarray, env: int
    ) -> tuple[Unbuilt, Site, Sampler]:
        """Draw an episode and put one flight at its start."""
        chances = self._ranges.chances(rng)
        environment = self._ranges.environment(chances)
        block = block_sizes(environment)
        bobs = self._ranges.bob_count(chances)
        seed, fields = _begin_in_city(
            self._bounds, self._craft, block, chances, bobs, flights, receivers, env
        )
        site = Site._make((*fields, bobs, self._collude, ()))
        city = self._ranges.city(environment, seed, site.band_m[0])
        return Unbuilt(self.task, chances, None), site, city.sampler(site)


class UsersStart(CityStart):
    """`CityStart` for a task that draws from plain `UserRanges`."""

    _ranges: UserRanges

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._collude = self._ranges.eves_collude

    @staticmethod
    def serves(task: Task) -> bool:
        return type(task.source) is UserRanges and not task.source.tower_share

    def terms(self, world: Unbuilt) -> Terms:
        """Those of a world that it drew."""
        return Terms(self._ranges.weights(world.chances), self._ranges.objective, _PEAK)
