"""Algorithm 3: block coordinate descent, alternating the powers and the path.

The loop takes its two subproblem solvers as an argument, so that the closed forms and a generic
convex solver run the same loop to the same stopping rule.
"""

import math
from typing import Any, Protocol

import numpy as np

from uav_secure_baselines.paper_model.bcd import admm
from uav_secure_baselines.paper_model.bcd.additions import Additions
from uav_secure_baselines.paper_model.bcd.path_model import PathModel, path_model
from uav_secure_baselines.paper_model.bcd.power import PowerModel, best_powers, power_model
from uav_secure_baselines.paper_model.bcd.stopping import Inaccuracy, StoppingRule
from uav_secure_baselines.paper_model.paths import is_pinned, longest_route, repaired, straight
from uav_secure_baselines.paper_model.problem import Problem, Solution, evaluated, with_powers

MAX_ITERATIONS = 400
_LOCAL_ITERATIONS = 100
_HALVINGS = 3  # Of a path step that lowers the true rate.


class Steps(Protocol):
    """Solvers of the two convex subproblems."""

    statistics: dict[str, Any]

    def powers(self, model: PowerModel) -> tuple[np.ndarray, np.ndarray]:
        """The best powers and messages within the limits."""

    def path(self, model: PathModel, current: np.ndarray, gain: float) -> np.ndarray:
        """The best path, accurately enough to realise a relative `gain`. It may be slightly infeasible."""


class ClosedFormSteps:
    """Algorithms 1 and 2. ADMM's duals carry over from one BCD iteration to the next.

    They also carry over from the steps that solved the problem `earlier`. If that was a coarser copy, what is
    left is local, so runs are cut short.
    """

    def __init__(self, problem: Problem, earlier: "ClosedFormSteps | None" = None) -> None:
        self.statistics: dict[str, Any] = {"admm_iterations": []}
        self.residuals = np.empty((0, 3))
        """(iteration, primal, dual) at each check of the latest run, relative to their scales."""
        self._problem = problem
        self._state: admm.State | None = None
        self._penalty, self._balance = 0.0, 1.0
        self._earlier, self._is_local = earlier, False

    def powers(self, model: PowerModel) -> tuple[np.ndarray, np.ndarray]:
        return best_powers(model)

    def path(self, model: PathModel, current: np.ndarray, gain: float) -> np.ndarray:
        # Scales: the force on a point, and the part of a move that is free to choose.
        problem, slots = self._problem, len(current) - 1
        force = float(model.attraction @ np.hypot(1, np.abs(current))) / len(current)
        if force == 0:
            return current
        route = longest_route(problem)
        freedom = math.sqrt(max(1 - abs(problem.goal - problem.start) ** 2 / route**2, 1e-12))
        scales = np.array([min(route / slots, 1.0) * freedom, 2 * force])

        if self._state is None and self._earlier is not None and (old := self._earlier._state) is not None:
            self._state, self._balance = admm.finer_state(old, current), self._earlier._balance
            self._penalty = self._earlier._penalty * slots / (len(old.work.aim) - 1)
            self._is_local, self._earlier = len(old.work.aim) <= slots, None
        penalty = self._balance * scales[1] / scales[0]
        if self._state is None:
            self._state, self._penalty = admm.cold_state(current), penalty
        elif not 0.7 < penalty / self._penalty < 1.4:
            admm.rescale_duals(self._state, self._penalty / penalty)
            self._penalty = penalty
        # The rate is flat at its maximum, so residuals of sqrt(gain) are small enough.
        tolerances = tuple(math.sqrt(gain) * scales)
        most = _LOCAL_ITERATIONS if self._is_local else 2000 + 40 * slots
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
) -> tuple[Solution, Inaccuracy]:
    """Solve for the path, repair it, and go as far towards it as raises the true rate."""
    answer = steps.path(path_model(problem, current), current.path, gain)
    trial = evaluated(problem, repaired(problem, answer), current.power, current.message)
    repair = abs(evaluated(problem, answer, current.power, current.message).value - trial.value)
    inaccuracy = Inaccuracy(repair / current.value, (current.value - trial.value) / current.value)
    for _ in range(_HALVINGS):
        if trial.value < current.value:
            trial = evaluated(problem, 0.5 * (trial.path + current.path), current.power, current.message)
    return (trial if trial.value >= current.value else current), inaccuracy


def descend(
    problem: Problem, start: np.ndarray, steps: Steps, tolerance: float, first_power: np.ndarray | None = None
) -> tuple[Solution, bool, list[float], dict[str, Any]]:
    """The final solution, whether it converged, the value at each iteration, and the steps' statistics."""
    path_moves = not is_pinned(problem)
    additions, rule = Additions(problem), StoppingRule(tolerance, path_moves)
    current = additions.begin(repaired(problem, start) if path_moves else straight(problem))
    if first_power is not None:
        current = with_powers(problem, current.path, first_power)
    history, inaccuracy = [current.value], Inaccuracy()
    converged = current.value <= 0  # With every slot silent, neither block has anything to improve.
    while not converged and len(history) <= MAX_ITERATIONS:
        current = _power_block(problem, current, steps)  # Algorithm 1.
        if path_moves:
            current, inaccuracy = _path_block(problem, current, steps, rule.sought)  # Algorithm 2.
        current = additions.after_iteration(current, history)
        history.append(current.value)
        converged = rule.is_met(history, inaccuracy)
    return current, converged, history, steps.statistics
