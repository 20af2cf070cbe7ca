"""One primal-dual Newton step on the path, with the powers held.

There is one limit for each move and one, the last, for energy. The energy barrier weighs as much as
all the others together. With an equal weight its slack would be T times too small for the steps that
the rest of the path wants to take, and the method would crawl along that limit.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.newton.banded import (
    Syms,
    empty_syms,
    factor,
    isotropic_plus_outer,
    substitute,
)
from uav_secure_baselines.paper_model.newton.objective import derivatives, smooth_value
from uav_secure_baselines.paper_model.problem import Problem, Solution
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import dot, scaled, square

_KEPT_SLACK = 0.05  # One step may shrink a slack or a multiplier to this fraction.
_DRIFT = 100.0  # A multiplier stays within this factor of barrier / slack.
_BLOCKED = 0.3  # A step that a limit cuts to less than this fraction is blocked.
_ENOUGH = 0.01  # The part of its promised gain that a step must realise.
_MOST_HALVINGS = 30


class Limits(NamedTuple):
    """The state of each limit."""

    weight: np.ndarray  # Of each barrier.
    slack: np.ndarray
    multiplier: np.ndarray
    rate: np.ndarray  # Along a step of length t, a slack falls by t rate + t^2 bend.
    bend: np.ndarray


@jit
def measure(problem: Problem, path: np.ndarray, slack: np.ndarray) -> bool:
    """Fill in the slacks, and say whether all are positive."""
    used, inside = 0.0, True
    for i in range(len(path) - 1):
        move = square(path[i + 1] - path[i])
        slack[i] = problem.step**2 - move
        used += move
        inside &= slack[i] > 0
    slack[-1] = problem.energy - used
    return inside and slack[-1] > 0


@jit_inline
def _inner(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(1, len(a) - 1):
        total += dot(a[i], b[i])
    return total


@jit
def _direction(
    path: np.ndarray, pull: np.ndarray, ground: Syms, limits: Limits, barrier: float
) -> tuple[np.ndarray, float]:
    """The Newton step, and the gain that it promises to first order. Adds the barriers to `pull`."""
    slots = len(path) - 1
    springs, pivots = empty_syms(slots), empty_syms(slots)
    energy_gradient = np.zeros(slots + 1, np.complex128)
    energy_tension = barrier * limits.weight[-1] / limits.slack[-1]
    for i in range(slots):
        move, per_slack = path[i + 1] - path[i], 1 / limits.slack[i]
        springs.mean[i], springs.skew[i] = isotropic_plus_outer(
            2 * (limits.multiplier[i] + limits.multiplier[-1]), 4 * limits.multiplier[i] * per_slack, move
        )
        tension = scaled(move, 2 * (barrier * per_slack + energy_tension))
        pull[i] += tension
        pull[i + 1] -= tension
        energy_gradient[i] -= scaled(move, 2.0)
        energy_gradient[i + 1] += scaled(move, 2.0)
    for convexify in (False, True):
        if factor(ground, springs, convexify, pivots):
            break
    else:
        return np.zeros(slots + 1, np.complex128), 0.0
    step = substitute(springs, pivots, pull)
    if limits.weight[-1] > 0:  # The energy barrier's rank-one term, by Sherman and Morrison's formula.
        response = substitute(springs, pivots, energy_gradient)
        give = limits.slack[-1] / limits.multiplier[-1] + _inner(energy_gradient, response)
        amount = _inner(energy_gradient, step) / give
        for i in range(1, slots):
            step[i] -= scaled(response[i], amount)
    return step, _inner(pull, step)


@jit
def _longest_step(path: np.ndarray, step: np.ndarray, limits: Limits) -> float:
    """Fill in how the slacks fall along `step`, and return the length that keeps them all positive."""
    rates = bends = 0.0
    for i in range(len(path) - 1):
        change = step[i + 1] - step[i]
        limits.rate[i], limits.bend[i] = 2 * dot(path[i + 1] - path[i], change), square(change)
        rates, bends = rates + limits.rate[i], bends + limits.bend[i]
    limits.rate[-1], limits.bend[-1] = rates, bends
    length = 1.0
    for i in range(len(path)):
        room, rate, bend = (1 - _KEPT_SLACK) * limits.slack[i], limits.rate[i], limits.bend[i]
        if length * (rate + length * bend) > room:
            root = math.sqrt(rate**2 + 4 * bend * room)
            length = 2 * room / (rate + root) if rate > 0 else (root - rate) / (2 * bend)
    return length


@jit
def _barrier_gain(limits: Limits, length: float) -> float:
    """The change in the weighted sum of ln(slack), with the logarithms taken of running products."""
    gain, product = 0.0, 1.0
    for i in range(len(limits.slack)):
        ratio = 1 - length * (limits.rate[i] + length * limits.bend[i]) / limits.slack[i]
        if i == len(limits.slack) - 1:
            gain += limits.weight[i] * math.log(ratio)
        else:
            product *= ratio
        if not 1e-100 < product < 1e100:
            gain, product = gain + math.log(product), 1.0
    return gain + math.log(product)


@jit
def _update_multipliers(limits: Limits, slack: np.ndarray, barrier: float) -> None:
    """Take the multipliers' Newton step, and adopt the new slacks."""
    for i in range(len(slack)):
        old, target = limits.multiplier[i], barrier * limits.weight[i]
        new = max((target + old * limits.rate[i]) / limits.slack[i], _KEPT_SLACK * old)
        central = target / slack[i]
        limits.multiplier[i] = min(max(new, central * (1 / _DRIFT)), central * _DRIFT)
        limits.slack[i] = slack[i]


@jit
def newton_step(
    problem: Problem, current: Solution, limits: Limits, barrier: float
) -> tuple[np.ndarray, float, bool]:
    """The next path, the gain promised, and whether a limit cut the step very short."""
    path, points = current.path, len(current.path)
    pull, ground = np.zeros(points, np.complex128), empty_syms(points)
    value = derivatives(problem, current, barrier, pull, ground)
    step, promised = _direction(path, pull, ground, limits, barrier)
    length = _longest_step(path, step, limits)
    blocked = length < _BLOCKED
    trial, slack = np.empty(points, np.complex128), np.empty(points)
    for _ in range(_MOST_HALVINGS):
        for i in range(points):
            trial[i] = path[i] + scaled(step[i], length)
        if measure(problem, trial, slack):
            gain = smooth_value(problem, current, trial, barrier) - value
            if gain + barrier * _barrier_gain(limits, length) >= _ENOUGH * length * promised:
                _update_multipliers(limits, slack, barrier)
                return trial, promised, blocked
        length *= 0.5
    return path, 0.0, False
