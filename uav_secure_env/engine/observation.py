"""The observation: its layout, its encoding and the inverse. `UAVSecureEnv` documents each entry."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import scaled, square

TIME_LEFT, POWER_LEFT, ENERGY_LEFT, GOAL = 0, 1, 2, 3
SLOTS_LEVEL, STEP_LEVEL, SNR_LEVEL, BOB_FADING, BOB = range(5, 10)
FIRST_EVE, PER_EVE, SHOWN_EVES = 12, 3, 4
SIZE = FIRST_EVE + PER_EVE * SHOWN_EVES

# The values that the levels show as zero: the paper's slots, move in altitudes, and an SNR of 20 dB.
USUAL_SLOTS, USUAL_STEP, USUAL_SNR = 250.0, 0.06, 100.0


def observation_space() -> Box:
    """The observation space of the level environments."""
    return Box(-1.0, 1.0, (SIZE,), np.float32)


def action_space() -> Box:
    """The action space of the level environments."""
    return Box(-1.0, 1.0, (4,), np.float32)


def level(ratio: float) -> float:
    """A positive quantity of any magnitude, on a scale from -1 to 1."""
    return math.tanh(math.log(ratio) / 8)


@jit_inline
def read_level(obs: np.ndarray, at: int) -> float:
    """The ratio that a `level` entry stands for."""
    entry = min(max(np.float64(obs[at]), -0.9999999), 0.9999999)
    return ((1.0 + entry) / (1.0 - entry)) ** 4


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
    obs[SLOTS_LEVEL] = flight.slots_level
    obs[STEP_LEVEL] = flight.step_level
    obs[SNR_LEVEL] = flight.snr_level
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
