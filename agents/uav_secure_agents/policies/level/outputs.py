"""What our networks say: eight weights on a few natural velocities and powers.

Zero weights fly straight at the mean power.
"""

import math

import numpy as np

from uav_secure_agents.policies.level.scene import ARRIVAL, eased, eves_from, read_scene
from uav_secure_env.compiled import jit
from uav_secure_env.physics.plane import scaled
from uav_secure_env.tasks.paper import observation as at

WEIGHTS = 8
WEIGHT_LIMIT = 3.0


@jit
def action_maps(observations: np.ndarray) -> np.ndarray:
    """(N, 4, WEIGHTS + 1) affine maps from a network's weights, and a last 1, to an unclipped action."""
    maps = np.zeros((len(observations), 4, WEIGHTS + 1), np.float32)
    for obs, matrix in zip(observations, maps):  # noqa: B905
        scene = read_scene(obs)
        steady = scaled(scene.ahead, scene.pace)
        to_bob = scaled(eased(scene.bob, ARRIVAL), scene.cruise)
        velocities = (
            scaled(to_bob - steady, 1.5 * scene.spare / scene.free_spare),
            scaled(scene.ahead, scene.spare),
            scaled(scene.left, scene.spare),
            scaled(eves_from(obs, 0j).push, 0.5 * scene.spare),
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
