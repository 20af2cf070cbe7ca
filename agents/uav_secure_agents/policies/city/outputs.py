"""What our networks say in three dimensions: how much each of a few things matters in the coming slot.

A slot transmits from where it arrives, so the moves that are weighed are those that end on the pattern, where
the links are known, and dashes straight at Bob or the goal. The move with the best weighted sum is flown,
with the best power and split for its links. Zero weights make for Bob and stay where the links are good.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from uav_secure_agents.policies.city.scene import (
    FAR,
    FAST,
    NEAR,
    CityScene,
    height_of,
    ngr_at,
    place_of,
    read_scene,
    value_at,
)
from uav_secure_agents.policies.city.tuning import TUNED
from uav_secure_baselines.power.slot import (
    FREE_SPLIT,
    best_message,
    local_maxima,
    prefers_high,
    slot_lagrangian,
)
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.spatial.pattern import SPOKES
from uav_secure_env.physics.plane import dot, length, scaled, square
from uav_secure_env.tasks.city.observation import CLIMB, CLIMB_COST, ENDURANCE_SPEED
from uav_secure_env.tasks.paper import observation as at


class Weights(NamedTuple):
    """A network's outputs, in order."""

    nearing_bob: float
    nearing_the_goal: float
    value_further_on: float
    moving_along_x: float
    moving_along_y: float
    climbing: float
    log_energy_multiplier: float
    log_water_level: float


class MoveCriteria(NamedTuple):
    """What a move is judged by. Each of `factors` goes with one, after the value."""

    value: float
    energy: float
    nearing_bob: float
    nearing_the_goal: float
    value_further_on: float
    moving_along_x: float
    moving_along_y: float
    climbing: float


WEIGHTS, TERMS = len(Weights._fields), len(MoveCriteria._fields)
MOVES = 3 * (1 + 2 * SPOKES + 4)
"""At three heights: a hover, the two inner rings, and a steady and a fast dash at Bob and at the goal."""


class CandidateMove(NamedTuple):
    """Where it ends, and the NGRs there."""

    shift: complex
    rise: float
    bob: float
    eve: float
    spoke: int  # The nearest one, or -1 for a hover.


@jit_inline
def _dash(obs: np.ndarray, scene: CityScene, towards: complex, fast: bool, layer: int) -> CandidateMove:
    """Bob's link is that of the pattern's nearest point, and the Eves' the worse on either side."""
    steady = (length(towards) + length(scene.goal - towards)) / (scene.slots_left * scene.step)
    speed = 1.0 if fast else min(max(np.float64(obs[ENDURANCE_SPEED]), steady), 1.0)
    distance = min(length(towards), scene.step * speed)
    turn = math.atan2(towards.imag, towards.real) * SPOKES / math.tau
    first, spacing = layer, 0
    if distance > 0.5 * length(place_of(NEAR)):
        first, spacing = (FAST if speed > TUNED.fast_speed else NEAR) + layer, 3
    bob = ngr_at(obs, first + spacing * (round(turn) % SPOKES), 0)
    if towards == scene.bob:  # No building can come between them on the way.
        bob = min(bob, ngr_at(obs, layer, 0))
    eve = min(
        ngr_at(obs, first + spacing * (math.floor(turn) % SPOKES), 1),
        ngr_at(obs, first + spacing * (math.ceil(turn) % SPOKES), 1),
    )
    shift = scaled(towards, distance / max(length(towards), 1e-12))
    return CandidateMove(shift, height_of(scene, layer) - scene.height, bob, eve, round(turn) % SPOKES)


@jit_inline
def move_numbered(obs: np.ndarray, scene: CityScene, number: int) -> CandidateMove:
    """One of the `MOVES`. If the pattern is wider than a slot's flight, it goes as far that way as it can."""
    place, layer = divmod(number, 3)
    if place > 2 * SPOKES:
        kind = place - 2 * SPOKES - 1
        return _dash(obs, scene, scene.goal if kind & 2 else scene.bob, kind & 1 == 1, layer)
    point = NEAR + 3 * (place - 1) + layer if place else layer
    shift = scaled(place_of(point), min(1.0, scene.step / length(place_of(FAST))))
    spoke = (place - 1) % SPOKES if place else -1
    rise = height_of(scene, point) - scene.height
    return CandidateMove(shift, rise, ngr_at(obs, point, 0), ngr_at(obs, point, 1), spoke)


