"""The best local optimum over several starts. Given a single start, each method runs just once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from uav_secure_baselines.newton.interior import COLD, WARM, NewtonResult, ascend
from uav_secure_baselines.problem import Problem, Solution

_MOST_SHIFTS = 8


class _Result(Protocol):
    @property
    def solution(self) -> Solution: ...

    @property
    def converged(self) -> bool: ...


R = TypeVar("R", bound=_Result)


def best_of(results: Iterable[R], tolerance: float) -> R:
    """The highest value. Among values that tie within the tolerance, one that converged."""
    return max(results, key=lambda result: result.solution.value * (1 + tolerance * result.converged))


def with_time_shifts(best: R, climb: Callable[[np.ndarray], R], tolerance: float) -> R:
    """Restart from the best path flown one slot early or late, for as long as that pays.

    Slots are on or off as a whole, which makes small steps in the rate that no gradient crosses.
    """
    for shift in (1, -1):
        for _ in range(_MOST_SHIFTS):
            path = best.solution.path
            trial = climb(path[np.clip(np.arange(len(path)) + shift, 0, len(path) - 1)])
            if trial.solution.value <= best.solution.value * (1 + tolerance):
                break
            best = trial
    return best


def ascend_from_all(problem: Problem, starts: Sequence[np.ndarray], tolerance: float) -> NewtonResult:
    """Newton's method from each start.

    A heavy first barrier smooths small basins away, but can also wash a path out of the best one. So the
    starts are tried under a light barrier too, and the winner is shaken once more by the heavy one.
    """
    results = [ascend(problem, start, COLD, tolerance) for start in starts]
    if len(starts) == 1:
        return results[0]
    results += [ascend(problem, start, WARM, tolerance) for start in starts[:-1]]
    results.append(ascend(problem, best_of(results, tolerance).solution.path, COLD, tolerance))
    return with_time_shifts(
        best_of(results, tolerance), lambda path: ascend(problem, path, 0.1 * WARM, tolerance), tolerance
    )
