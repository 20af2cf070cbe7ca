"""What our networks see and say, in a frame that turns and mirrors with the scene.

Rotating or mirroring a scenario changes nothing but the directions. So networks get features in a
frame whose x axis points at the goal with Bob on the left, and answer with eight weights on a few
natural velocities and powers. Both maps use the observation alone. Zero weights fly straight at the
mean power. A change to either map needs a new policy format version.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.slot import best_message, slot_rate
from uav_secure_baselines.problem import FREE_SPLIT
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine import observation as at
from uav_secure_env.engine.observation import read_level, read_offset
from uav_secure_env.physics.plane import dot, length, scaled, square

FEATURES, WEIGHTS = 44, 8
WEIGHT_LIMIT = 3.0
_ARRIVAL = 0.35  # Within about this many altitudes of Bob, the velocity towards him eases off.


class _Scene(NamedTuple):
    """Lengths in altitudes and speeds in top speeds."""

    ahead: complex
    left: complex
    pace: float  # The steady speed that arrives on time.
    cruise: float  # The steady speed that uses up the energy.
    spare: float  # The sideways speed that can be sustained.
    free_spare: float  # The same, if energy were no limit.
    bob: complex


@jit_inline
def _eased(z: complex, scale: float) -> complex:
    """`z / scale` when short, and its direction when long."""
    return scaled(z, 1 / math.sqrt(square(z) + scale**2))


@jit_inline
def _scene(obs: np.ndarray) -> _Scene:
    steady = complex(np.float64(obs[at.GOAL]), np.float64(obs[at.GOAL + 1]))
    bob, pace, cruise = read_offset(obs, at.BOB), length(steady), math.sqrt(np.float64(obs[at.ENERGY_LEFT]))
    ahead = steady if pace > 1e-6 else bob if square(bob) > 0 else read_offset(obs, at.FIRST_EVE)
    ahead = scaled(ahead, 1 / length(ahead)) if square(ahead) > 0 else 1 + 0j
    left = 1j * ahead if dot(1j * ahead, bob) >= 0 else -1j * ahead
    spare, free_spare = math.sqrt(max(cruise**2 - pace**2, 0.0)), math.sqrt(max(1 - pace**2, 1e-12))
    return _Scene(ahead, left, pace, cruise, spare, free_spare, bob)


@jit_inline
def _away_from_eves(obs: np.ndarray, position: complex) -> tuple[complex, float, float]:
    """At `position`: a push away from the Eves, the nearest's distance^2, and their summed link gains."""
    push, total, nearest, gains = 0j, 1e-300, 1e30, 1e-30
    for entry in range(at.FIRST_EVE, at.SIZE, at.PER_EVE):
        if obs[entry + 2] > 0:
            offset = position - read_offset(obs, entry)
            weight = 1 / (1 + square(offset)) ** 3
            push, total = push + scaled(_eased(offset, 0.5), weight), total + weight
            nearest, gains = min(nearest, square(offset)), gains + 1 / (1 + square(offset))
    return scaled(push, 1 / total), nearest, gains


@jit_inline
def _link_features(snr: float, bob_area: float, eve_area: float, power: float) -> tuple[float, ...]:
    """Bob's lead over Eve, the best split, and the rate at this power and at the peak."""
    u, w = bob_area / snr, eve_area / snr
    return (
        math.tanh(0.7 * math.log(w / u)),
        2 * best_message(power, u, w, FREE_SPLIT) / power - 1,
        math.sqrt(slot_rate(power, u, w, FREE_SPLIT)) - 1,
        math.sqrt(slot_rate(1.0, u, w, FREE_SPLIT)) - 1,
    )


