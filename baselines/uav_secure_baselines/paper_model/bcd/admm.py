"""Algorithm 2: maximise a `PathSurrogate` by the alternating direction method of multipliers (ADMM).

The path x has four copies, each coupled by one equality constraint: x-bar (speed), x-tilde (rate) and x-hat
to x, and x-double-dot (energy) to x-hat. The first group of variables is x at even points, the three copies
at odd points and all of x-double-dot. The second group is the rest. So each group separates into small
subproblems, of the paper's Types 1, 2 and 3.

This is scaled, over-relaxed ADMM in its Douglas-Rachford form. No dual is stored by itself. Each constraint
between the groups stores its *target*, the argument of the next proximal step: the other side's value,
shifted by the scaled dual. A group's update maps targets to values in closed form, and reflecting the targets
in those values is the dual update.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.bcd.energy_step import (
    EnergyWorkspace,
    energy_workspace,
    project_onto_energy_budget,
)
from uav_secure_baselines.paper_model.bcd.path_model import PathSurrogate
from uav_secure_baselines.paper_model.bcd.rate_step import (
    RateTerms,
    correct_for_other_eves,
    prox_one_eve,
    rate_terms,
)
from uav_secure_baselines.paper_model.bcd.settings import ADMM
from uav_secure_baselines.paper_model.bcd.speed_step import POINT_SHARE, project_onto_speed_limit
from uav_secure_baselines.paper_model.paths import resampled
from uav_secure_baselines.paper_model.problem import Problem
from uav_secure_env.compiled import jit, jit_hot

EVEN, ODD = 0, 1
_SIMD_LANES = 8  # The float64s in the widest vector register.


class Couplings(NamedTuple):
    """One value for each coupling constraint, in altitudes.

    The named parts are views of the flat `whole`, shaped (parity, axis, point // 2).
    """

    whole: np.ndarray
    speed: np.ndarray
    rate: np.ndarray
    hat: np.ndarray
    energy: np.ndarray  # (axis, point // 2), even points only: odd ones lie within the first group.


class AdmmState(NamedTuple):
    """The variables of ADMM. One run hands them to the next as a warm start."""

    targets: Couplings
    first: Couplings  # The first group's side of each constraint.
    second: Couplings  # The second group's side.
    before: np.ndarray  # `second.whole` one iteration earlier, for the dual residual.
    odd_dual: np.ndarray  # (axis, point // 2), of the energy couplings within the first group.
    share: np.ndarray  # (parity, point // 2), for `project_onto_speed_limit`.
    work: EnergyWorkspace


class _MoveBudgets(NamedTuple):
    step: float
    energy: float


def _couplings(parities: np.ndarray) -> Couplings:
    parts = np.concatenate([parities, parities, parities, parities[:1]])
    return Couplings(parts.reshape(-1), parts[0:2], parts[2:4], parts[4:6], parts[6])


def initial_state(path: np.ndarray) -> AdmmState:
    """Every copy on `path`, and zero duals. Rows are padded with the goal to whole SIMD registers."""
    size = -(-len(path) // (2 * _SIMD_LANES)) * _SIMD_LANES
    padded = np.concatenate([path, np.full(2 * (size + _SIMD_LANES) - len(path), path[-1])])
    parities = np.array([[half.real, half.imag] for half in (padded[EVEN::2], padded[ODD::2])])
    share = np.full(2 * size, POINT_SHARE)
    share[0], share[len(path) - 2] = 0.0, 1.0
    targets, first, second = (_couplings(parities) for _ in range(3))
    by_parity = share.reshape(-1, 2).T.copy()
    return AdmmState(
        targets,
        first,
        second,
        second.whole.copy(),
        np.zeros_like(targets.energy),
        by_parity,
        energy_workspace(len(path)),
    )


def _by_point(parities: np.ndarray, points: int) -> np.ndarray:
    """(parity, axis, point // 2) duals as (points,) complex numbers. Odd points' have the other sign."""
    pairs = (parities[:, 0] + 1j * parities[:, 1]) * np.array([[1], [-1]])
    return pairs.T.reshape(-1)[:points]


def _by_parity(duals: np.ndarray, into: np.ndarray) -> None:
    """Add (points,) complex duals to an array in the layout that `_by_point` reads."""
    for parity, sign in ((EVEN, 1), (ODD, -1)):
        half = sign * duals[parity::2]
        into[parity, :, : len(half)] += half.real, half.imag


def interpolated_state(coarse: AdmmState, path: np.ndarray) -> AdmmState:
    """Every copy on `path`, with duals interpolated from the same problem or from a coarser copy.

    With r times the slots, a point has the same gradient, a move r times the multiplier, and the penalty is r
    times as large. So the scaled duals of speed stay, those of the other couplings shrink by r, and energy's
    multiplier grows by r.
    """
    state, points = initial_state(path), len(coarse.work.target)
    ratio = (len(path) - 1) / (points - 1)
    duals = [target - value for target, value in zip(coarse.targets, coarse.second, strict=True)]
    move_duals = _by_point(duals[1], points)[1:]  # Those of the move to each point.
    middles = (np.arange(len(path) - 1) + 0.5) / ratio - 0.5
    _by_parity(np.append(0, np.interp(middles, np.arange(points - 1), move_duals)), state.targets.speed)
    for old, new in ((duals[2], state.targets.rate), (duals[3], state.targets.hat)):
        _by_parity(resampled(_by_point(old, points), len(path)) / ratio, new)
    hats = state.targets.hat - state.second.hat
    state.targets.energy[:] -= hats[EVEN]
    state.odd_dual[:] = -hats[ODD]
    state.work.multiplier[:] = coarse.work.multiplier * ratio
    return state


def rescale_duals(state: AdmmState, ratio: float) -> None:
    """Rescale the scaled duals, so that the true ones stay when the penalty is divided by `ratio`."""
    state.targets.whole[:] = state.second.whole + ratio * (state.targets.whole - state.second.whole)
    state.odd_dual[:] *= ratio
    state.work.multiplier[:] *= ratio


@jit_hot
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(target.size):
        target.flat[i] = source.flat[i]


@jit_hot
def _mean_of_three(a: np.ndarray, b: np.ndarray, c: np.ndarray, mean: np.ndarray) -> None:
    for i in range(mean.size):
        mean.flat[i] = (a.flat[i] + b.flat[i] + c.flat[i]) * (1 / 3)


@jit_hot
def _update_speed_copies(
    targets: Couplings, values: Couplings, parity: int, share: np.ndarray, step: float
) -> None:
    """Type 1: x at one parity and x-bar at the other, by projection onto the speed limit."""
    points, successors = values.speed[parity], values.speed[1 - parity]
    _mean_of_three(targets.speed[parity], targets.rate[parity], targets.hat[parity], points)
    _copy(targets.speed[1 - parity], successors)
    project_onto_speed_limit(points, successors, parity, share[parity], step)
    _copy(points, values.rate[parity])
    _copy(points, values.hat[parity])


@jit_hot
def _update_rate_copies(
    targets: Couplings,
    values: Couplings,
    parity: int,
    surrogate: PathSurrogate,
    terms: RateTerms,
    penalty: float,
) -> None:
    """Type 2: x-tilde at one parity, by the proximal operator of the rate's surrogate."""
    _copy(targets.rate[parity], values.rate[parity])
    prox_one_eve(terms, penalty, values.rate[parity])
    if surrogate.offset.shape[1] > 1:
        correct_for_other_eves(surrogate, terms, parity, penalty, targets.rate[parity], values.rate[parity])


@jit_hot
def _update_energy_copies(state: AdmmState, budget: float) -> float:
    """Type 3, first group: x-double-dot, by projection onto the energy budget, and x-hat at odd points.

    Returns the squared primal residual between those two.
    """
    targets, values, dual, work = state.targets, state.first, state.odd_dual, state.work
    _copy(targets.energy, values.energy)
    _copy(targets.hat[ODD], values.hat[ODD])
    if budget == math.inf:  # Speed alone keeps the budget, so each copy equals its target.
        return 0.0
    points, hat, even = len(work.target), values.hat[ODD], values.energy
    for i in range((points + 1) // 2):
        work.target[2 * i] = complex(even[0, i], even[1, i])
    for i in range(points // 2):
        work.target[2 * i + 1] = complex(hat[0, i] - dual[0, i], hat[1, i] - dual[1, i])
    project_onto_energy_budget(work, budget, ADMM.energy_accuracy)
    for i in range((points + 1) // 2):
        even[0, i], even[1, i] = work.path[2 * i].real, work.path[2 * i].imag
    mismatch = 0.0
    for i in range(points // 2):
        for axis, value in enumerate((work.path[2 * i + 1].real, work.path[2 * i + 1].imag)):
            hat[axis, i] = 0.5 * (hat[axis, i] + value + dual[axis, i])
            dual[axis, i] += value - hat[axis, i]
            mismatch += (value - hat[axis, i]) ** 2
    return mismatch


@jit_hot
def _update_even_hats(targets: Couplings, values: Couplings) -> None:
    """Type 3, second group: x-hat at even points is the mean of its two targets."""
    from_path, from_energy, hat = targets.hat[EVEN], targets.energy, values.hat[EVEN]
    for i in range(hat.size):
        hat.flat[i] = 0.5 * (from_path.flat[i] + from_energy.flat[i])
    _copy(hat, values.energy)


@jit_hot
def _over_relax(targets: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Turn the first group's targets into the second's, from the over-relaxed values of the first."""
    for i in range(len(targets)):
        targets[i] = ADMM.relaxation * first[i] + (2 - ADMM.relaxation) * second[i] - targets[i]


@jit_hot
def _update_duals(targets: np.ndarray, second: np.ndarray) -> None:
    """Reflect the second group's targets in its values, which gives the first group's next targets."""
    for i in range(len(targets)):
        targets[i] = 2 * second[i] - targets[i]


@jit_hot
def _squared_distance(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += (a[i] - b[i]) ** 2
    return total


@jit_hot
def _iterate(
    state: AdmmState,
    surrogate: PathSurrogate,
    terms: tuple[RateTerms, RateTerms],
    budgets: _MoveBudgets,
    penalty: float,
    count: int,
) -> tuple[float, float]:
    """Take `count` ADMM iterations.

    Returns the last one's squared primal residual, and its squared dual residual over the penalty squared.
    """
    targets, first, second, before, _, share, _ = state
    mismatch = 0.0
    for iteration in range(count):
        _update_speed_copies(targets, first, EVEN, share, budgets.step)
        _update_rate_copies(targets, first, ODD, surrogate, terms[ODD], penalty)
        mismatch = _update_energy_copies(state, budgets.energy)
        _over_relax(targets.whole, first.whole, second.whole)

        if iteration == count - 1:
            _copy(second.whole, before)
        _update_speed_copies(targets, second, ODD, share, budgets.step)
        _update_rate_copies(targets, second, EVEN, surrogate, terms[EVEN], penalty)
        _update_even_hats(targets, second)
        _update_duals(targets.whole, second.whole)
    return _squared_distance(first.whole, second.whole) + mismatch, _squared_distance(second.whole, before)


@jit
def solve_by_admm(
    problem: Problem,
    surrogate: PathSurrogate,
    path: np.ndarray,
    state: AdmmState,
    penalty: float,
    tolerances: tuple[float, float],
    max_iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 2: run ADMM until both residuals are within their tolerances, or to the iteration limit.

    Args:
        path: The (T + 1,) current path, which decides each slot's strongest Eve.
        state: The warm start. It is updated in place.
        penalty: The augmented Lagrangian's, in nats per altitude squared.
        tolerances: For the primal residual in altitudes, and the dual one in nats per altitude. Both are root
            mean squares over the points.

    Returns:
        The (T + 1,) path x, which keeps the limits only to the tolerance, and a (checks, 3) array of the
        iteration, the primal residual and the dual residual at each check.
    """
    size, points = state.share.shape[1], len(path)
    terms = rate_terms(surrogate, path, penalty, EVEN, size), rate_terms(surrogate, path, penalty, ODD, size)
    binding = problem.energy < (points - 1) * problem.step**2
    budgets = _MoveBudgets(problem.step, problem.energy if binding else math.inf)
    residuals, checks = np.empty((max_iterations // ADMM.check_every, 3)), 0
    while checks < len(residuals):
        mismatch, movement = _iterate(state, surrogate, terms, budgets, penalty, ADMM.check_every)
        primal, dual = math.sqrt(mismatch / points), penalty * math.sqrt(movement / points)
        row, checks = residuals[checks], checks + 1
        row[0], row[1], row[2] = checks * ADMM.check_every, primal, dual
        if primal <= tolerances[0] and dual <= tolerances[1]:
            break

    result = np.empty(points, np.complex128)
    for point in range(points):
        x = (state.second if point % 2 else state.first).speed[point % 2]
        result[point] = complex(x[0, point // 2], x[1, point // 2])
    return result, residuals[:checks]
