"""What we add to Algorithm 3 where it stalls. Nothing here is kept unless it raises the rate."""

from collections import deque

import numpy as np

from uav_secure_baselines.paper_model.paths import repaired
from uav_secure_baselines.paper_model.problem import Problem, Solution, allocate

SLOW = 1e-3
"""Below this relative gain, an iteration counts as stalled."""
PATIENCE = 8
"""After this many iterations, a descent counts as long."""
_MOST_DOUBLINGS = 10


class Additions:
    """Global power allocation and extrapolation, with the price and the paths that they carry along."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._level = problem, 0.0
        self._recent: deque[np.ndarray] = deque(maxlen=3)

    def begin(self, path: np.ndarray) -> Solution:
        """The globally best powers on the first path."""
        first, self._level = allocate(self._problem, path, 0.0)
        self._recent.append(path)
        return first

    def after_iteration(self, current: Solution, history: list[float]) -> Solution:
        """`current`, or something better if its iteration stalled."""
        if current.value - history[-1] < SLOW * current.value:
            current = self._reallocated(current)
            if len(history) > PATIENCE:
                current = self._extrapolated(current)
        self._recent.append(current.path)
        return current

    def _reallocated(self, current: Solution) -> Solution:
        """The rate is not concave in the power, so Algorithm 1 can leave the wrong slots silent."""
        fresh, self._level = allocate(self._problem, current.path, self._level)
        return fresh if fresh.value > current.value else current

    def _extrapolated(self, current: Solution) -> Solution:
        """Where the two blocks zigzag, follow the path's drift in doubling strides while that pays."""
        drift, best, level = current.path - self._recent[0], current, self._level
        for doubling in range(_MOST_DOUBLINGS):
            path = repaired(self._problem, current.path + 2**doubling * drift)
            trial, level = allocate(self._problem, path, level)
            if trial.value <= best.value:
                break
            best = trial
        return best
