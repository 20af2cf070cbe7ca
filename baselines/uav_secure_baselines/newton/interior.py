"""The primal-dual interior-point loop.

Each iteration takes one Newton step on the path and then allocates the powers afresh. The powers are
optimal, so the gradient is that of the rate with power and split eliminated.

There is one limit for each move and one, the last, for energy. The energy barrier weighs as much as
all the others together. With an equal weight its slack would be T times too small for the steps that
the rest of the path wants to take, and the method would crawl along that limit.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.newton.banded import Syms, empty_syms, factor, isotropic_plus_outer, substitute
from uav_secure_baselines.newton.objective import derivatives, smooth_value
from uav_secure_baselines.paths import is_pinned, repaired, straight, toward_straight
from uav_secure_baselines.power.allocation import allocate, with_powers
from uav_secure_baselines.problem import Problem, Solution
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import dot, scaled, square

COLD, WARM = 3e-2, 3e-4
"""First barrier weights, relative to the mean rate: from a rough start, and from a nearby optimum."""
MAX_ITERATIONS = 600
_HELD_STEPS = 6
_KEPT_SLACK = 0.05  # One step may shrink a slack or a multiplier to this fraction.
_DRIFT = 100.0  # A multiplier stays within this factor of barrier / slack.


class NewtonResult(NamedTuple):
    """A local optimum, with the multipliers that the upper bound starts from."""

    solution: Solution
    converged: bool
    history: np.ndarray  # The best value after each iteration.
    level: float  # The reciprocal of the price of power.
    multipliers: np.ndarray  # (T + 1,) Prices of each squared move, then of their sum.


class _Limits(NamedTuple):
    weight: np.ndarray  # Of each barrier.
    slack: np.ndarray
    multiplier: np.ndarray
    rate: np.ndarray  # Along a step of length t, a slack falls by t rate + t^2 bend.
    bend: np.ndarray


@jit
def _measure(problem: Problem, path: np.ndarray, slack: np.ndarray) -> bool:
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
    path: np.ndarray, pull: np.ndarray, ground: Syms, limits: _Limits, barrier: float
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
def _longest_step(path: np.ndarray, step: np.ndarray, limits: _Limits) -> float:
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
def _barrier_gain(limits: _Limits, length: float) -> float:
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
def _update_multipliers(limits: _Limits, slack: np.ndarray, barrier: float) -> None:
    """Take the multipliers' Newton step, and adopt the new slacks."""
    for i in range(len(slack)):
        old, target = limits.multiplier[i], barrier * limits.weight[i]
        new = max((target + old * limits.rate[i]) / limits.slack[i], _KEPT_SLACK * old)
        central = target / slack[i]
        limits.multiplier[i] = min(max(new, central * (1 / _DRIFT)), central * _DRIFT)
        limits.slack[i] = slack[i]


@jit
def _newton_step(
    problem: Problem, current: Solution, limits: _Limits, barrier: float
) -> tuple[np.ndarray, float, bool]:
    """The next path, the gain promised, and whether a limit cut the step very short."""
    path, points = current.path, len(current.path)
    pull, ground = np.zeros(points, np.complex128), empty_syms(points)
    value = derivatives(problem, current, barrier, pull, ground)
    step, promised = _direction(path, pull, ground, limits, barrier)
    length = _longest_step(path, step, limits)
    blocked = length < 0.3
    trial, slack = np.empty(points, np.complex128), np.empty(points)
    for _ in range(30):
        for i in range(points):
            trial[i] = path[i] + scaled(step[i], length)
        if _measure(problem, trial, slack):
            gain = smooth_value(problem, current, trial, barrier) - value
            if gain + barrier * _barrier_gain(limits, length) >= 0.01 * length * promised:
                _update_multipliers(limits, slack, barrier)
                return trial, promised, blocked
        length *= 0.5
    return path, 0.0, False


@jit
def ascend(
    problem: Problem,
    start: np.ndarray,
    first_barrier: float,
    tolerance: float,
    first_power: np.ndarray | None = None,
) -> NewtonResult:
    """Climb from `start`, which need not be feasible, to within about `tolerance` of a local optimum.

    `first_power`, if given, is kept for the first few steps, so that the path adapts to it.
    """
    slots = len(start) - 1
    limits = _Limits(
        np.ones(slots + 1), np.empty(slots + 1), np.zeros(slots + 1), np.empty(slots + 1), np.empty(slots + 1)
    )
    if problem.energy < slots * problem.step**2:
        limits.weight[-1] = slots
    else:  # Speed alone keeps the energy within its budget.
        limits.weight[-1] = 0.0
        problem = Problem(problem.start, problem.goal, problem.step, math.inf, *problem[4:])
    path = straight(problem) if is_pinned(problem) else repaired(problem, start)
    best, level = allocate(problem, path, 0.0)
    history = np.full(MAX_ITERATIONS + 1, best.value)
    inside = toward_straight(problem, path, 3 * first_barrier)
    if is_pinned(problem) or best.value <= 0 or not _measure(problem, inside, limits.slack):
        return NewtonResult(best, True, history[:1], level, limits.multiplier)

    current, level = allocate(problem, inside, level)
    if current.value <= 0:  # The little that the start earned was at the very edge of what is in reach.
        inside = toward_straight(problem, path, tolerance)
        if not _measure(problem, inside, limits.slack):
            return NewtonResult(best, True, history[:1], level, limits.multiplier)
        current, level = allocate(problem, inside, level)
        first_barrier = tolerance
    barrier = first_barrier * best.value / slots
    for i in range(slots + 1):
        limits.multiplier[i] = barrier * limits.weight[i] / limits.slack[i]
    blocked_steps = steps_here = 0
    for iteration in range(1, MAX_ITERATIONS + 1):
        if first_power is not None and iteration <= _HELD_STEPS:
            current = with_powers(problem, current.path, first_power)
        path, promised, blocked = _newton_step(problem, current, limits, barrier)
        current, level = allocate(problem, path, level)
        if current.value > best.value:
            best = current
        history[iteration] = best.value
        mean_rate, steps_here = best.value / slots, steps_here + 1
        blocked_steps = blocked_steps + 1 if blocked else 0
        # A slot at the margin can switch on and off for ever, promising a gain each time.
        stuck = steps_here > 8 and best.value - history[iteration - 8] <= 0.02 * slots * barrier
        last_barrier = 0.5 * tolerance * mean_rate
        if barrier <= last_barrier and (stuck or promised <= 0.05 * slots * last_barrier):
            return NewtonResult(best, True, history[: iteration + 1], level, limits.multiplier)
        if stuck or promised <= 0.2 * slots * barrier:
            barrier, steps_here = max(0.2 * barrier, min(barrier, last_barrier)), 0
        elif blocked_steps >= 3:
            # Newly lit slots want the path far from here: back away from the limits to get there.
            # The ceiling sinks, so this cannot cycle.
            ceiling = COLD * mean_rate * 0.97**iteration
            barrier, blocked_steps, steps_here = max(barrier, min(8 * barrier, ceiling)), 0, 0
    return NewtonResult(best, False, history, level, limits.multiplier)
