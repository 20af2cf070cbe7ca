"""The best local optimum over several starts. Given a single start, each method runs just once."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from uav_secure_baselines.paper_model.newton.barrier import COLD, WARM
from uav_secure_baselines.paper_model.newton.interior import NewtonResult, ascend
from uav_secure_baselines.paper_model.problem import Problem, Solution

_MOST_NUDGES = 8


class _Result(Protocol):
    @property
    def solution(self) -> Solution: ...

    @property
    def converged(self) -> bool: ...


R = TypeVar("R", bound=_Result)


def best_of(results: Iterable[R], tolerance: float) -> R:
    """The highest value. Among values that tie within the tolerance, one that converged."""
    return max(results, key=lambda result: result.solution.value * (1 + tolerance * result.converged))


def _shifted(values: np.ndarray, shift: int) -> np.ndarray:
    return values[np.clip(np.arange(len(values)) + shift, 0, len(values) - 1)]


def _nudges(solution: Solution) -> list[tuple[np.ndarray, np.ndarray]]:
    """(path, powers) one slot early, one slot late, and with the power spread over more slots."""
    path, power = solution.path, solution.power
    reach = 1 + len(power) // 25
    spread = (_shifted(power, reach) + power + _shifted(power, -reach)) / 3
    nudges = [*((_shifted(path, shift), np.roll(power, shift)) for shift in (1, -1)), (path, spread)]
    return [(path, new * power.sum() / max(new.sum(), power.sum())) for path, new in nudges]


def with_nudges(best: R, climb: Callable[[np.ndarray, np.ndarray], R], tolerance: float) -> R:
    """Restart from the best flight with other slots lit, for as long as that pays.

    The path is tuned to the slots that are on, and they are on because of the path. So no gradient leads
    to another choice of slots, though it may be a little better.
    """
    for _ in range(_MOST_NUDGES if best.solution.value > 0 and best.solution.power.min() == 0 else 0):
        trial = best_of((climb(*nudge) for nudge in _nudges(best.solution)), tolerance)
        if trial.solution.value <= best.solution.value * (1 + tolerance):
            break
        best = trial
    return best


def _ascend_nudged(
    problem: Problem, barrier: float, tolerance: float, path: np.ndarray, power: np.ndarray
) -> NewtonResult:
    return ascend(problem, path, barrier, tolerance, power)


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
    best = best_of(results, tolerance)
    for barrier in (WARM, 0.1 * WARM):
        best = with_nudges(best, partial(_ascend_nudged, problem, barrier, tolerance), tolerance)
    return best
