"""Algorithm 3: block coordinate descent (BCD), alternating between the powers and the path.

The rate is maximised, so the "descent" is of its negative. The loop takes the solvers of its two blocks as an
argument, so that the closed forms and a generic convex solver run the same loop to the same stopping rule.
"""

import math
from typing import Any, Protocol

import numpy as np

from uav_secure_baselines.paper_model.bcd import admm
from uav_secure_baselines.paper_model.bcd.additions import BcdAccelerator
from uav_secure_baselines.paper_model.bcd.path_model import PathSurrogate, path_surrogate
from uav_secure_baselines.paper_model.bcd.power import PowerSurrogate, best_powers, power_surrogate
from uav_secure_baselines.paper_model.bcd.settings import ADMM, BCD
from uav_secure_baselines.paper_model.bcd.stopping import Inaccuracy, StoppingRule
from uav_secure_baselines.paper_model.paths import longest_route, must_fly_straight, repaired, straight
from uav_secure_baselines.paper_model.problem import Problem, Solution, evaluate, with_powers


class BlockSolvers(Protocol):
    """Solvers of the two blocks' convex subproblems."""

    statistics: dict[str, Any]

    def powers(self, surrogate: PowerSurrogate) -> tuple[np.ndarray, np.ndarray]:
        """The (T,) powers and (T,) message powers that maximise the surrogate, in peak powers."""

    def path(self, surrogate: PathSurrogate, current: np.ndarray, accuracy: float) -> np.ndarray:
        """The (T + 1,) path that maximises the surrogate. It may be slightly infeasible.

        `accuracy` is the smallest relative gain in rate that the answer must resolve.
        """


