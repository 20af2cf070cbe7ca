"""Acceleration of Algorithm 3 where it stalls: global power allocation, and extrapolation of the path.

Neither is in the paper. Neither is kept unless it raises the rate.
"""

from collections import deque

import numpy as np

from uav_secure_baselines.paper_model.bcd.settings import BCD
from uav_secure_baselines.paper_model.paths import repaired
from uav_secure_baselines.paper_model.problem import Problem, Solution, allocate


class BcdAccelerator:
    """Remembers the last water level, as a warm start, and the last three paths, for their direction."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._water_level = problem, 0.0
        self._recent: deque[np.ndarray] = deque(maxlen=3)

    def begin(self, path: np.ndarray) -> Solution:
        """The globally best powers on the first path."""
        first, self._water_level = allocate(self._problem, path, 0.0)
        self._recent.append(path)
        return first

    def after_iteration(self, current: Solution, history: list[float]) -> Solution:
        """`current`, or a better solution if it gained little over the last value in `history`."""
        if current.value - history[-1] < BCD.stalled_gain * current.value:
            current = self._reallocated(current)
            if len(history) > BCD.patience:
                current = self._extrapolated(current)
        self._recent.append(current.path)
        return current

    def _reallocated(self, current: Solution) -> Solution:
        """Allocate the powers globally: Algorithm 1 is local, and can leave the wrong slots silent."""
        fresh, self._water_level = allocate(self._problem, current.path, self._water_level)
        return fresh if fresh.value > current.value else current

    def _extrapolated(self, current: Solution) -> Solution:
        """A pattern move: go on in the path's recent direction, doubling the stride while the rate rises."""
        drift, best, water_level = current.path - self._recent[0], current, self._water_level
        for doubling in range(BCD.max_doublings):
            path = repaired(self._problem, current.path + 2**doubling * drift)
            trial, water_level = allocate(self._problem, path, water_level)
            if trial.value <= best.value:
                break
            best = trial
        return best
