"""Algorithm 3: block coordinate descent, alternating the powers and the path.

The loop takes its two subproblem solvers as an argument, so that the closed forms and a generic
convex solver run the same loop to the same stopping rule.
"""

import math
from collections import deque
from typing import Any, Protocol

import numpy as np

from uav_secure_baselines.bcd import admm
from uav_secure_baselines.bcd.path_model import PathModel, path_model
from uav_secure_baselines.bcd.power import PowerModel, best_powers, power_model
from uav_secure_baselines.paths import is_pinned, longest_route, repaired, straight
from uav_secure_baselines.power.allocation import allocate, with_powers
from uav_secure_baselines.problem import Problem, Solution, evaluated

MAX_ITERATIONS = 400
_SLOW = 1e-3  # Below this relative gain, the powers are also allocated globally.
_PATIENCE = 8  # After this many iterations, slow progress is also extrapolated.
_FINEST = 1e-3  # The finest gain that a path step is asked to resolve, over the tolerance.


class Steps(Protocol):
    """Solvers of the two convex subproblems."""

    statistics: dict[str, Any]

    def powers(self, model: PowerModel) -> tuple[np.ndarray, np.ndarray]:
        """The best powers and messages within the limits."""

    def path(self, model: PathModel, current: np.ndarray, gain: float) -> np.ndarray:
        """The best path, accurately enough to realise a relative `gain`. It may be slightly infeasible."""


class ClosedFormSteps:
    """Algorithms 1 and 2. ADMM's duals carry over from one BCD iteration to the next."""

    def __init__(self, problem: Problem) -> None:
        self.statistics: dict[str, Any] = {"admm_iterations": []}
        self.residuals = np.empty((0, 3))
        """(iteration, primal, dual) at each check of the latest run, relative to their scales."""
        self._problem = problem
        self._state: admm.State | None = None
        self._penalty, self._balance = 0.0, 1.0

    def powers(self, model: PowerModel) -> tuple[np.ndarray, np.ndarray]:
        return best_powers(model)

    def path(self, model: PathModel, current: np.ndarray, gain: float) -> np.ndarray:
        # Scales: the force on a point, and the part of a move that is free to choose.
        problem, slots = self._problem, len(current) - 1
        force = float(np.mean(model.attraction * np.sqrt(1 + np.abs(current) ** 2)))
        if force == 0:
            return current
        route = longest_route(problem)
        freedom = math.sqrt(max(1 - abs(problem.goal - problem.start) ** 2 / route**2, 1e-12))
        scales = np.array([min(route / slots, 1.0) * freedom, 2 * force])

        penalty = self._balance * scales[1] / scales[0]
        if self._state is None:
            self._state, self._penalty = admm.cold_state(current), penalty
        elif not 0.7 < penalty / self._penalty < 1.4:
            admm.rescale_duals(self._state, self._penalty / penalty)
            self._penalty = penalty
        # The rate is flat at its maximum, so residuals of sqrt(gain) are small enough.
        tolerances, most = tuple(math.sqrt(gain) * scales), 2000 + 40 * slots
        path, self.residuals = admm.best_path(
            problem, model, current, self._state, self._penalty, tolerances, most
        )
        self.residuals[:, 1:] /= scales
        self.statistics["admm_iterations"].append(int(self.residuals[-1, 0]))
        _, primal, dual = self.residuals[len(self.residuals) // 2]
        if primal > 0 and dual > 0:  # Raise the penalty if the primal residual lagged, and conversely.
            self._balance = min(max(self._balance * min(max((primal / dual) ** 0.25, 1 / 3), 3), 0.03), 10)
        return path


def _power_block(problem: Problem, current: Solution, steps: Steps) -> Solution:
    trial = evaluated(problem, current.path, *steps.powers(power_model(problem, current)))
    return trial if trial.value >= current.value else current


def _path_block(
    problem: Problem, current: Solution, steps: Steps, gain: float
) -> tuple[Solution, float, float]:
    """Solve for the path, repair it, and go as far towards it as raises the true rate.

    Also returns two relative signs of an inaccurate answer: how much the repair changed the rate, and
    how far the answer fell short of the current path.
    """
    answer = steps.path(path_model(problem, current), current.path, gain)
    trial = evaluated(problem, repaired(problem, answer), current.power, current.message)
    error = abs(evaluated(problem, answer, current.power, current.message).value - trial.value)
    shortfall = current.value - trial.value
    for _ in range(3):
        if trial.value < current.value:
            trial = evaluated(problem, 0.5 * (trial.path + current.path), current.power, current.message)
    best = trial if trial.value >= current.value else current
    return best, error / current.value, shortfall / current.value


def _leap(problem: Problem, current: Solution, earlier: np.ndarray, level: float) -> Solution:
    """Carry on along the path's recent drift, in doubling strides, for as long as that pays."""
    origin, best = current.path, current
    for doubling in range(10):
        trial, level = allocate(problem, repaired(problem, origin + 2**doubling * (origin - earlier)), level)
        if trial.value <= best.value:
            break
        best = trial
    return best


def descend(
    problem: Problem, start: np.ndarray, steps: Steps, tolerance: float, first_power: np.ndarray | None = None
) -> tuple[Solution, bool, list[float], dict[str, Any]]:
    """The final solution, whether it converged, the value at each iteration, and the steps' statistics.

    The rate is not concave in the power, so Algorithm 1 can leave the wrong slots silent. The powers are
    therefore allocated globally at the start, unless given, and again whenever progress slows. Where the
    two blocks zigzag for long, the path is extrapolated. Neither is kept unless it raises the rate.
    """
    pinned = is_pinned(problem)
    current, level = allocate(problem, straight(problem) if pinned else repaired(problem, start), 0.0)
    if first_power is not None:
        current = with_powers(problem, current.path, first_power)
    history, recent = [current.value], deque([current.path], maxlen=3)
    if current.value <= 0:
        return current, True, history, steps.statistics
    sought, error = _SLOW, 0.0  # The gain that the next path step must resolve.
    for _ in range(MAX_ITERATIONS):
        current = _power_block(problem, current, steps)
        if not pinned:
            current, error, shortfall = _path_block(problem, current, steps, sought)
            # In a long descent the gains are small but many, so any failed step calls for more accuracy.
            error = max(error, shortfall * (1000 if len(history) > _PATIENCE else 10))
        if current.value - history[-1] < _SLOW * current.value:
            fresh, level = allocate(problem, current.path, level)
            current = fresh if fresh.value > current.value else current
            if len(history) > _PATIENCE:
                current = _leap(problem, current, recent[0], level)
        recent.append(current.path)
        gain = 1 - history[-1] / current.value
        history.append(current.value)
        # A small gain ends the descent only if the path step was accurate enough to have found more.
        trusted = (sought <= 10 * tolerance and error <= 10 * tolerance) or sought < _FINEST * tolerance
        settled = len(history) <= _PATIENCE or history[-1] - history[-3] < 2 * tolerance * current.value
        if gain < tolerance and (pinned or (trusted and settled)):
            return current, True, history, steps.statistics
        if error > max(gain, 10 * tolerance):
            sought = max(0.1 * sought, 0.5 * _FINEST * tolerance)
        else:
            sought = min(sought, max(0.1 * gain, 0.01 * sought, tolerance))
    return current, False, history, steps.statistics
