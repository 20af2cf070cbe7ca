"""The paper's "using CVX" comparison: BCD's two subproblems handed to CVXPY and Clarabel.

Both are vectorised and scaled so that the logarithms' arguments are near 1. Each is built anew with
constants in every iteration. CVXPY's parameters were slower over a whole solve: their first
compilation costs more than the few iterations that follow can save.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from uav_secure_baselines.paper_model.bcd.path_model import PathSurrogate
from uav_secure_baselines.paper_model.bcd.power import PowerSurrogate
from uav_secure_baselines.paper_model.problem import Problem
from uav_secure_baselines.power.slot import FREE_SPLIT
from uav_secure_env.worlds.world import as_complex, as_points


class CvxpySolvers:
    """`BlockSolvers` that hand each subproblem to a generic conic solver."""

    def __init__(self, problem: Problem) -> None:
        self.statistics: dict[str, Any] = {"clarabel_seconds": 0.0}
        self._problem = problem

    def powers(self, surrogate: PowerSurrogate) -> tuple[np.ndarray, np.ndarray]:
        message = cp.Variable(len(surrogate.bob), nonneg=True)
        if surrogate.split == FREE_SPLIT:
            noise = cp.Variable(len(surrogate.bob), nonneg=True)
        else:
            noise = message * (1 / surrogate.split - 1)
        power = message + noise
        objective = cp.sum(cp.log((message + surrogate.bob) / (1 + surrogate.bob))) - surrogate.slope @ power
        if surrogate.split != 1:
            objective += cp.sum(cp.log((noise + surrogate.eve) / (1 + surrogate.eve)))
        if not self._maximise(objective, [power <= 1, cp.sum(power) <= surrogate.budget]):
            return np.zeros(len(surrogate.bob)), np.zeros(len(surrogate.bob))
        # An interior-point method leaves a trace in silent slots, and can overshoot a limit as little.
        sent = np.where(
            message.value > 1e-7 * surrogate.budget / len(surrogate.bob), np.minimum(power.value, 1), 0
        )
        sent *= surrogate.budget / max(sent.sum(), surrogate.budget)
        return sent, sent * np.clip(message.value / np.maximum(power.value, 1e-300), 0, 1)

    def path(self, surrogate: PathSurrogate, current: np.ndarray, accuracy: float) -> np.ndarray:
        problem, active = self._problem, np.flatnonzero(surrogate.bob_weight > 0)
        if not len(active):
            return current
        points = cp.Variable((len(current), 2))
        scaled_t = cp.Variable(len(active))  # The noise plus t, over its value at the surrogate's peak.
        peak = surrogate.weight[active] / surrogate.slope[active]
        moves = cp.diff(points, axis=0) / problem.step
        constraints = [points[[0, -1]] == as_points(current[[0, -1]]), cp.norm(moves, axis=1) <= 1]
        if problem.energy < (len(current) - 1) * problem.step**2:
            constraints.append(cp.norm(moves, "fro") <= np.sqrt(problem.energy) / problem.step)
        for offset, gradient in zip(surrogate.offset[active].T, surrogate.gradient[active].T, strict=True):
            rise = cp.sum(cp.multiply(as_points(gradient / peak), points[active]), axis=1)
            constraints.append(scaled_t <= (surrogate.noise[active] + offset) / peak + rise)
        objective = surrogate.weight[active] @ (cp.log(scaled_t) - scaled_t)
        objective -= cp.sum_squares(
            cp.multiply(np.sqrt(surrogate.bob_weight[active])[:, None], points[active])
        )
        solved = self._maximise(objective / surrogate.bob_weight.max(), constraints)
        return as_complex(points.value) if solved else current

    def _maximise(self, objective: Any, constraints: list[Any]) -> bool:
        """Solve, and say whether there is an answer. BCD checks any answer against the true rate."""
        program = cp.Problem(cp.Maximize(objective), constraints)
        # Clarabel sometimes stalls on exponential cones. Shorter steps get it through.
        for options in ({}, {"max_step_fraction": 0.8}):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")
                    program.solve(cp.CLARABEL, **options)
            except cp.SolverError:
                continue
            self.statistics["clarabel_seconds"] += program.solver_stats.solve_time
            if program.status in cp.settings.SOLUTION_PRESENT:
                return True
        self.statistics["failed_subproblems"] = self.statistics.get("failed_subproblems", 0) + 1
        return False
