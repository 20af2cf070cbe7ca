"""The observation of the paper's envs: its layout, its encoding and the inverse."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.spaces import LEVEL_ACTION, Spaces
from uav_secure_env.physics.plane import scaled, square

TIME_LEFT, POWER_LEFT, ENERGY_LEFT, GOAL = 0, 1, 2, 3
LOG_SLOTS, LOG_STEP, LOG_SNR, BOB_FADING, BOB = range(5, 10)
FIRST_EVE, PER_EVE, SHOWN_EVES = 12, 3, 4
SIZE = FIRST_EVE + PER_EVE * SHOWN_EVES
SPACES = Spaces("level", SIZE, LEVEL_ACTION, unit_vector=range(BOB, FIRST_EVE))


def observation_space() -> Box:
    """The observation space of the paper's envs."""
    return SPACES.boxes()[0]


def action_space() -> Box:
    """The action space of the paper's envs."""
    return SPACES.boxes()[1]


@jit_inline
def _write_sight_line(obs: np.ndarray, at: int, offset: complex, altitude: float) -> None:
    shrink = np.float32(1) / np.sqrt(np.float32(square(offset) + altitude**2)) * (1 - 3e-7)  # Never over 1.
    obs[at], obs[at + 1], obs[at + 2] = offset.real * shrink, offset.imag * shrink, altitude * shrink


@jit_inline
def read_offset(obs: np.ndarray, at: int) -> complex:
    """The horizontal vector, in altitudes, that the line of sight at entry `at` stands for."""
    down = max(np.float64(obs[at + 2]), 1e-9)
    return scaled(complex(np.float64(obs[at]), np.float64(obs[at + 1])), 1 / down)


@jit
def _write_nearest_eves(flight: Any, receivers: np.ndarray, obs: np.ndarray) -> None:
    """With more Eves than places, show the nearest, in order of distance and then of index."""
    last, last_eve = -1.0, 0
    for place in range(SHOWN_EVES):
        best, best_eve = math.inf, 0
        for eve in range(1, flight.eves + 1):
            distance = square(receivers[eve].sighted - flight.position)
            if distance < best and (distance > last or (distance == last and eve > last_eve)):
                best, best_eve = distance, eve
        last, last_eve = best, best_eve
        offset = receivers[best_eve].sighted - flight.position
        _write_sight_line(obs, FIRST_EVE + PER_EVE * place, offset, flight.altitude_m)


@jit_inline
def write_pace(flight: Any, to_goal: complex, obs: np.ndarray) -> None:
    """The velocity that covers a vector in the slots that are left."""
    left = flight.slots - flight.slot
    pace = scaled(to_goal, flight.per_step * (1 / left if left else 0.0))
    obs[GOAL] = min(max(pace.real, -1.0), 1.0)
    obs[GOAL + 1] = min(max(pace.imag, -1.0), 1.0)


@jit_inline
def observe(flight: Any, receivers: np.ndarray, obs: np.ndarray) -> None:
    """Fill `obs` from a `FLIGHT` and the coming slot's `RECEIVER`s."""
    left = flight.slots - flight.slot
    per_slot = 1 / left if left else 0.0
    obs[TIME_LEFT] = np.float32(left) / np.float32(flight.slots)
    obs[POWER_LEFT] = min(flight.power_left_w * flight.per_peak * per_slot, 1.0)
    obs[ENERGY_LEFT] = min(flight.energy_left_m2 * flight.per_step**2 * per_slot, 1.0)
    write_pace(flight, flight.goal - flight.position, obs)
    obs[LOG_SLOTS] = flight.shown_slots
    obs[LOG_STEP] = flight.shown_step
    obs[LOG_SNR] = flight.shown_snr
    obs[BOB_FADING] = receivers[0].shown_fading
    _write_sight_line(obs, BOB, -flight.position, flight.altitude_m)
    if flight.eves > SHOWN_EVES:
        _write_nearest_eves(flight, receivers, obs)
        return
    for place in range(SHOWN_EVES):
        at = FIRST_EVE + PER_EVE * place
        if place < flight.eves:
            _write_sight_line(obs, at, receivers[1 + place].sighted - flight.position, flight.altitude_m)
        else:
            obs[at] = obs[at + 1] = obs[at + 2] = 0.0