@jit
def features(observations: np.ndarray) -> np.ndarray:
    """(N, FEATURES) network inputs that do not change when the scene is rotated or mirrored."""
    result = np.empty((len(observations), FEATURES), np.float32)
    for obs, row in zip(observations, result):  # noqa: B905 (numba's zip has no `strict`)
        scene = _scene(obs)
        slots, step = (
            at.USUAL_SLOTS * read_level(obs, at.SLOTS_LEVEL),
            at.USUAL_STEP * read_level(obs, at.STEP_LEVEL),
        )
        bob, reach = scene.bob, obs[at.TIME_LEFT] * slots * step + 1e-6
        goal, route = scaled(scene.ahead, scene.pace * reach), scene.cruise * reach + 1e-6
        detour = length(bob) + length(goal - bob)
        passing = scaled(scene.ahead, min(max(dot(bob, scene.ahead), 0.0), length(goal)))
        snr, power = at.USUAL_SNR * read_level(obs, at.SNR_LEVEL), np.float64(obs[at.POWER_LEFT])
        push_here, eve_here, gains_here = _away_from_eves(obs, 0j)
        push_at_bob, eve_at_bob, gains_at_bob = _away_from_eves(obs, bob)
        numbers = (
            2.0 * obs[at.TIME_LEFT] - 1,
            0.7 * math.log(reach + 0.3) - 1,
            2 * math.sqrt(power) - 1,
            0.7 * math.log(4 * power + 0.05),
            2 * scene.pace - 1,
            2 * scene.cruise - 1,
            2 * scene.spare - 1,
            2 * scene.spare / scene.free_spare - 1,
            0.5 * math.log(1 + square(bob)) - 1,
            0.5 * math.log(1 + square(goal - bob)) - 1,
            0.5 * math.log(1 + square(passing - bob)) - 0.5,
            math.tanh(2 * (1 - detour / route)),
            math.tanh(0.7 * (route - detour)),
            2 * (route - length(goal)) / (route + detour - 2 * length(goal) + 1e-3) - 1,
            2 * length(passing) / (length(goal) + 0.1) - 1,
            0.3 * math.log(snr) - 1,
            0.5 * math.log(1 + eve_here) - 1,
            0.5 * math.log(1 + eve_at_bob) - 0.7,
            2 * math.log(gains_here * (1 + eve_here)) - 0.5,
            2 * math.log(gains_at_bob * (1 + eve_at_bob)) - 0.5,
            math.log((power * reach + 0.05) / (max(route - detour, 0.0) / (scene.cruise + 0.05) + 1.5)) + 0.5,
            0.7 * math.log(power * reach + 0.05),
            *_link_features(snr, 1 + square(bob), 1 + eve_here, power + 1e-3),
            *_link_features(snr, 1.0, 1 + eve_at_bob, power + 1e-3),
        )
        vectors = (
            _eased(bob, _ARRIVAL),
            scaled(_eased(bob, 3.0), 2.0),
            scaled(_eased(bob, route), 2.0),
            _eased(bob, scene.spare * reach + 1e-3),
            push_here,
            push_at_bob,
            _away_from_eves(obs, passing)[0],
        )
        for i, number in enumerate(numbers):
            row[i] = min(max(number, -5.0), 5.0)
        for i, vector in enumerate(vectors):
            row[len(numbers) + 2 * i] = dot(vector, scene.ahead)
            row[len(numbers) + 2 * i + 1] = dot(vector, scene.left)
    return result


@jit
def action_maps(observations: np.ndarray) -> np.ndarray:
    """(N, 4, WEIGHTS + 1) affine maps from a network's weights, and a last 1, to an unclipped action."""
    maps = np.zeros((len(observations), 4, WEIGHTS + 1), np.float32)
    for obs, matrix in zip(observations, maps):  # noqa: B905
        scene = _scene(obs)
        steady = scaled(scene.ahead, scene.pace)
        to_bob = scaled(_eased(scene.bob, _ARRIVAL), scene.cruise)
        velocities = (
            scaled(to_bob - steady, 1.5 * scene.spare / scene.free_spare),
            scaled(scene.ahead, scene.spare),
            scaled(scene.left, scene.spare),
            scaled(_away_from_eves(obs, 0j)[0], 0.5 * scene.spare),
        )
        for i, velocity in enumerate(velocities):
            matrix[0, i], matrix[1, i] = velocity.real, velocity.imag
        matrix[0, WEIGHTS], matrix[1, WEIGHTS] = steady.real, steady.imag
        # The unit of power shrinks far more slowly than what is left, so that all of it can be spent early.
        unit = 1.4 * obs[at.POWER_LEFT] ** 0.25
        matrix[2, 4], matrix[2, WEIGHTS] = unit, 2 * obs[at.POWER_LEFT] - 1
        matrix[3, 5] = 1.0
        # Fading enters here and not among the features, so that held weights still answer it.
        fading = obs[at.BOB_FADING]
        water_filling = fading / max(1 + fading, 0.3)  # Half of 1 - 1/gain, but for the deepest fades.
        matrix[2, 6], matrix[3, 7] = 3 * unit * water_filling, 2 * fading
    return maps


@jit
def actions(observations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(N, 4) actions within top speed and the action box, from (N, WEIGHTS) network outputs."""
    maps = action_maps(observations)
    result = np.empty((len(maps), 4), np.float32)
    for env, action in enumerate(result):
        for entry in range(4):
            action[entry] = maps[env, entry, WEIGHTS]
            for i in range(WEIGHTS):
                action[entry] += maps[env, entry, i] * min(max(weights[env, i], -WEIGHT_LIMIT), WEIGHT_LIMIT)
        speed = max(math.hypot(action[0], action[1]), 1.0)
        action[0], action[1] = action[0] / speed, action[1] / speed
        action[2] = min(max(action[2], -1.0), 1.0)
        action[3] = min(max(action[3], -1.0), 1.0)
    return result
