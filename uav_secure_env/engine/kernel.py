"""One slot of flight, compiled. The single environment is a batch of one."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.observation import observe
from uav_secure_env.physics.limits import project_move
from uav_secure_env.physics.links import link_floor, link_snrs, snrs_to_rates
from uav_secure_env.physics.plane import scaled, square

_LARGEST_ACTION = 1e30  # Larger values are cut to this, so that their squares stay finite.


@jit_inline
def entry(actions: np.ndarray, env: int, index: int) -> float:
    """One number of an action."""
    return min(max(np.float64(actions[env, index]), -_LARGEST_ACTION), _LARGEST_ACTION)


@jit_inline
def _fly(flight: Any, velocity: complex) -> float:
    """Move the UAV, and return the squared correction to `velocity`."""
    wanted = scaled(velocity, flight.step_m)
    left = flight.slots - flight.slot
    move = project_move(wanted, flight.goal - flight.position, left, flight.step_m, flight.energy_left_m2)
    flight.position = flight.goal if left == 1 else flight.position + move
    flight.energy_left_m2 = max(flight.energy_left_m2 - square(move), 0.0)
    return square(scaled(move - wanted, flight.per_step))


@jit_inline
def spend_power(flight: Any, level: float, share: float, outcome: Any) -> None:
    """Apply the power and the split that are allowed. Adds to the squared correction."""
    wanted = 0.5 * (level + 1.0) * flight.peak_power_w
    power = min(max(wanted, 0.0), flight.peak_power_w, flight.power_left_w)
    allowed_share = min(max(share, -1.0), 1.0)
    flight.power_left_w -= power
    outcome.power_w, outcome.split = power, 0.5 * (allowed_share + 1.0)
    outcome.correction += (2.0 * (wanted - power) * flight.per_peak) ** 2 + (share - allowed_share) ** 2


@jit_inline
def all_finite(actions: np.ndarray) -> bool:
    """Whether a batch of actions can be flown."""
    not_finite = 0
    for i in range(actions.size):
        not_finite += not abs(actions.flat[i]) < math.inf
    return not_finite == 0


@jit_inline
def _transmit(
    flight: Any, receivers: np.ndarray, level: float, share: float, outcome: Any
) -> tuple[float, float]:
    """Transmit from where the UAV is, and return the two SNRs."""
    spend_power(flight, level, share, outcome)
    height = flight.altitude_m**2
    bob_floor = link_floor(flight.position, height, receivers[0].noise_w_per_m2)
    eve_floor = math.inf
    for eve in range(1, flight.eves + 1):
        offset = flight.position - receivers[eve].position
        eve_floor = min(eve_floor, link_floor(offset, height, receivers[eve].noise_w_per_m2))
    return link_snrs(outcome.power_w, outcome.split, bob_floor, eve_floor)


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
    """Write the observation and the standing of the flights numbered `envs`, with nothing sent."""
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
            outcomes[env].correction = _fly(flight, velocity)
    links, landings = np.zeros(2 * count), 0
    for env in range(count):
        flight = flights[env]
        landed[env] = flight.slot + 1 == flight.slots
        if flight.slot < flight.slots:
            now = receivers[env, min(flight.slot, flight.last_row)]
            level, share = entry(actions, env, 2), entry(actions, env, 3)
            links[env], links[count + env] = _transmit(flight, now, level, share, outcomes[env])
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