@jit_inline
def _dashing_cost(speed: float, endurance_speed: float) -> float:
    dearest = TUNED.dash_cost if endurance_speed > 0 else 1.0
    return dearest * (max(speed - endurance_speed, 0.0) / max(1 - endurance_speed, 1e-3)) ** 2


@jit_inline
def _extra_energy(obs: np.ndarray, scene: CityScene, move: CandidateMove) -> tuple[float, float]:
    """What a move takes from the spare energy, and all that is spare, in units of a hover's extra."""
    endurance_speed, left, speed = (
        np.float64(obs[ENDURANCE_SPEED]),
        scene.slots_left,
        length(move.shift) / scene.step,
    )
    extra = (
        (1 - speed / endurance_speed) ** 2
        if speed < endurance_speed
        else _dashing_cost(speed, endurance_speed)
    )
    pace_after = length(scene.goal - move.shift) / (max(left - 1, 1.0) * scene.step)
    extra += (left - 1) * _dashing_cost(pace_after, endurance_speed)
    extra -= left * _dashing_cost(length(scene.goal) / (left * scene.step), endurance_speed)
    whole = left / max(1 - obs[CLIMB_COST], 1e-6)
    above = scene.height + move.rise - max(scene.height, 1.0)
    below = min(scene.height, 1.0) - scene.height - move.rise
    climbing = whole * obs[CLIMB_COST] * max(above, below, 0.0) / max(scene.top - scene.bottom, 1e-9)
    return extra + climbing, whole * obs[at.ENERGY_LEFT]


@jit_inline
def _longest_climb(obs: np.ndarray, scene: CityScene) -> float:
    return max(obs[CLIMB] * (scene.top - scene.bottom), 1e-9)


@jit_inline
def _lateness(obs: np.ndarray, scene: CityScene, move: CandidateMove) -> float:
    """The slots by which the goal's place and its height would be missed after a move."""
    flying = length(scene.goal - move.shift) / scene.step
    climbing = abs(scene.height + move.rise - 1) / _longest_climb(obs, scene)
    later, grace = scene.slots_left - 1, TUNED.lateness_grace
    return max(flying - later - grace, 0.0) + max(climbing - later - grace, 0.0)


@jit_inline
def _pull_of_bob(scene: CityScene) -> float:
    shortfall = max(length(scene.bob) + length(scene.goal - scene.bob) - scene.slots_left * scene.step, 0.0)
    pull = TUNED.pull + TUNED.pull_from_afar * math.log(1 + square(scene.bob))
    return pull - TUNED.pull_lost * math.tanh(TUNED.per_shortfall * shortfall)


@jit
def judge_moves(obs: np.ndarray, scene: CityScene, water_level: float, terms: np.ndarray) -> None:
    """Fill each of `MOVES` rows with its `MoveCriteria`. What the env would cut counts against the value."""
    above_bob = TUNED.bob_bonus + slot_lagrangian(1 / scene.snr, 2 / scene.snr, water_level, FREE_SPLIT)
    further = [
        max(value_at(obs, point, water_level), value_at(obs, point + 1, water_level) - TUNED.far_climb_cost)
        for point in range(FAR, FAR + 2 * SPOKES, 2)
    ]
    further.append(sum(further) / SPOKES)
    spare_share, pull = obs[at.ENERGY_LEFT], _pull_of_bob(scene)
    scarcity = (1 - spare_share) * math.sqrt(TUNED.scarce_energy / (spare_share + TUNED.least_spare))
    for number in range(MOVES):
        move = move_numbered(obs, scene, number)
        energy, spare = _extra_energy(obs, scene, move)
        overdraft = max(energy - spare - TUNED.overdraft_grace, 0.0) if spare_share < 1 else 0.0
        value = slot_lagrangian(move.bob, move.eve, water_level, FREE_SPLIT)
        value = value - TUNED.lateness_cost * _lateness(obs, scene, move) - TUNED.overdraft_cost * overdraft
        nearer = math.sqrt(square(scene.bob) + 1) - math.sqrt(square(scene.bob - move.shift) + 1)
        nearing_bob = above_bob * nearer / scene.step
        nearing_the_goal = (length(scene.goal) - length(scene.goal - move.shift)) / scene.step
        judged = MoveCriteria(
            value=value + (pull * nearing_bob - TUNED.goal_aversion * nearing_the_goal),
            energy=energy * scarcity,
            nearing_bob=nearing_bob,
            nearing_the_goal=nearing_the_goal,
            value_further_on=further[move.spoke],
            moving_along_x=dot(move.shift, scene.x) / scene.step,
            moving_along_y=dot(move.shift, scene.y) / scene.step,
            climbing=move.rise / TUNED.climb_unit,
        )
        for column, term in enumerate(judged):
            terms[number, column] = term


