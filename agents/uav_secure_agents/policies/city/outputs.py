"""What our networks say in three dimensions: how much each of a few things matters in the coming slot.

A slot transmits from where it arrives, so the moves that are weighed are those that end on the pattern, where
the links are known, and dashes straight at Bob or the goal. The move with the best weighted sum is flown,
with the best power and split for its links. Zero weights make for Bob and stay where the links are good.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_agents.policies.city.scene import (
    FAR,
    FAST,
    NEAR,
    Scene,
    floor_at,
    height_of,
    place_of,
    read_scene,
    value_at,
)
from uav_secure_baselines.power.slot import best_message, local_maxima, prefers_high, priced_value
from uav_secure_baselines.problem import FREE_SPLIT
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine import observation as at
from uav_secure_env.engine.observation_3d import CLIMB, CLIMB_COST, SPOKES, THRIFTY
from uav_secure_env.physics.plane import dot, length, scaled, square


class Weights(NamedTuple):
    """A network's outputs, in order."""

    nearing_bob: float
    nearing_the_goal: float
    value_further_on: float
    moving_along_x: float
    moving_along_y: float
    climbing: float
    log_price_of_energy: float
    log_level_of_power: float


WEIGHTS = len(Weights._fields)
MOVES = 3 * (1 + 2 * SPOKES + 4)
"""At three heights: a hover, the two inner rings, and a steady and a fast dash at Bob and at the goal."""
TERMS = 8
"""What a move is judged by: its value, its energy, and one term for each of the first six weights."""
_DASH_COST = 0.3  # A rotorcraft's extra power at top speed, over that of a hover, roughly.
_FORBIDDEN = 1e3  # The cost of overstepping a limit by one move, or by one hover's energy.


class Move(NamedTuple):
    """Where it ends, and the floors there."""

    shift: complex
    rise: float
    bob: float
    eve: float
    spoke: int  # The nearest one, or -1 for a hover.


@jit_inline
def _dash(obs: np.ndarray, scene: Scene, towards: complex, fast: bool, layer: int) -> Move:
    """Bob's link is that of the pattern's nearest point, and the Eves' the worse on either side."""
    steady = (length(towards) + length(scene.goal - towards)) / (scene.slots_left * scene.step)
    speed = 1.0 if fast else min(max(np.float64(obs[THRIFTY]), steady), 1.0)
    distance, fast = min(length(towards), scene.step * speed), speed > 0.85
    turn = math.atan2(towards.imag, towards.real) * SPOKES / math.tau
    first, spacing = (
        ((FAST if fast else NEAR) + layer, 3) if distance > 0.5 * length(place_of(NEAR)) else (layer, 0)
    )
    bob = floor_at(obs, first + spacing * (round(turn) % SPOKES), 0)
    if towards == scene.bob:  # No building can come between them on the way.
        bob = min(bob, floor_at(obs, layer, 0))
    eve = min(
        floor_at(obs, first + spacing * (math.floor(turn) % SPOKES), 1),
        floor_at(obs, first + spacing * (math.ceil(turn) % SPOKES), 1),
    )
    shift = scaled(towards, distance / max(length(towards), 1e-12))
    return Move(shift, height_of(scene, layer) - scene.height, bob, eve, round(turn) % SPOKES)


@jit_inline
def move_numbered(obs: np.ndarray, scene: Scene, number: int) -> Move:
    """One of the `MOVES`. If the pattern is wider than a slot's flight, it goes as far that way as it can."""
    place, layer = divmod(number, 3)
    if place > 2 * SPOKES:
        kind = place - 2 * SPOKES - 1
        return _dash(obs, scene, scene.goal if kind & 2 else scene.bob, kind & 1 == 1, layer)
    point = NEAR + 3 * (place - 1) + layer if place else layer
    shift = scaled(place_of(point), min(1.0, scene.step / length(place_of(FAST))))
    spoke = (place - 1) % SPOKES if place else -1
    return Move(
        shift, height_of(scene, point) - scene.height, floor_at(obs, point, 0), floor_at(obs, point, 1), spoke
    )


@jit_inline
def _dashing_cost(speed: float, thrifty: float) -> float:
    return (_DASH_COST if thrifty > 0 else 1.0) * (max(speed - thrifty, 0.0) / max(1 - thrifty, 1e-3)) ** 2


@jit_inline
def _extra_energy(obs: np.ndarray, scene: Scene, move: Move) -> tuple[float, float]:
    """What a move takes from the spare energy, and all that is spare, in units of a hover's extra."""
    thrifty, left, speed = np.float64(obs[THRIFTY]), scene.slots_left, length(move.shift) / scene.step
    extra = (1 - speed / thrifty) ** 2 if speed < thrifty else _dashing_cost(speed, thrifty)
    extra += (left - 1) * _dashing_cost(
        length(scene.goal - move.shift) / (max(left - 1, 1.0) * scene.step), thrifty
    )
    extra -= left * _dashing_cost(length(scene.goal) / (left * scene.step), thrifty)
    whole = left / max(1 - obs[CLIMB_COST], 1e-6)
    beyond = max(
        scene.height + move.rise - max(scene.height, 1.0),
        min(scene.height, 1.0) - scene.height - move.rise,
        0.0,
    )
    return extra + whole * obs[CLIMB_COST] * beyond / max(scene.top - scene.bottom, 1e-9), whole * obs[
        at.ENERGY_LEFT
    ]


