"""The step of the paper's envs, with their reward, in one compiled call."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.core.actions import all_finite, entry
from uav_secure_env.engine.core.simulator import BatchedSimulator
from uav_secure_env.engine.level.fast_reset import LevelFastReset
from uav_secure_env.engine.level.slot import fly, transmit
from uav_secure_env.engine.spaces import not_finite
from uav_secure_env.physics.links import snrs_to_rates
from uav_secure_env.tasks.paper.observation import observe


@jit_inline
def _report(flight: Any, receivers: np.ndarray, obs: np.ndarray, outcome: Any) -> None:
    on_map = flight.position + flight.bob_on_map
    outcome.position_m[0], outcome.position_m[1] = on_map.real, on_map.imag
    outcome.energy_left_j = flight.kappa * flight.energy_left_m2
    outcome.power_left_w = flight.power_left_w
    observe(flight, receivers, obs)


@jit
def report(
    flights: np.ndarray, receivers: np.ndarray, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray
) -> None:
    """Write the observation and the outcome of the flights numbered `envs`, with nothing sent."""
    for env in envs:
        flight, outcome = flights[env], outcomes[env]
        outcome.power_w = outcome.split = outcome.bob_rate = outcome.eve_rate = outcome.correction = 0.0
        _report(flight, receivers[env, min(flight.slot, flight.last_row)], obs[env], outcome)


@jit
def advance(
    flights: np.ndarray,
    receivers: np.ndarray,
    actions: np.ndarray,
    obs: np.ndarray,
    outcomes: np.ndarray,
    rewards: np.ndarray,
    landed: np.ndarray,
) -> int:
    """Fly one slot of every flight that has one left, and return how many landed in it.

    If any action is not finite, return -1 and change nothing.
    """
    if not all_finite(actions):
        return -1
    count = len(flights)
    # Several short loops, because the processor can overlap the envs only in a short one.
    for env in range(count):
        flight = flights[env]
        if flight.slot < flight.slots:
            velocity = complex(entry(actions, env, 0), entry(actions, env, 1))
            outcomes[env].correction = fly(flight, velocity)
    links, landings = np.zeros(2 * count), 0
    for env in range(count):
        flight = flights[env]
        landed[env] = flight.slot + 1 == flight.slots
        if flight.slot < flight.slots:
            now = receivers[env, min(flight.slot, flight.last_row)]
            power_entry, share = entry(actions, env, 2), entry(actions, env, 3)
            links[env], links[count + env] = transmit(flight, now, power_entry, share, outcomes[env])
            flight.slot += 1
            landings += landed[env]
    snrs_to_rates(links)
    for env in range(count):
        flight, outcome = flights[env], outcomes[env]
        outcome.bob_rate, outcome.eve_rate = links[env], links[count + env]
        outcome.correction = math.sqrt(outcome.correction)
        rewards[env] = max(outcome.bob_rate - outcome.eve_rate, 0.0)
        _report(flight, receivers[env, min(flight.slot, flight.last_row)], obs[env], outcome)
    return landings


class PaperSimulator(BatchedSimulator):
    """Level flights in free space."""

    FAST_RESET = LevelFastReset

    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        report(self.flights, self.receivers, envs, obs, outcomes)

    def advance(
        self,
        actions: np.ndarray,
        obs: np.ndarray,
        outcomes: np.ndarray,
        rewards: np.ndarray,
        landed: np.ndarray,
    ) -> int:
        landings = advance(self.flights, self.receivers, actions, obs, outcomes, rewards, landed)
        if landings < 0:
            raise not_finite(actions)
        return landings
