"""One slot of flight in three dimensions: `move`, then the channel is sampled, then `send`."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_lean
from uav_secure_env.engine.core.actions import all_finite, entry, spend_power
from uav_secure_env.engine.spatial.pattern import place_pattern
from uav_secure_env.physics.limits_3d import project_flight
from uav_secure_env.physics.links import BITS_PER_NAT, link_snrs, log1p
from uav_secure_env.physics.plane import length, scaled, square
from uav_secure_env.physics.propulsion import move_cost


@jit_lean
def settle(flight: Any, distance: float, height: float, correction: complex, climb: float) -> float:
    """Take a new height and pay for the slot's move. Returns the squared correction to the action."""
    rise = height - flight.altitude_m
    cost = move_cost(flight, distance) + flight.weight * max(rise, 0.0)
    flight.altitude_m = height
    flight.energy_left_j = max(flight.energy_left_j - cost, 0.0)
    return square(scaled(correction, flight.per_step)) + (rise / flight.climb_m - climb) ** 2


@jit_lean
def fly(flight: Any, velocity: complex, climb: float) -> float:
    """Move the UAV, and return the squared correction to its action."""
    wanted = scaled(velocity, flight.step_m)
    left = flight.slots - flight.slot
    to_goal = flight.goal - flight.position
    rise = climb * flight.climb_m
    move, height = project_flight(
        flight, wanted, rise, to_goal, flight.altitude_m, flight.home_m, left, flight.energy_left_j
    )
    flight.position = flight.goal if left == 1 else flight.position + move
    return settle(flight, length(move), height, move - wanted, climb)


@jit_lean
def move(flights: np.ndarray, actions: np.ndarray, outcomes: np.ndarray, points: np.ndarray) -> bool:
    """Move every flight that has a slot left. If any action is not finite, change nothing and say False."""
    if not all_finite(actions):
        return False
    for env in range(len(flights)):
        flight = flights[env]
        if flight.slot < flight.slots:
            velocity = complex(entry(actions, env, 0), entry(actions, env, 1))
            outcomes[env].correction = fly(flight, velocity, entry(actions, env, 4))
            place_pattern(flight, points[env])
    return True


@jit
def pool_eves(flights: np.ndarray, first_eves: np.ndarray, envs: np.ndarray, gains: np.ndarray) -> None:
    """Give the first of colluding Eves the sum of their gains. `first_eves` is her column, or else 0."""
    for env in envs:
        first = first_eves[env]
        for eve in range(first + 1, first + flights[env].eves if first else 0):
            for point in range(gains.shape[1]):
                gains[env, point, first] += gains[env, point, eve]


@jit_lean
def strongest(gains: np.ndarray, bobs: int, eves: int) -> float:
    """The strongest Eve's gain at one point, or 0 if there is no Eve."""
    loudest = 0.0
    for eve in range(bobs, bobs + eves):
        loudest = max(loudest, gains[np.uint64(eve)])
    return loudest


@jit_lean
def write_state(flight: Any, outcome: Any) -> None:
    """Where the UAV is, and what it has left."""
    on_map = flight.position + flight.bob_on_map
    outcome.position_m[0], outcome.position_m[1] = on_map.real, on_map.imag
    outcome.altitude_m = flight.altitude_m
    outcome.energy_left_j, outcome.power_left_w = flight.energy_left_j, flight.power_left_w


@jit_lean
def send_nothing(outcome: Any) -> None:
    """The outcome before the first slot."""
    outcome.power_w = outcome.split = outcome.bob_rate = outcome.eve_rate = outcome.correction = 0.0


@jit_lean
def send(flight: Any, actions: np.ndarray, env: int, bob_gain: float, eve_gain: float, outcome: Any) -> float:
    """End a slot by transmitting over two links, and return its secrecy rate in bit/s/Hz."""
    spend_power(flight, entry(actions, env, 2), entry(actions, env, 3), outcome)
    heard, leaked = link_snrs(
        outcome.power_w, outcome.split, flight.noise_w / bob_gain, flight.noise_w / eve_gain
    )
    outcome.bob_rate, outcome.eve_rate = BITS_PER_NAT * log1p(heard), BITS_PER_NAT * log1p(leaked)
    outcome.correction = math.sqrt(outcome.correction)
    flight.slot += 1
    return max(outcome.bob_rate - outcome.eve_rate, 0.0)
