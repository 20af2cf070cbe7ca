"""The fast reset for plain `Ranges`, with or without `Dynamics`."""

import numpy as np

from uav_secure_env.compiled import jit
from uav_secure_env.engine.core.fast_reset import PAPER, FastReset, LazyWorld, start_flight
from uav_secure_env.engine.core.sizes import largest_episode
from uav_secure_env.engine.core.state import fill_receivers
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.ranges import Ranges, placed
from uav_secure_env.worlds.sources import WorldSource

_SLOT_S, _NOISE = PAPER.slot_s, PAPER.noise_w_per_m2


@jit
def _begin(
    bounds: np.ndarray, chances: np.ndarray, flights: np.ndarray, receivers: np.ndarray, env: int
) -> int:
    """Returns the flight's slots."""
    start_flight(flights[env], receivers[env, 0], placed(bounds, chances), 0j, _SLOT_S, bounds[0])
    return flights[env].slots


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


class LevelFastReset(FastReset):
    """Draws level flights straight into a simulator's arrays."""

    def __init__(self, worlds: WorldSource) -> None:
        super().__init__(worlds)
        assert isinstance(worlds.source, Ranges)
        self._ranges, self._bounds = worlds.source, worlds.source.bounds
        self._dynamics = worlds.dynamics if worlds.dynamics and worlds.dynamics.is_on else None
        largest = largest_episode(worlds.source, worlds.dynamics)
        self.shape = (largest.rows, largest.receivers)

    @staticmethod
    def serves(worlds: WorldSource) -> bool:
        return type(worlds.source) is Ranges and type(worlds.dynamics) in (Dynamics, type(None))

    def begin(
        self, rng: np.random.Generator, flights: np.ndarray, receivers: np.ndarray, env: int
    ) -> LazyWorld:
        """Draw an episode and put one flight at its start."""
        chances, seeds = self._ranges.chances(rng), None
        slots = _begin(self._bounds, chances, flights, receivers, env)
        if self._dynamics is not None:
            seeds = self._dynamics.seeds(rng)
            tracks = self._dynamics.tracks(slots, (len(chances) - 11) // 2, _SLOT_S, seeds)
            _set_moving(flights, receivers, env, *tracks)
        return LazyWorld(self.worlds, chances, seeds)
