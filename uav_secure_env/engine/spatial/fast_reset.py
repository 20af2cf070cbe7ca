"""The fast reset for plain `CityRanges`."""

from typing import Any

import numpy as np

from uav_secure_env.compiled import jit
from uav_secure_env.engine.core.fast_reset import PAPER, FastReset, LazyWorld, start_flight
from uav_secure_env.physics.channels.base import Sampler, Site
from uav_secure_env.physics.channels.itu_city import block_sizes
from uav_secure_env.physics.propulsion import Drive
from uav_secure_env.worlds.cities import CityRanges, placed_in_city
from uav_secure_env.worlds.fields import db_to_ratio, dbm_to_watts
from uav_secure_env.worlds.sources import WorldSource

_GAIN, _NOISE_W = db_to_ratio(PAPER.reference_gain_db), dbm_to_watts(PAPER.noise_dbm)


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
    start_flight(flight, receivers[env, 0], drawn, bobs[0], bounds[0].slot_s[0], bounds[0])
    flight.climb_m, flight.lowest_m, flight.highest_m = drive.climb_m, drive.lowest_m, drive.highest_m
    flight.weight = drive.weight
    flight.square = drive.square
    flight.base = drive.base
    flight.cube = drive.cube
    flight.induced, flight.wash, flight.endurance_m = drive.induced, drive.wash, drive.endurance_m
    flight.home_m, flight.energy_left_j = drawn.altitude_m, drawn.energy_budget_j
    flight.dearest_j, flight.noise_w = dearest, _NOISE_W
    places = np.empty((bob_count + flight.eves, 2))
    for who in range(len(places)):
        place = bobs[who] if who < bob_count else drawn.eves_m[who - bob_count]
        places[who, 0], places[who, 1] = place.real, place.imag
    start, goal = (drawn.start_m.real, drawn.start_m.imag), (drawn.goal_m.real, drawn.goal_m.imag)
    return seed, (places, _GAIN, (drive.lowest_m, drive.highest_m), start, goal, flight.slots * drive.step_m)


class CityFastReset(FastReset):
    """Draws flights through cities straight into a simulator's arrays."""

    _collude = False

    def __init__(self, worlds: WorldSource) -> None:
        super().__init__(worlds)
        assert isinstance(worlds.source, CityRanges)
        self._ranges = worlds.source
        self._bounds, self._craft = self._ranges.bounds, self._ranges.craft
        self.shape = (1, self._ranges.most_bobs + self._ranges.eves[1])

    @staticmethod
    def serves(worlds: WorldSource) -> bool:
        """Towers need their scenario."""
        return type(worlds.source) is CityRanges and not worlds.source.tower_share and not worlds.dynamics

    def begin(
        self, rng: np.random.Generator, flights: np.ndarray, receivers: np.ndarray, env: int
    ) -> tuple[LazyWorld, Site, Sampler]:
        """Draw an episode and put one flight at its start."""
        chances = self._ranges.chances(rng)
        environment = self._ranges.environment(chances)
        block = block_sizes(environment)
        bobs = self._ranges.bob_count(chances)
        seed, fields = _begin_in_city(
            self._bounds, self._craft, block, chances, bobs, flights, receivers, env
        )
        site = Site._make((*fields, bobs, self._collude, ()))
        city = self._ranges.city(environment, seed, site.altitude_limits_m[0])
        return LazyWorld(self.worlds, chances, None), site, city.sampler(site)
