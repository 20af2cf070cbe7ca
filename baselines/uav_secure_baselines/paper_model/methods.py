"""The local solvers of the paper's model, and the conversion of their results to physical units.

"bcd" and "cvxpy" are block coordinate descent, with closed-form and generic solvers of its subproblems.
"newton" is a primal-dual interior-point method. Each runs from several starts, and keeps the best.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.model import SolverResult
from uav_secure_baselines.paper_model.bcd.descent import (
    BlockSolvers,
    ClosedFormSolvers,
    block_coordinate_descent,
)
from uav_secure_baselines.paper_model.newton.interior import NewtonResult, interior_point
from uav_secure_baselines.paper_model.newton.settings import NEWTON
from uav_secure_baselines.paper_model.paths import resampled, straight
from uav_secure_baselines.paper_model.problem import (
    Problem,
    Solution,
    rest_of_flight,
    slot_rates,
    to_map_units,
    to_solver_units,
    whole_flight,
)
from uav_secure_baselines.paper_model.search.ladder import coarse_to_fine
from uav_secure_baselines.paper_model.search.restarts import best_of, iterated_local_search, multistart_newton
from uav_secure_baselines.paper_model.search.starts import good_starts
from uav_secure_baselines.power.rates import splits_of
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

TOLERANCE = 4e-6
"""The default relative gain in rate below which a local method stops."""


class Outcome(NamedTuple):
    """What a local method returns, in the units of `problem`."""

    solution: Solution
    converged: bool
    history: Any  # The summed rate in nats, at the start and after each iteration.
    statistics: dict[str, Any]


Method = Callable[[Problem, list[np.ndarray], float], Outcome]
"""From a problem, (T + 1,) complex starting paths and a relative tolerance."""


class _BcdOutcome(NamedTuple):
    """An `Outcome`, and the block solvers that reached it, whose duals warm-start later runs."""

    solution: Solution
    converged: bool
    history: Any
    statistics: dict[str, Any]
    solvers: BlockSolvers


def _multistart_bcd(make_solvers: Callable[[Problem, Any], BlockSolvers]) -> Method:
    """BCD with the given block solvers: multistart at the coarsest resolution, then one run at each finer."""

    def method(problem: Problem, starts: list[np.ndarray], tolerance: float) -> Outcome:
        def solve_one(
            copy: Problem, earlier: BlockSolvers | None, start: np.ndarray, power: np.ndarray | None = None
        ) -> _BcdOutcome:
            solvers, points = make_solvers(copy, earlier), len(copy.bob_noise) + 1
            path = start if len(start) == points else resampled(start, points)
            return _BcdOutcome(*block_coordinate_descent(copy, path, solvers, tolerance, power), solvers)

        coarsest, *finer = coarse_to_fine(problem)
        best = best_of((solve_one(coarsest, None, start) for start in starts), tolerance)
        if len(starts) > 1:
            best = iterated_local_search(best, partial(solve_one, coarsest, best.solvers), tolerance)
        for copy in finer:
            best = solve_one(copy, best.solvers, best.solution.path)
        return Outcome(best.solution, best.converged, best.history, best.statistics)

    return method


def _cvxpy_solvers(problem: Problem, earlier: Any) -> BlockSolvers:
    try:
        from uav_secure_baselines.paper_model.bcd.convex import CvxpySolvers
    except ModuleNotFoundError as error:
        raise InputError(f"method 'cvxpy' needs the cvx extra: pip install '.[cvx]' ({error})") from None
    return CvxpySolvers(problem)


def _newton(problem: Problem, starts: list[np.ndarray], tolerance: float) -> Outcome:
    return _from_newton(multistart_newton(problem, starts, tolerance))


def _from_newton(result: NewtonResult) -> Outcome:
    return Outcome(result.solution, result.converged, result.history, {})


METHODS: dict[str, Method] = {
    "bcd": _multistart_bcd(ClosedFormSolvers),
    "cvxpy": _multistart_bcd(_cvxpy_solvers),
    "newton": _newton,
}


def replan(problem: Problem, previous: np.ndarray | None, *, explore: bool) -> Outcome:
    """Solve the remaining T slots by the interior-point method, warm-started if possible.

    Args:
        previous: An earlier complex path of the same flight, with at least T + 1 points, or None. Its tail is
            shifted to begin where the UAV is.
        explore: Whether to try a fresh start too. That is also done if the warm start fails.
    """
    slots = len(problem.bob_noise)
    if previous is None:
        return _newton(problem, good_starts(problem), TOLERANCE)
    tail = previous[-slots - 1 :]
    shifted = tail + (problem.start - tail[0]) * np.linspace(1, 0, slots + 1)
    near = abs(problem.start - tail[0]) < problem.step
    barrier = NEWTON.warm_barrier if near else NEWTON.cold_barrier
    outcomes = [_from_newton(interior_point(problem, shifted, barrier, TOLERANCE))]
    if explore or not outcomes[0].converged or outcomes[0].solution.value <= 0:
        outcomes.append(_newton(problem, good_starts(problem)[:1], TOLERANCE))
    return best_of(outcomes, TOLERANCE)


def to_solver_result(scenario: Scenario, problem: Problem, outcome: Outcome) -> SolverResult:
    """A method's outcome with its points in metres, and its rates and history in bit/s/Hz."""
    path, power, message, _ = outcome.solution
    points = to_map_units(scenario, path)
    points[-1, :2] = scenario.goal_m
    if len(power) == scenario.slots:
        points[0, :2] = scenario.start_m
    split = splits_of(power, message, problem.split)
    history = tuple((np.asarray(outcome.history) * (BITS_PER_NAT / len(power))).tolist())
    rates = slot_rates(problem, path, power, split)
    return SolverResult(
        points, np.where(rates > 0, power, 0), split, rates, outcome.converged, history, outcome.statistics
    )


