"""The paper's "using CVX" comparison: BCD's two subproblems handed to CVXPY and Clarabel.

Both are vectorised and scaled so that the logarithms' arguments are near 1. Each is built anew with
constants in every iteration. CVXPY's parameters were slower over a whole solve: their first
compilation costs more than the few iterations that follow can save.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from uav_secure_baselines.paper_model.bcd.path_model import PathModel
from uav_secure_baselines.paper_model.bcd.power import PowerModel
from uav_secure_baselines.paper_model.problem import Problem
from uav_secure_baselines.power.slot import FREE_SPLIT
from uav_secure_env.worlds.world import as_complex, as_points


class ConvexSolverSteps:
    """The subproblems of `descend`, by a generic solver."""

    def __init__(self, problem: Problem) -> None:
        self.statistics: dict[str, Any] = {"clarabel_seconds": 0.0}
        self._problem = problem

    def powers(self, model: PowerModel) -> tuple[np.ndarray, np.ndarray]:
        message = cp.Variable(len(model.bob), nonneg=True)
        if model.split == FREE_SPLIT:
            noise = cp.Variable(len(model.bob), nonneg=True)
        else:
            noise = message * (1 / model.split - 1)
        power = message + noise
        earned = cp.sum(cp.log((message + model.bob) / (1 + model.bob))) - model.slope @ power
        if model.split != 1:
            earned += cp.sum(cp.log((noise + model.eve) / (1 + model.eve)))
        if not self._maximise(earned, [power <= 1, cp.sum(power) <= model.budget]):
            return np.zeros(len(model.bob)), np.zeros(len(model.bob))
        # An interior-point method leaves a trace in silent slots, and can overshoot a limit as little.
        sent = np.where(message.value > 1e-7 * model.budget / len(model.bob), np.minimum(power.value, 1), 0)
        sent *= model.budget / max(sent.sum(), model.budget)
        return sent, sent * np.clip(message.value / np.maximum(power.value, 1e-300), 0, 1)

    def path(self, model: PathModel, current: np.ndarray, gain: float) -> np.ndarray:
        problem, lit = self._problem, np.flatnonzero(model.attraction > 0)
        if not len(lit):
            return current
        points = cp.Variable((len(current), 2))
        floor = cp.Variable(len(lit))  # The noise plus t, over its value at the model's peak.
        peak = model.weight[lit] / model.slope[lit]
        moves = cp.diff(points, axis=0) / problem.step
        limits = [points[[0, -1]] == as_points(current[[0, -1]]), cp.norm(moves, axis=1) <= 1]
        if problem.energy < (len(current) - 1) * problem.step**2:
            limits.append(cp.norm(moves, "fro") <= np.sqrt(problem.energy) / problem.step)
        for offset, tilt in zip(model.offset[lit].T, model.tilt[lit].T, strict=True):
            rise = cp.sum(cp.multiply(as_points(tilt / peak), points[lit]), axis=1)
            limits.append(floor <= (model.noise[lit] + offset) / peak + rise)
        earned = model.weight[lit] @ (cp.log(floor) - floor)
        earned -= cp.sum_squares(cp.multiply(np.sqrt(model.attraction[lit])[:, None], points[lit]))
        solved = self._maximise(earned / model.attraction.max(), limits)
        return as_complex(points.value) if solved else current

    def _maximise(self, objective: Any, limits: list[Any]) -> bool:
        """Solve, and say whether there is an answer. `descend` checks any answer against the true rate."""
        program = cp.Problem(cp.Maximize(objective), limits)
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
