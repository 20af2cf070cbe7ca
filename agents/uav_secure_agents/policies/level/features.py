"""What our networks see. `FEATURE_NAMES` lists it in order.

Lengths are in altitudes and speeds in top speeds. Each feature is shifted and scaled to lie near zero.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies.level.scene import ARRIVAL, Eves, LevelScene, eased, eves_from, read_scene
from uav_secure_baselines.power.slot import FREE_SPLIT, best_message, slot_rate
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.core.scales import USUAL_SLOTS, USUAL_SNR, USUAL_STEP, from_log_scale
from uav_secure_env.physics.plane import dot, length, scaled, square
from uav_secure_env.tasks.paper import observation as at

FEATURE_LIMIT = 5.0


class _Route(NamedTuple):
    """Not features, but the lengths and points that they are made from."""

    reach: float  # The distance that top speed still covers.
    longest: float  # The same within the energy left.
    goal: complex
    detour: float  # The length of the way to the goal past Bob.
    passing: complex  # The straight route's nearest point to Bob.


class _Budgets(NamedTuple):
    time_left: float
    reach: float
    power_left: float
    log_power_left: float
    pace: float
    cruise: float
    spare_speed: float
    spare_left_by_energy: float


class _Detour(NamedTuple):
    distance_to_bob: float
    bob_to_goal: float
    bob_to_route: float
    share_left_after_detour: float
    length_left_after_detour: float
    share_of_detour_in_reach: float
    share_of_route_before_bob: float


class _Listeners(NamedTuple):
    peak_snr: float
    nearest_eve_here: float
    nearest_eve_at_bob: float
    other_eves_here: float
    other_eves_at_bob: float


class _Spending(NamedTuple):
    power_for_each_hovering_slot: float
    total_power_left: float


class _Link(NamedTuple):
    """Taken twice: here, and directly above Bob."""

    bobs_lead: float
    best_split: float
    rate_at_mean_power: float
    rate_at_peak_power: float


class _LevelDirections(NamedTuple):
    """Each gives two features: its parts ahead and to the left."""

    bob_when_near: complex
    bob_when_far: complex
    bob_within_route: complex
    bob_within_spare: complex
    away_from_eves_here: complex
    away_from_eves_at_bob: complex
    away_from_eves_when_passing: complex


FEATURE_NAMES = (
    *_Budgets._fields,
    *_Detour._fields,
    *_Listeners._fields,
    *_Spending._fields,
    *(f"{name}_{place}" for place in ("here", "at_bob") for name in _Link._fields),
    *(f"{name}_{axis}" for name in _LevelDirections._fields for axis in ("ahead", "left")),
)
FEATURES = len(FEATURE_NAMES)


@jit_inline
def _route(obs: np.ndarray, scene: LevelScene) -> _Route:
    slots = USUAL_SLOTS * from_log_scale(obs, at.LOG_SLOTS)
    step = USUAL_STEP * from_log_scale(obs, at.LOG_STEP)
    reach = obs[at.TIME_LEFT] * slots * step + 1e-6
    goal = scaled(scene.ahead, scene.pace * reach)
    return _Route(
        reach=reach,
        longest=scene.cruise * reach + 1e-6,
        goal=goal,
        detour=length(scene.bob) + length(goal - scene.bob),
        passing=scaled(scene.ahead, min(max(dot(scene.bob, scene.ahead), 0.0), length(goal))),
    )


@jit_inline
def _budgets(scene: LevelScene, route: _Route, time_left: float, power: float) -> _Budgets:
    return _Budgets(
        time_left=2.0 * time_left - 1,
        reach=0.7 * math.log(route.reach + 0.3) - 1,
        power_left=2 * math.sqrt(power) - 1,
        log_power_left=0.7 * math.log(4 * power + 0.05),
        pace=2 * scene.pace - 1,
        cruise=2 * scene.cruise - 1,
        spare_speed=2 * scene.spare - 1,
        spare_left_by_energy=2 * scene.spare / scene.free_spare - 1,
    )


@jit_inline
def _detour(bob: complex, route: _Route) -> _Detour:
    longest, detour, direct = route.longest, route.detour, length(route.goal)
    return _Detour(
        distance_to_bob=0.5 * math.log(1 + square(bob)) - 1,
        bob_to_goal=0.5 * math.log(1 + square(route.goal - bob)) - 1,
        bob_to_route=0.5 * math.log(1 + square(route.passing - bob)) - 0.5,
        share_left_after_detour=math.tanh(2 * (1 - detour / longest)),
        length_left_after_detour=math.tanh(0.7 * (longest - detour)),
        share_of_detour_in_reach=2 * (longest - direct) / (longest + detour - 2 * direct + 1e-3) - 1,
        share_of_route_before_bob=2 * length(route.passing) / (direct + 0.1) - 1,
    )


@jit_inline
def _listeners(snr: float, here: Eves, at_bob: Eves) -> _Listeners:
    return _Listeners(
        peak_snr=0.3 * math.log(snr) - 1,
        nearest_eve_here=0.5 * math.log(1 + here.nearest) - 1,
        nearest_eve_at_bob=0.5 * math.log(1 + at_bob.nearest) - 0.7,
        other_eves_here=2 * math.log(here.gains * (1 + here.nearest)) - 0.5,
        other_eves_at_bob=2 * math.log(at_bob.gains * (1 + at_bob.nearest)) - 0.5,
    )


@jit_inline
def _spending(scene: LevelScene, route: _Route, power: float) -> _Spending:
    total = power * route.reach + 0.05
    hovering = max(route.longest - route.detour, 0.0) / (scene.cruise + 0.05) + 1.5
    return _Spending(
        power_for_each_hovering_slot=math.log(total / hovering) + 0.5, total_power_left=0.7 * math.log(total)
    )


@jit_inline
def _link(snr: float, bob_area: float, eve_area: float, power: float) -> _Link:
    u, w = bob_area / snr, eve_area / snr
    return _Link(
        bobs_lead=math.tanh(0.7 * math.log(w / u)),
        best_split=2 * best_message(power, u, w, FREE_SPLIT) / power - 1,
        rate_at_mean_power=math.sqrt(slot_rate(power, u, w, FREE_SPLIT)) - 1,
        rate_at_peak_power=math.sqrt(slot_rate(1.0, u, w, FREE_SPLIT)) - 1,
    )


@jit_inline
def _directions(
    obs: np.ndarray, scene: LevelScene, route: _Route, here: Eves, at_bob: Eves
) -> _LevelDirections:
    return _LevelDirections(
        bob_when_near=eased(scene.bob, ARRIVAL),
        bob_when_far=scaled(eased(scene.bob, 3.0), 2.0),
        bob_within_route=scaled(eased(scene.bob, route.longest), 2.0),
        bob_within_spare=eased(scene.bob, scene.spare * route.reach + 1e-3),
        away_from_eves_here=here.push,
        away_from_eves_at_bob=at_bob.push,
        away_from_eves_when_passing=eves_from(obs, route.passing).push,
    )


@jit
def features(observations: np.ndarray) -> np.ndarray:
    """(N, FEATURES) network inputs that do not change when the scene is rotated or mirrored."""
    result = np.empty((len(observations), FEATURES), np.float32)
    for obs, row in zip(observations, result):  # noqa: B905 (numba's zip has no `strict`)
        scene = read_scene(obs)
        route, here, at_bob = _route(obs, scene), eves_from(obs, 0j), eves_from(obs, scene.bob)
        snr, power = USUAL_SNR * from_log_scale(obs, at.LOG_SNR), np.float64(obs[at.POWER_LEFT])
        numbers = (  # numba unpacks a named tuple only by way of a slice.
            *_budgets(scene, route, obs[at.TIME_LEFT], power)[:],
            *_detour(scene.bob, route)[:],
            *_listeners(snr, here, at_bob)[:],
            *_spending(scene, route, power)[:],
            *_link(snr, 1 + square(scene.bob), 1 + here.nearest, power + 1e-3)[:],
            *_link(snr, 1.0, 1 + at_bob.nearest, power + 1e-3)[:],
        )
        for i, number in enumerate(numbers):
            row[i] = min(max(number, -FEATURE_LIMIT), FEATURE_LIMIT)
        for i, vector in enumerate(_directions(obs, scene, route, here, at_bob)):
            row[len(numbers) + 2 * i] = dot(vector, scene.ahead)
            row[len(numbers) + 2 * i + 1] = dot(vector, scene.left)
    return result