class ClosedFormSolvers:
    """Algorithms 1 and 2: bisection for the powers, and ADMM for the path.

    ADMM's duals carry over from one BCD iteration to the next, and from the `earlier` solvers of the same
    problem or of a coarser copy. After a coarser copy only local errors are left, so runs are cut short.
    """

    def __init__(self, problem: Problem, earlier: "ClosedFormSolvers | None" = None) -> None:
        self.statistics: dict[str, Any] = {"admm_iterations": []}
        self.residuals = np.empty((0, 3))
        """(iteration, primal, dual) at each check of the latest run, relative to their scales."""
        self._problem = problem
        self._state: admm.AdmmState | None = None
        self._penalty, self._balance = 0.0, 1.0
        self._earlier, self._is_refining = earlier, False

    def powers(self, surrogate: PowerSurrogate) -> tuple[np.ndarray, np.ndarray]:
        return best_powers(surrogate)

    def path(self, surrogate: PathSurrogate, current: np.ndarray, accuracy: float) -> np.ndarray:
        scales = self._residual_scales(surrogate, current)
        if scales[1] == 0:  # Every slot is silent, so the surrogate is flat.
            return current
        self._inherit_duals(current)
        state = self._state_at_penalty(current, self._balance * scales[1] / scales[0])
        # The rate is flat at its maximum, so residuals of sqrt(accuracy) are small enough.
        tolerances = tuple(math.sqrt(accuracy) * scales)
        usual = ADMM.base_iterations + ADMM.iterations_per_slot * (len(current) - 1)
        max_iterations = ADMM.refining_iterations if self._is_refining else usual
        path, self.residuals = admm.solve_by_admm(
            self._problem, surrogate, current, state, self._penalty, tolerances, max_iterations
        )
        self.residuals[:, 1:] /= scales
        self.statistics["admm_iterations"].append(int(self.residuals[-1, 0]))
        self._balance_residuals()
        return path

    def _residual_scales(self, surrogate: PathSurrogate, current: np.ndarray) -> np.ndarray:
        """Primal: the part of a move that is free to choose. Dual: the gradient's size at a point."""
        problem, slots = self._problem, len(current) - 1
        half_gradient = float(surrogate.bob_weight @ np.hypot(1, np.abs(current))) / len(current)
        if half_gradient == 0:
            return np.zeros(2)
        route = longest_route(problem)
        freedom = math.sqrt(max(1 - abs(problem.goal - problem.start) ** 2 / route**2, 1e-12))
        return np.array([min(route / slots, 1.0) * freedom, 2 * half_gradient])

    def _inherit_duals(self, current: np.ndarray) -> None:
        """Before the first run, take over the duals and the penalty of the earlier solvers, if any."""
        if self._state is None and self._earlier is not None and (old := self._earlier._state) is not None:
            slots, old_slots = len(current) - 1, len(old.work.target) - 1
            self._state, self._balance = admm.interpolated_state(old, current), self._earlier._balance
            self._penalty = self._earlier._penalty * slots / old_slots
            self._is_refining, self._earlier = old_slots < slots, None

    def _state_at_penalty(self, current: np.ndarray, penalty: float) -> admm.AdmmState:
        """ADMM's state, after adopting `penalty` unless it is near the one in use."""
        low, high = ADMM.penalty_dead_zone
        if self._state is None:
            self._state, self._penalty = admm.initial_state(current), penalty
        elif not low < penalty / self._penalty < high:
            admm.rescale_duals(self._state, self._penalty / penalty)
            self._penalty = penalty
        return self._state

    def _balance_residuals(self) -> None:
        """Residual balancing: raise the next penalty if the primal residual lagged, and conversely."""
        _, primal, dual = self.residuals[len(self.residuals) // 2]
        if primal > 0 and dual > 0:
            most, (low, high) = ADMM.balancing_step, ADMM.balancing_range
            factor = min(max((primal / dual) ** ADMM.balancing_exponent, 1 / most), most)
            self._balance = min(max(self._balance * factor, low), high)


def _power_block(problem: Problem, current: Solution, solvers: BlockSolvers) -> Solution:
    """One CCCP step on the powers, with the path fixed. It is kept unless it lowers the true rate."""
    trial = evaluate(problem, current.path, *solvers.powers(power_surrogate(problem, current)))
    return trial if trial.value >= current.value else current


def _path_block(
    problem: Problem, current: Solution, solvers: BlockSolvers, accuracy: float
) -> tuple[Solution, Inaccuracy]:
    """One CCCP step on the path, with the powers fixed. It is repaired, and backtracked if the rate fell."""
    answer = solvers.path(path_surrogate(problem, current), current.path, accuracy)
    trial = evaluate(problem, repaired(problem, answer), current.power, current.message)
    repair = abs(evaluate(problem, answer, current.power, current.message).value - trial.value)
    inaccuracy = Inaccuracy(repair / current.value, (current.value - trial.value) / current.value)
    for _ in range(BCD.backtracks):
        if trial.value < current.value:
            trial = evaluate(problem, 0.5 * (trial.path + current.path), current.power, current.message)
    return (trial if trial.value >= current.value else current), inaccuracy


def block_coordinate_descent(
    problem: Problem,
    start: np.ndarray,
    solvers: BlockSolvers,
    tolerance: float,
    first_power: np.ndarray | None = None,
) -> tuple[Solution, bool, list[float], dict[str, Any]]:
    """Algorithm 3, from one start. The rate never falls, and every iterate is feasible.

    Args:
        start: (T + 1,) complex points in altitudes from Bob. They need not be feasible.
        solvers: Of the two blocks.
        tolerance: The relative gain of an iteration below which to stop.
        first_power: (T,) powers to begin with, in peak powers. By default the best on `start`.

    Returns:
        The solution, whether it converged, the summed rate in nats at the start and after each iteration, and
        the solvers' statistics.
    """
    path_moves = not must_fly_straight(problem)
    accelerator, rule = BcdAccelerator(problem), StoppingRule(tolerance, path_moves)
    current = accelerator.begin(repaired(problem, start) if path_moves else straight(problem))
    if first_power is not None:
        current = with_powers(problem, current.path, first_power)
    history, inaccuracy = [current.value], Inaccuracy()
    converged = current.value <= 0  # With every slot silent, neither block has anything to improve.
    while not converged and len(history) <= BCD.max_iterations:
        current = _power_block(problem, current, solvers)  # Algorithm 1.
        if path_moves:
            current, inaccuracy = _path_block(problem, current, solvers, rule.accuracy)  # Algorithm 2.
        current = accelerator.after_iteration(current, history)
        history.append(current.value)
        converged = rule.is_met(history, inaccuracy)
    return current, converged, history, solvers.statistics
