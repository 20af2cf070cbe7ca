"""The observation: its layout, its encoding and the inverse. `UAVSecureEnv` documents each entry."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.plane import length, scaled, square

TIME_LEFT, SLOTS_LEFT, REACH, POWER_LEFT, CRUISE_SPEED = range(5)
GOAL, BOB = 5, 7
PEAK_LEVEL, BOB_LEVEL, EVE_LEVEL, BOB_FADING = range(9, 13)
FIRST_EVE, PER_EVE, SHOWN_EVES = 13, 3, 4
SIZE = FIRST_EVE + PER_EVE * SHOWN_EVES

# The value of each quantity that is shown as one half; lengths are in altitudes.
HALF_SLOTS, HALF_REACH, HALF_DISTANCE = 250.0, 10.0, 2.0

_f32: Any = np.float32


def observation_space() -> Box:
    """The observation space of every environment."""
    return Box(-1.0, 1.0, (SIZE,), np.float32)


def action_space() -> Box:
    """The action space of every environment."""
    return Box(-1.0, 1.0, (4,), np.float32)


@jit_inline
def _level(snr: float) -> float:
    """tanh(ln(snr) / 8), without the cost of a logarithm."""
    root = np.sqrt(np.sqrt(snr))
    return (root - _f32(1)) / (root + _f32(1))


@jit_inline
def read_level(level: float) -> float:
    """The SNR that a level entry stands for."""
    level = min(max(level, -0.9999999), 0.9999999)
    return ((1.0 + level) / (1.0 - level)) ** 4


@jit_inline
def read_amount(entry: float, half: float) -> float:
    """The x that an entry x / (x + half) stands for."""
    return half * entry / max(1.0 - entry, 1e-7)


@jit_inline
def _write_offset(obs: np.ndarray, at: int, offset: complex, altitude: float) -> None:
    x, y = _f32(offset.real), _f32(offset.imag)
    span = np.sqrt(x * x + y * y) + _f32(HALF_DISTANCE * altitude)
    obs[at], obs[at + 1] = x / span, y / span


@jit_inline
def read_offset(obs: np.ndarray, at: int) -> complex:
    """The vector, in altitudes, that entries `at` and `at + 1` stand for."""
    entry = complex(float(obs[at]), float(obs[at + 1]))
    return scaled(entry, HALF_DISTANCE / max(1.0 - length(entry), 1e-7))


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
        _write_offset(obs, FIRST_EVE + PER_EVE * place, offset, flight.altitude_m)


@jit_inline
def observe(flight: Any, receivers: np.ndarray, obs: np.ndarray) -> None:
    """Fill `obs` from a `FLIGHT` and the coming slot's `RECEIVER`s."""
    left = _f32(flight.slots - flight.slot)
    per_slot = _f32(1) / left if left else _f32(0)
    reach = left * _f32(flight.step_m)
    obs[TIME_LEFT] = left / _f32(flight.slots)
    obs[SLOTS_LEFT] = left / (left + _f32(HALF_SLOTS))
    obs[REACH] = reach / (reach + _f32(HALF_REACH * flight.altitude_m))
    obs[POWER_LEFT] = min(flight.power_left_w * flight.per_peak * per_slot, 1.0)
    obs[CRUISE_SPEED] = np.sqrt(_f32(min(flight.energy_left_m2 * flight.per_step**2 * per_slot, 1.0)))
    pace = scaled(flight.goal - flight.position, flight.per_step * per_slot)
    obs[GOAL], obs[GOAL + 1] = min(max(pace.real, -1.0), 1.0), min(max(pace.imag, -1.0), 1.0)
    _write_offset(obs, BOB, -flight.position, flight.altitude_m)

    for entry in range(FIRST_EVE, SIZE):
        obs[entry] = 0.0
    nearest = math.inf
    for eve in range(flight.eves):
        offset = receivers[1 + eve].sighted - flight.position
        nearest = min(nearest, square(offset))
        if eve < SHOWN_EVES:
            _write_offset(obs, FIRST_EVE + PER_EVE * eve, offset, flight.altitude_m)
            obs[FIRST_EVE + PER_EVE * eve + 2] = 1.0
    if flight.eves > SHOWN_EVES:
        _write_nearest_eves(flight, receivers, obs)

    height, fading = flight.altitude_m**2, _f32(receivers[0].fading)
    obs[PEAK_LEVEL] = flight.peak_level
    obs[BOB_LEVEL] = _level(flight.peak_snr_m2 * fading / _f32(square(flight.position) + height))
    obs[EVE_LEVEL] = _level(flight.peak_snr_m2 / _f32(nearest + height))
    obs[BOB_FADING] = (fading - _f32(1)) / (fading + _f32(1))