@jit
def judge_moves(obs: np.ndarray, scene: Scene, level: float, terms: np.ndarray) -> None:
    """Fill in (MOVES, TERMS). A move that the env would cut has that counted against its value."""
    above_bob = 0.5 + priced_value(1 / scene.snr, 2 / scene.snr, level, FREE_SPLIT)
    further = [
        max(value_at(obs, FAR + 2 * spoke, level), value_at(obs, FAR + 2 * spoke + 1, level) - 0.3)
        for spoke in range(SPOKES)
    ]
    further.append(sum(further) / SPOKES)
    climb = max(obs[CLIMB] * (scene.top - scene.bottom), 1e-9)
    scarcity = (1 - obs[at.ENERGY_LEFT]) * math.sqrt(0.1 / (obs[at.ENERGY_LEFT] + 0.003))
    shortfall = max(length(scene.bob) + length(scene.goal - scene.bob) - scene.slots_left * scene.step, 0.0)
    # Bob draws the UAV more from afar, and less once he is out of reach.
    pull = 0.17 + 0.075 * math.log(1 + square(scene.bob)) - 0.66 * math.tanh(0.15 * shortfall)
    for number in range(MOVES):
        move, row = move_numbered(obs, scene, number), terms[number]
        late = max(length(scene.goal - move.shift) / scene.step - (scene.slots_left - 1) - 1e-3, 0.0)
        late += max(abs(scene.height + move.rise - 1) / climb - (scene.slots_left - 1) - 1e-3, 0.0)
        row[1], spare = _extra_energy(obs, scene, move)
        short = max(row[1] - spare - 0.01, 0.0) if obs[at.ENERGY_LEFT] < 1 else 0.0
        row[0] = priced_value(move.bob, move.eve, level, FREE_SPLIT) - _FORBIDDEN * late - 10 * short
        row[1] *= scarcity
        nearing = math.sqrt(square(scene.bob) + 1) - math.sqrt(square(scene.bob - move.shift) + 1)
        row[2], row[3] = (
            above_bob * nearing / scene.step,
            (length(scene.goal) - length(scene.goal - move.shift)) / scene.step,
        )
        row[0] += pull * row[2] - 0.05 * row[3]
        row[4], row[7] = further[move.spoke], move.rise / 0.2
        row[5], row[6] = dot(move.shift, scene.x) / scene.step, dot(move.shift, scene.y) / scene.step


@jit_inline
def factors(weights: Weights, price_of_energy: Any) -> tuple[Any, ...]:
    """What each term but the value counts for."""
    return (
        -0.8 * price_of_energy,
        weights.nearing_bob,
        weights.nearing_the_goal,
        0.25 + weights.value_further_on,
        weights.moving_along_x,
        weights.moving_along_y,
        weights.climbing - 0.02,
    )


@jit
def all_terms(observations: np.ndarray) -> np.ndarray:
    """(N, MOVES, TERMS) at the usual level of power."""
    terms = np.empty((len(observations), MOVES, TERMS))
    for env, obs in enumerate(observations):
        scene = read_scene(obs)
        judge_moves(obs, scene, scene.level, terms[env])
    return terms.astype(np.float32)


@jit
def ends_and_levels(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N, MOVES, 3) offsets at which the moves end, and (N,) usual levels of power."""
    ends, levels = np.empty((len(observations), MOVES, 3)), np.empty(len(observations))
    for env, obs in enumerate(observations):
        scene = read_scene(obs)
        levels[env] = scene.level
        for number, end in enumerate(ends[env]):
            move = move_numbered(obs, scene, number)
            end[0], end[1], end[2] = move.shift.real, move.shift.imag, move.rise
    return ends, levels


@jit
def actions(observations: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """(N, 5) actions, from (N, WEIGHTS) network outputs."""
    result, terms = np.empty((len(observations), 5), np.float32), np.empty((MOVES, TERMS))
    for env, obs in enumerate(observations):
        scene, w = read_scene(obs), outputs[env].astype(np.float64)
        weights = Weights(w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7])
        level = scene.level * math.exp(weights.log_level_of_power)
        weighing = (1.0, *factors(weights, math.exp(2 * weights.log_price_of_energy)))
        judge_moves(obs, scene, level, terms)
        best, best_sum = 0, -math.inf
        for number in range(MOVES):
            total = 0.0
            for term in range(TERMS):
                total += weighing[term] * terms[number, term]
            if total > best_sum:
                best, best_sum = number, total
        _write_action(obs, scene, move_numbered(obs, scene, best), level, result[env])
    return result


@jit
def actions_for(observations: np.ndarray, moves: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(N, 5) actions that fly the moves of these numbers, at these levels of power."""
    result = np.empty((len(observations), 5), np.float32)
    for env, obs in enumerate(observations):
        scene = read_scene(obs)
        _write_action(obs, scene, move_numbered(obs, scene, moves[env]), levels[env], result[env])
    return result


@jit_inline
def _write_action(obs: np.ndarray, scene: Scene, move: Move, level: float, action: np.ndarray) -> None:
    low, high = local_maxima(move.bob, move.eve, level, FREE_SPLIT)
    power = high if prefers_high(low, high, move.bob, move.eve, level, FREE_SPLIT) else low
    split = best_message(power, move.bob, move.eve, FREE_SPLIT) / power if power > 0 else 0.5
    velocity, climb = (
        scaled(move.shift, 1 / scene.step),
        move.rise / max(obs[CLIMB] * (scene.top - scene.bottom), 1e-9),
    )
    for i, entry in enumerate((velocity.real, velocity.imag, 2 * power - 1, 2 * split - 1, climb)):
        action[i] = min(max(entry, -1.0), 1.0)