@jit_inline
def factors(weights: Weights, energy_multiplier: Any) -> tuple[Any, ...]:
    """What each term but the value counts for."""
    return (
        -TUNED.energy_multiplier * energy_multiplier,
        weights.nearing_bob,
        weights.nearing_the_goal,
        TUNED.foresight + weights.value_further_on,
        weights.moving_along_x,
        weights.moving_along_y,
        weights.climbing - TUNED.climb_aversion,
    )


@jit
def all_terms(observations: np.ndarray) -> np.ndarray:
    """(N, MOVES, TERMS) at the usual water level."""
    terms = np.empty((len(observations), MOVES, TERMS))
    for env, obs in enumerate(observations):
        scene = read_scene(obs)
        judge_moves(obs, scene, scene.water_level, terms[env])
    return terms.astype(np.float32)


@jit
def ends_and_water_levels(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N, MOVES, 3) offsets at which the moves end, and (N,) usual water levels."""
    ends, water_levels = np.empty((len(observations), MOVES, 3)), np.empty(len(observations))
    for env, obs in enumerate(observations):
        scene = read_scene(obs)
        water_levels[env] = scene.water_level
        for number, end in enumerate(ends[env]):
            move = move_numbered(obs, scene, number)
            end[0], end[1], end[2] = move.shift.real, move.shift.imag, move.rise
    return ends, water_levels


@jit
def actions(observations: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """(N, 5) actions, from (N, WEIGHTS) network outputs."""
    result, terms = np.empty((len(observations), 5), np.float32), np.empty((MOVES, TERMS))
    for env, obs in enumerate(observations):
        scene = read_scene(obs)
        weights = Weights(*to_fixed_tuple(outputs[env].astype(np.float64), WEIGHTS))
        water_level = scene.water_level * math.exp(weights.log_water_level)
        weighing = (1.0, *factors(weights, math.exp(2 * weights.log_energy_multiplier)))
        judge_moves(obs, scene, water_level, terms)
        best, best_sum = 0, -math.inf
        for number in range(MOVES):
            total = 0.0
            for term in range(TERMS):
                total += weighing[term] * terms[number, term]
            if total > best_sum:
                best, best_sum = number, total
        _write_action(obs, scene, move_numbered(obs, scene, best), water_level, result[env])
    return result


@jit
def actions_for(observations: np.ndarray, moves: np.ndarray, water_levels: np.ndarray) -> np.ndarray:
    """(N, 5) actions that fly the moves of these numbers, at these water levels."""
    result = np.empty((len(observations), 5), np.float32)
    for env, obs in enumerate(observations):
        scene = read_scene(obs)
        _write_action(obs, scene, move_numbered(obs, scene, moves[env]), water_levels[env], result[env])
    return result


@jit_inline
def _write_action(
    obs: np.ndarray, scene: CityScene, move: CandidateMove, water_level: float, action: np.ndarray
) -> None:
    low, high = local_maxima(move.bob, move.eve, water_level, FREE_SPLIT)
    power = high if prefers_high(low, high, move.bob, move.eve, water_level, FREE_SPLIT) else low
    split = best_message(power, move.bob, move.eve, FREE_SPLIT) / power if power > 0 else 0.5
    velocity = scaled(move.shift, 1 / scene.step)
    climb = move.rise / _longest_climb(obs, scene)
    for i, entry in enumerate((velocity.real, velocity.imag, 2 * power - 1, 2 * split - 1, climb)):
        action[i] = min(max(entry, -1.0), 1.0)
