"""The observation of `UAVSecure3D-v0`, decoded. Lengths are in units of the height at the start.

The frame is the map turned by right angles and mirrored until Bob lies in its first octant. That keeps the
streets, and the pattern of links, on its axes.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies.city.tuning import TUNED
from uav_secure_baselines.power.slot import FREE_SPLIT, slot_lagrangian
from uav_secure_env.compiled import jit_inline
from uav_secure_env.engine.core.scales import USUAL_SLOTS, USUAL_SNR, USUAL_STEP, from_log_scale
from uav_secure_env.engine.spatial.pattern import COLUMN, PATTERN, SPOKES
from uav_secure_env.physics.plane import length, scaled, square
from uav_secure_env.tasks.city.observation import ALTITUDE_SPAN, HEIGHT, HOME, LINKS
from uav_secure_env.tasks.paper import observation as at
from uav_secure_env.tasks.paper.observation import read_offset

NEAR = len(COLUMN)
FAST, FAR = NEAR + 3 * SPOKES, NEAR + 6 * SPOKES
"""The first point of each ring."""


class CityScene(NamedTuple):
    """Vectors are on the map's own axes."""

    x: complex
    y: complex
    bob: complex
    goal: complex
    height: float
    bottom: float
    top: float
    step: float
    slots_left: float
    snr: float  # At peak power, from a distance of 1.
    water_level: float  # The usual one: the reciprocal of the power's Lagrange multiplier.


@jit_inline
def read_scene(obs: np.ndarray) -> CityScene:
    """The frame's axes, and the flight's standing."""
    span = np.float64(obs[ALTITUDE_SPAN])
    top = 1 / (1 - span + span * obs[HOME])
    height = top * (1 - span + span * obs[HEIGHT])
    bob = scaled(read_offset(obs, at.BOB), height)
    x, y = complex(math.copysign(1, bob.real), 0), complex(0, math.copysign(1, bob.imag))
    if abs(bob.imag) > abs(bob.real):
        x, y = y, x
    snr, step = USUAL_SNR * from_log_scale(obs, at.LOG_SNR), USUAL_STEP * from_log_scale(obs, at.LOG_STEP)
    left = max(np.rint(obs[at.TIME_LEFT] * USUAL_SLOTS * from_log_scale(obs, at.LOG_SLOTS)), 1.0)
    goal = scaled(complex(np.float64(obs[at.GOAL]), np.float64(obs[at.GOAL + 1])), left * step)
    # The power that is left is shared among the slots that will be spent near Bob, and some of the others.
    near_bob = max(left - max(length(bob) + length(goal - bob) - TUNED.near_bob, 0.0) / step, 0.0)
    shares = near_bob + TUNED.share_elsewhere * (left - near_bob)
    water_level = TUNED.generosity * obs[at.POWER_LEFT] * left / shares + 2 / snr
    growth = math.exp(TUNED.water_level_growth * (1 - obs[at.TIME_LEFT]))
    water_level *= growth * (1 + square(bob)) ** TUNED.distance_exponent
    return CityScene(x, y, bob, goal, height, top * (1 - span), top, step, left, snr, water_level)


@jit_inline
def ngr_at(obs: np.ndarray, point: int, who: int) -> float:
    """Bob's NGR (0) or the strongest Eve's (1) at a point of the pattern."""
    return 1 / (USUAL_SNR * from_log_scale(obs, LINKS + 2 * point + who))


@jit_inline
def value_at(obs: np.ndarray, point: int, water_level: float) -> float:
    """The best rate less the cost of power at a point of the pattern, in nats."""
    return slot_lagrangian(ngr_at(obs, point, 0), ngr_at(obs, point, 1), water_level, FREE_SPLIT)


@jit_inline
def place_of(point: int) -> complex:
    """A point's offset on the map."""
    return complex(PATTERN[point, 0], PATTERN[point, 1])


@jit_inline
def height_of(scene: CityScene, point: int) -> float:
    """A point's height."""
    return min(max(scene.height + PATTERN[point, 2], scene.bottom), scene.top)
