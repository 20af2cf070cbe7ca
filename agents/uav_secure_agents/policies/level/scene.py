"""The frame in which our networks see and act, which turns and mirrors with the scene.

Rotating or mirroring a scenario changes nothing but the directions. So `features` and `outputs` work in a
frame whose x axis points at the goal with Bob on the left. Both use the observation alone.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_inline
from uav_secure_env.physics.plane import dot, length, scaled, square
from uav_secure_env.tasks.paper import observation as at
from uav_secure_env.tasks.paper.observation import read_offset

ARRIVAL = 0.35  # Within about this many altitudes of Bob, the velocity towards him eases off.


class LevelScene(NamedTuple):
    """Lengths in altitudes and speeds in top speeds."""

    ahead: complex
    left: complex
    pace: float  # The steady speed that arrives on time.
    cruise: float  # The steady speed that uses up the energy.
    spare: float  # The sideways speed that can be sustained.
    free_spare: float  # The same, if energy were no limit.
    bob: complex


class Eves(NamedTuple):
    """The Eves from one point."""

    push: complex  # Away from them, and most from the nearest.
    nearest: float  # Her squared distance.
    gains: float  # The sum of their link gains.


@jit_inline
def eased(z: complex, scale: float) -> complex:
    """`z / scale` when short, and its direction when long."""
    return scaled(z, 1 / math.sqrt(square(z) + scale**2))


@jit_inline
def read_scene(obs: np.ndarray) -> LevelScene:
    """The frame's axes, and the flight's speeds."""
    steady = complex(np.float64(obs[at.GOAL]), np.float64(obs[at.GOAL + 1]))
    bob, pace, cruise = read_offset(obs, at.BOB), length(steady), math.sqrt(np.float64(obs[at.ENERGY_LEFT]))
    ahead = steady if pace > 1e-6 else bob if square(bob) > 0 else read_offset(obs, at.FIRST_EVE)
    ahead = scaled(ahead, 1 / length(ahead)) if square(ahead) > 0 else 1 + 0j
    left = 1j * ahead if dot(1j * ahead, bob) >= 0 else -1j * ahead
    spare, free_spare = math.sqrt(max(cruise**2 - pace**2, 0.0)), math.sqrt(max(1 - pace**2, 1e-12))
    return LevelScene(ahead, left, pace, cruise, spare, free_spare, bob)


@jit_inline
def eves_from(obs: np.ndarray, position: complex) -> Eves:
    """The Eves as they look from `position`."""
    push, total, nearest, gains = 0j, 1e-300, 1e30, 1e-30
    for entry in range(at.FIRST_EVE, at.SIZE, at.PER_EVE):
        if obs[entry + 2] > 0:
            offset = position - read_offset(obs, entry)
            weight = 1 / (1 + square(offset)) ** 3
            push, total = push + scaled(eased(offset, 0.5), weight), total + weight
            nearest, gains = min(nearest, square(offset)), gains + 1 / (1 + square(offset))
    return Eves(scaled(push, 1 / total), nearest, gains)
