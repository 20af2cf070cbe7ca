"""One slot of level flight: the move, held to its limits, and the links from where it ends."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit_inline
from uav_secure_env.engine.core.actions import spend_power
from uav_secure_env.physics.limits import project_move
from uav_secure_env.physics.links import free_space_ngr, link_snrs
from uav_secure_env.physics.plane import scaled, square


@jit_inline
def fly(flight: Any, velocity: complex) -> float:
    """Move the UAV, and return the squared correction to `velocity`."""
    wanted = scaled(velocity, flight.step_m)
    left = flight.slots - flight.slot
    move = project_move(wanted, flight.goal - flight.position, left, flight.step_m, flight.energy_left_m2)
    flight.position = flight.goal if left == 1 else flight.position + move
    flight.energy_left_m2 = max(flight.energy_left_m2 - square(move), 0.0)
    return square(scaled(move - wanted, flight.per_step))


@jit_inline
def transmit(
    flight: Any, receivers: np.ndarray, power_entry: float, share: float, outcome: Any
) -> tuple[float, float]:
    """Transmit from where the UAV is, and return the two SNRs."""
    spend_power(flight, power_entry, share, outcome)
    height = flight.altitude_m**2
    bob_ngr = free_space_ngr(flight.position, height, receivers[0].noise_w_per_m2)
    eve_ngr = math.inf
    for eve in range(1, flight.eves + 1):
        offset = flight.position - receivers[eve].position
        eve_ngr = min(eve_ngr, free_space_ngr(offset, height, receivers[eve].noise_w_per_m2))
    return link_snrs(outcome.power_w, outcome.split, bob_ngr, eve_ngr)
