"""Multistart and iterated local search. Given a single start, each method runs just once."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from uav_secure_baselines.paper_model.newton.interior import NewtonResult, interior_point
from uav_secure_baselines.paper_model.newton.settings import NEWTON
from uav_secure_baselines.paper_model.problem import Problem, Solution
from uav_secure_baselines.paper_model.search.settings import SEARCH


class _HasSolution(Protocol):
    @property
    def solution(self) -> Solution: ...

    @property
    def converged(self) -> bool: ...


R = TypeVar("R", bound=_HasSolution)


def best_of(results: Iterable[R], tolerance: float) -> R:
    """The result with the highest value. Among values that tie within the tolerance, one that converged."""
    return max(results, key=lambda result: result.solution.value * (1 + tolerance * result.converged))


def _shifted(values: np.ndarray, shift: int) -> np.ndarray:
    return values[np.clip(np.arange(len(values)) + shift, 0, len(values) - 1)]


def _perturbations(solution: Solution) -> list[tuple[np.ndarray, np.ndarray]]:
    """(path, powers) one slot early, one slot late, and with the power spread over more slots."""
    path, power = solution.path, solution.power
    reach = 1 + len(power) // SEARCH.spread_divisor
    spread = (_shifted(power, reach) + power + _shifted(power, -reach)) / 3
    perturbations = [*((_shifted(path, shift), np.roll(power, shift)) for shift in (1, -1)), (path, spread)]
    return [(path, new * power.sum() / max(new.sum(), power.sum())) for path, new in perturbations]


def iterated_local_search(best: R, solve_one: Callable[[np.ndarray, np.ndarray], R], tolerance: float) -> R:
    """Perturb which slots transmit and solve again, for as long as that raises the rate.

    The path is tuned to the slots that transmit, and they transmit because of the path. So no gradient leads
    to another choice of slots, though it may be a little better.

    Args:
        best: The incumbent.
        solve_one: A local method, from a (T + 1,) path and (T,) first powers.
        tolerance: The least relative gain that counts.
    """
    some_are_silent = best.solution.value > 0 and best.solution.power.min() == 0
    for _ in range(SEARCH.perturbation_rounds if some_are_silent else 0):
        trial = best_of(
            (solve_one(*perturbation) for perturbation in _perturbations(best.solution)), tolerance
        )
        if trial.solution.value <= best.solution.value * (1 + tolerance):
            break
        best = trial
    return best


def _newton_from_perturbation(
    problem: Problem, barrier: float, tolerance: float, path: np.ndarray, power: np.ndarray
) -> NewtonResult:
    return interior_point(problem, path, barrier, tolerance, power)


def multistart_newton(problem: Problem, starts: Sequence[np.ndarray], tolerance: float) -> NewtonResult:
    """The best result of the interior-point method over the (T + 1,) `starts`, then iterated local search.

    A large first barrier weight smooths small basins away, but can also push a path out of the best one. So
    all starts but the last, the straight line, are tried with a small weight too, and the best result is
    solved once more with the large one.
    """
    results = [interior_point(problem, start, NEWTON.cold_barrier, tolerance) for start in starts]
    if len(starts) == 1:
        return results[0]
    results += [interior_point(problem, start, NEWTON.warm_barrier, tolerance) for start in starts[:-1]]
    results.append(
        interior_point(problem, best_of(results, tolerance).solution.path, NEWTON.cold_barrier, tolerance)
    )
    best = best_of(results, tolerance)
    for barrier in (NEWTON.warm_barrier, SEARCH.second_barrier_factor * NEWTON.warm_barrier):
        best = iterated_local_search(
            best, partial(_newton_from_perturbation, problem, barrier, tolerance), tolerance
        )
    return best
