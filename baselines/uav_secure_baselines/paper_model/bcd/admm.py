"""Algorithm 2: the best path for a `PathModel`, by ADMM.

The path x has four copies, each tied by one equality: x-bar (speed), x-tilde (rate) and x-hat to x,
and x-double-dot (energy) to x-hat. The first group of variables is x at even points, the three copies
at odd points and all of x-double-dot. The second group is the rest.

Each tie between the groups is stored as the *aim* that its penalty pulls the next group towards: the
other side's value, shifted by the scaled dual. A group's turn maps aims to values in closed form, and
reflecting the aims in those values is the dual update.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.bcd.energy_step import EnergyWork, energy_work, keep_energy
from uav_secure_baselines.paper_model.bcd.path_model import PathModel
from uav_secure_baselines.paper_model.bcd.rate_step import (
    RateTerms,
    against_one_eve,
    mend_for_other_eves,
    rate_terms,
)
from uav_secure_baselines.paper_model.bcd.speed_step import GIVE, pull_together
from uav_secure_baselines.paper_model.paths import resampled
from uav_secure_baselines.paper_model.problem import Problem
from uav_secure_env.compiled import jit, jit_hot

EVEN, ODD = 0, 1
_RELAXATION = 1.8
_CHECK_EVERY = 10
_LANES = 8


class Ties(NamedTuple):
    """One value for each tie. The named parts are views of `whole`, shaped (parity, axis, point // 2)."""

    whole: np.ndarray
    speed: np.ndarray
    rate: np.ndarray
    hat: np.ndarray
    energy: np.ndarray  # (axis, point // 2), even points only: odd ties lie within the first group.


class State(NamedTuple):
    """Everything that one run hands to the next, so that the duals start warm."""

    aims: Ties
    first: Ties
    second: Ties
    before: np.ndarray  # `second.whole` one iteration earlier, for the dual residual.
    odd_dual: np.ndarray  # (axis, point // 2), of the energy ties within the first group.
    give: np.ndarray  # (parity, point // 2)
    work: EnergyWork


class _Limits(NamedTuple):
    step: float
    energy: float


def _ties(parities: np.ndarray) -> Ties:
    parts = np.concatenate([parities, parities, parities, parities[:1]])
    return Ties(parts.reshape(-1), parts[0:2], parts[2:4], parts[4:6], parts[6])


def cold_state(path: np.ndarray) -> State:
    """Every copy on `path`, and zero duals. Rows are padded with the goal to whole SIMD registers."""
    size = -(-len(path) // (2 * _LANES)) * _LANES
    padded = np.concatenate([path, np.full(2 * (size + _LANES) - len(path), path[-1])])
    parities = np.array([[half.real, half.imag] for half in (padded[EVEN::2], padded[ODD::2])])
    give = np.full(2 * size, GIVE)
    give[0], give[len(path) - 2] = 0.0, 1.0
    aims, first, second = (_ties(parities) for _ in range(3))
    by_parity = give.reshape(-1, 2).T.copy()
    return State(
        aims,
        first,
        second,
        second.whole.copy(),
        np.zeros_like(aims.energy),
        by_parity,
        energy_work(len(path)),
    )


def _by_point(parities: np.ndarray, points: int) -> np.ndarray:
    """(parity, axis, point // 2) duals as complex numbers. Odd points' ties have the other sign."""
    pairs = (parities[:, 0] + 1j * parities[:, 1]) * np.array([[1], [-1]])
    return pairs.T.reshape(-1)[:points]


def _by_parity(duals: np.ndarray, into: np.ndarray) -> None:
    for parity, sign in ((EVEN, 1), (ODD, -1)):
        half = sign * duals[parity::2]
        into[parity, :, : len(half)] += half.real, half.imag


def finer_state(coarse: State, path: np.ndarray) -> State:
    """Every copy on `path`, with the duals of the same problem or of a coarser copy.

    With r times the slots, a point feels the same force, a move r times the tension, and the penalty is r
    times as large. So the scaled duals of speed stay, those of the other ties shrink, and energy's multiplier
    grows.
    """
    state, points = cold_state(path), len(coarse.work.aim)
    ratio = (len(path) - 1) / (points - 1)
    duals = [aim - value for aim, value in zip(coarse.aims, coarse.second, strict=True)]
    tension = _by_point(duals[1], points)[1:]  # That of the move to each point.
    middles = (np.arange(len(path) - 1) + 0.5) / ratio - 0.5
    _by_parity(np.append(0, np.interp(middles, np.arange(points - 1), tension)), state.aims.speed)
    for old, new in ((duals[2], state.aims.rate), (duals[3], state.aims.hat)):
        _by_parity(resampled(_by_point(old, points), len(path)) / ratio, new)
    hats = state.aims.hat - state.second.hat
    state.aims.energy[:] -= hats[EVEN]
    state.odd_dual[:] = -hats[ODD]
    state.work.multiplier[:] = coarse.work.multiplier * ratio
    return state


def rescale_duals(state: State, ratio: float) -> None:
    """Keep the duals as they are when the penalty is divided by `ratio`."""
    state.aims.whole[:] = state.second.whole + ratio * (state.aims.whole - state.second.whole)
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
def _move_points(aims: Ties, values: Ties, parity: int, give: np.ndarray, step: float) -> None:
    """Type 1: x at one parity, with x-bar at the other."""
    points, successors = values.speed[parity], values.speed[1 - parity]
    _mean_of_three(aims.speed[parity], aims.rate[parity], aims.hat[parity], points)
    _copy(aims.speed[1 - parity], successors)
    pull_together(points, successors, parity, give[parity], step)
    _copy(points, values.rate[parity])
    _copy(points, values.hat[parity])


@jit_hot
def _earn_rate(
    aims: Ties, values: Ties, parity: int, model: PathModel, terms: RateTerms, penalty: float
) -> None:
    """Type 2: x-tilde at one parity."""
    _copy(aims.rate[parity], values.rate[parity])
    against_one_eve(terms, penalty, values.rate[parity])
    if model.offset.shape[1] > 1:
        mend_for_other_eves(model, terms, parity, penalty, aims.rate[parity], values.rate[parity])


@jit_hot
def _spend_energy(state: State, budget: float) -> float:
    """Type 3, first group: x-double-dot, and x-hat at odd points. Returns their squared mismatch."""
    aims, values, dual, work = state.aims, state.first, state.odd_dual, state.work
    _copy(aims.energy, values.energy)
    _copy(aims.hat[ODD], values.hat[ODD])
    if budget == math.inf:  # Speed alone keeps the budget, so each copy can have its aim.
        return 0.0
    points, hat, even = len(work.aim), values.hat[ODD], values.energy
    for i in range((points + 1) // 2):
        work.aim[2 * i] = complex(even[0, i], even[1, i])
    for i in range(points // 2):
        work.aim[2 * i + 1] = complex(hat[0, i] - dual[0, i], hat[1, i] - dual[1, i])
    keep_energy(work, budget, 0.01)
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
def _join_hats(aims: Ties, values: Ties) -> None:
    """Type 3, second group: x-hat at even points lies midway between its two aims."""
    from_path, from_energy, hat = aims.hat[EVEN], aims.energy, values.hat[EVEN]
    for i in range(hat.size):
        hat.flat[i] = 0.5 * (from_path.flat[i] + from_energy.flat[i])
    _copy(hat, values.energy)


@jit_hot
def _aim_second_group(aims: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for i in range(len(aims)):
        aims[i] = _RELAXATION * first[i] + (2 - _RELAXATION) * second[i] - aims[i]


@jit_hot
def _update_duals(aims: np.ndarray, second: np.ndarray) -> None:
    for i in range(len(aims)):
        aims[i] = 2 * second[i] - aims[i]


@jit_hot
def _squared_distance(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += (a[i] - b[i]) ** 2
    return total


@jit_hot
def _iterate(
    state: State,
    model: PathModel,
    terms: tuple[RateTerms, RateTerms],
    limits: _Limits,
    penalty: float,
    count: int,
) -> tuple[float, float]:
    """Take `count` iterations. Returns the last one's squared primal and unscaled dual residuals."""
    aims, first, second, before, _, give, _ = state
    mismatch = 0.0
    for iteration in range(count):
        _move_points(aims, first, EVEN, give, limits.step)
        _earn_rate(aims, first, ODD, model, terms[ODD], penalty)
        mismatch = _spend_energy(state, limits.energy)
        _aim_second_group(aims.whole, first.whole, second.whole)

        if iteration == count - 1:
            _copy(second.whole, before)
        _move_points(aims, second, ODD, give, limits.step)
        _earn_rate(aims, second, EVEN, model, terms[EVEN], penalty)
        _join_hats(aims, second)
        _update_duals(aims.whole, second.whole)
    return _squared_distance(first.whole, second.whole) + mismatch, _squared_distance(second.whole, before)


@jit
def best_path(
    problem: Problem,
    model: PathModel,
    path: np.ndarray,
    state: State,
    penalty: float,
    tolerances: tuple[float, float],
    most: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Iterate until the primal and dual residuals are within `tolerances`, or `most` times.

    Returns x, which keeps the limits only to the tolerance, and one row (iteration, primal, dual) for
    each check. The residuals are root mean squares over the points.
    """
    size, points = state.give.shape[1], len(path)
    terms = rate_terms(model, path, penalty, EVEN, size), rate_terms(model, path, penalty, ODD, size)
    binding = problem.energy < (points - 1) * problem.step**2
    limits = _Limits(problem.step, problem.energy if binding else math.inf)
    residuals, checks = np.empty((most // _CHECK_EVERY, 3)), 0
    while checks < len(residuals):
        mismatch, movement = _iterate(state, model, terms, limits, penalty, _CHECK_EVERY)
        primal, dual = math.sqrt(mismatch / points), penalty * math.sqrt(movement / points)
        row, checks = residuals[checks], checks + 1
        row[0], row[1], row[2] = checks * _CHECK_EVERY, primal, dual
        if primal <= tolerances[0] and dual <= tolerances[1]:
            break

    result = np.empty(points, np.complex128)
    for point in range(points):
        x = (state.second if point % 2 else state.first).speed[point % 2]
        result[point] = complex(x[0, point // 2], x[1, point // 2])
    return result, residuals[:checks]