def _starts(scenario: Scenario, problem: Problem, start: Any) -> list[np.ndarray]:
    if isinstance(start, str):
        require_choice("start", start, ("best", "straight"))
        if start == "best":
            return good_starts(problem)
        path = straight(problem)
    else:
        positions = np.asarray(start, dtype=np.float64)
        if positions.shape != (scenario.slots + 1, 2) or not np.isfinite(positions).all():
            raise InputError(f"a start must be finite positions of shape {(scenario.slots + 1, 2)}")
        path = to_solver_units(scenario, positions)
    return [path]


def solve_locally(method: str, world: World, scheme: str, start: Any, tolerance: float) -> SolverResult:
    """Plan a whole flight by a local method.

    Args:
        method: A key of `METHODS`.
        scheme: A key of `SCHEMES`.
        start: "best" for multistart, "straight", or (T + 1, 2) positions in metres.
        tolerance: The relative gain below which the method stops.

    Returns:
        (T + 1, 3) points in metres, with (T,) powers in peak powers, splits, and rates in bit/s/Hz.
    """
    problem = whole_flight(world, scheme)
    outcome = METHODS[method](problem, _starts(world.scenario, problem, start), tolerance)
    if outcome.solution.value <= 0 and not (isinstance(start, str) and start == "best"):
        # With every slot silent the gradient is zero, so no local method can leave this start.
        outcome = METHODS[method](problem, good_starts(problem), tolerance)
    return to_solver_result(world.scenario, problem, outcome)


def solve_rest(view: View, scheme: str, earlier_m: np.ndarray | None) -> SolverResult:
    """`replan` from a mid-flight view, warm-started from an earlier plan's (N, 2) positions in metres."""
    previous = None if earlier_m is None else to_solver_units(view.scenario, earlier_m)
    problem = rest_of_flight(view, scheme)
    return to_solver_result(view.scenario, problem, replan(problem, previous, explore=False))
