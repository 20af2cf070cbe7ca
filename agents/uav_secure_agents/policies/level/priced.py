"""The outputs of the priced frame: the usual velocities, a multiplier for power, and how much the Eves fade.

The best power rises in a jump once Bob's gain is good enough, which the affine answer of `outputs` cannot
follow. Here each slot takes the power and split whose expected rate, less the cost of power, is largest.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies.level import features as usual
from uav_secure_agents.policies.level import outputs
from uav_secure_agents.policies.level.outputs import WEIGHT_LIMIT
from uav_secure_agents.policies.level.scene import LevelScene, eves_from, read_scene
from uav_secure_baselines.paper_model.fading import best_power_index, expected_rates
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.core.scales import USUAL_SLOTS, USUAL_SNR, USUAL_STEP, from_log_scale
from uav_secure_env.physics.plane import dot, scaled, square
from uav_secure_env.tasks.paper import observation as at
from uav_secure_env.tasks.paper.observation import read_offset

LOG_MULTIPLIER, SCATTER, WEIGHTS = 4, 5, 6
"""The places of the two outputs that follow the four velocities, and the number of outputs."""

_SAMPLES = 13  # A prime, so that any stride visits every quantile.
_NORMALS = np.array([NormalDist(sigma=0.5**0.5).inv_cdf((i + 0.5) / _SAMPLES) for i in range(_SAMPLES)])
_POWERS, _SPLITS = np.linspace(0, 1, 17) ** 2, np.array([0.3, 0.42, 0.55, 0.7, 0.85, 1.0])
_GOOD_GAIN = 1.8


class _ApproachFeatures(NamedTuple):
    """The link at the closest approach to Bob."""

    log_multiplier: float  # Half of what power earns there in a good slot.
    distance_to_bob: float
    bobs_lead: float
    peak_snr: float


FEATURES = usual.FEATURES + len(_ApproachFeatures._fields)


def scatter_output(rician_k: float) -> float:
    """The output that stands for Eves who fade with this K-factor."""
    return 4 * (1 / math.sqrt(1 + rician_k) - 0.5)


@jit
def _eve_ngrs(obs: np.ndarray, position: complex, snr: float, scatter: float) -> np.ndarray:
    """Samples of the lowest NGR, when `scatter` of each Eve's amplitude is scattered."""
    ngrs, direct = np.full(_SAMPLES, np.inf), math.sqrt(1 - scatter**2)
    for eve in range(at.SHOWN_EVES):
        entry = at.FIRST_EVE + at.PER_EVE * eve
        if obs[entry + 2] > 0:
            mean = (1 + square(read_offset(obs, entry) - position)) / snr
            for sample in range(_SAMPLES):
                turn = (sample * 5**eve + 4 * eve) % _SAMPLES
                wave = complex(_NORMALS[turn], _NORMALS[(5 * turn + 2) % _SAMPLES])
                ngrs[sample] = min(ngrs[sample], mean / (square(direct + scaled(wave, scatter)) + 1e-9))
    return ngrs


@jit_inline
def _closest_approach(obs: np.ndarray, scene: LevelScene) -> complex:
    """About the nearest point to Bob of the ellipse that time and energy still allow."""
    slots = obs[at.TIME_LEFT] * USUAL_SLOTS * from_log_scale(obs, at.LOG_SLOTS)
    half = 0.5 * slots * USUAL_STEP * from_log_scale(obs, at.LOG_STEP)
    long, wide, middle = half * scene.cruise + 1e-6, half * scene.spare + 1e-6, half * scene.pace
    x, y = (dot(scene.bob, scene.ahead) - middle) / long, dot(scene.bob, scene.left) / wide
    shrink, along = 1 / max(math.hypot(x, y), 1.0), min(max(x, -1.0), 1.0)
    inwards = scaled(scene.ahead, middle + long * x * shrink) + scaled(scene.left, wide * y * shrink)
    abeam = scaled(scene.ahead, middle + long * along)
    abeam += scaled(scene.left, wide * min(y, math.sqrt(1 - along**2)))
    return inwards if square(inwards - scene.bob) < square(abeam - scene.bob) else abeam


@jit
def _approach_features(obs: np.ndarray) -> _ApproachFeatures:
    scene, snr = read_scene(obs), USUAL_SNR * from_log_scale(obs, at.LOG_SNR)
    place, power = _closest_approach(obs, scene), math.sqrt(obs[at.POWER_LEFT] + 1e-3)
    area, eves = 1 + square(scene.bob - place), _eve_ngrs(obs, place, snr, 0.5)
    rate = expected_rates(area / (snr * _GOOD_GAIN), eves, np.full(1, power), _SPLITS)[0][0]
    return _ApproachFeatures(
        log_multiplier=math.log(0.5 * (rate + 0.01 * math.log1p(power * snr / area)) / power),
        distance_to_bob=0.5 * math.log(area),
        bobs_lead=math.log((1 + eves_from(obs, place).nearest) / area),
        peak_snr=0.5 * math.log(snr / area),
    )


@jit
def approach_features(observations: np.ndarray) -> np.ndarray:
    """(N, 4) features of the closest approach to Bob. The first is the log multiplier at zero output."""
    result = np.empty((len(observations), 4), np.float32)
    for env, obs in enumerate(observations):
        for i, number in enumerate(_approach_features(obs)):
            result[env, i] = number
    return result


def features(observations: np.ndarray) -> np.ndarray:
    """(N, FEATURES) network inputs: the usual ones, and those of the closest approach."""
    more = approach_features(observations).clip(-usual.FEATURE_LIMIT, usual.FEATURE_LIMIT)
    return np.concatenate((usual.features(observations), more), axis=1)


@jit
def actions(observations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(N, 4) actions, from (N, WEIGHTS) network outputs."""
    steering = np.zeros((len(weights), outputs.WEIGHTS), np.float32)
    for env in range(len(weights)):
        for i in range(LOG_MULTIPLIER):
            steering[env, i] = weights[env, i]
    result = outputs.actions(observations, steering)
    for env, obs in enumerate(observations):
        action, snr = result[env], USUAL_SNR * from_log_scale(obs, at.LOG_SNR)
        arrival = scaled(complex(action[0], action[1]), USUAL_STEP * from_log_scale(obs, at.LOG_STEP))
        gain = (1 + obs[at.BOB_FADING] + 1e-9) / (1 - obs[at.BOB_FADING] + 1e-9)
        bob = (1 + square(read_offset(obs, at.BOB) - arrival)) / (snr * gain)
        eves = _eve_ngrs(obs, arrival, snr, min(max(0.5 + weights[env, SCATTER] / 4, 0.0), 1.0))
        rates, splits = expected_rates(bob, eves, _POWERS, _SPLITS)
        dearer = min(max(weights[env, LOG_MULTIPLIER], -WEIGHT_LIMIT), WEIGHT_LIMIT)
        best = best_power_index(rates, _POWERS, math.exp(_approach_features(obs).log_multiplier + dearer))
        action[2], action[3] = 2 * _POWERS[best] - 1, 2 * splits[best] - 1
    return result
