"""The local methods, each from a `Problem` and its starts, and their results in physical units."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.model import Found
from uav_secure_baselines.paper_model.bcd.descent import ClosedFormSteps, Steps, descend
from uav_secure_baselines.paper_model.newton.barrier import COLD, WARM
from uav_secure_baselines.paper_model.newton.interior import NewtonResult, ascend
from uav_secure_baselines.paper_model.paths import resampled, straight
from uav_secure_baselines.paper_model.problem import (
    Problem,
    Solution,
    on_the_map,
    rest_of_flight,
    slot_rates,
    to_solver_units,
    whole_flight,
)
from uav_secure_baselines.paper_model.search.ladder import rungs
from uav_secure_baselines.paper_model.search.restarts import ascend_from_all, best_of, with_nudges
from uav_secure_baselines.paper_model.search.starts import good_starts
from uav_secure_baselines.power.rates import splits_of
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

TOLERANCE = 4e-6


class Outcome(NamedTuple):
    """What any method returns from one start."""

    solution: Solution
    converged: bool
    history: Any
    statistics: dict[str, Any]


Method = Callable[[Problem, list[np.ndarray], float], Outcome]


class _Descent(NamedTuple):
    """An `Outcome`, and the steps that reached it."""

    solution: Solution
    converged: bool
    history: Any
    statistics: dict[str, Any]
    steps: Steps


def _descend_from_all(make_steps: Callable[[Problem, Any], Steps]) -> Method:
    def method(problem: Problem, starts: list[np.ndarray], tolerance: float) -> Outcome:
        def climb(
            rung: Problem, earlier: Steps | None, start: np.ndarray, power: np.ndarray | None = None
        ) -> _Descent:
            steps, points = make_steps(rung, earlier), len(rung.bob_noise) + 1
            path = start if len(start) == points else resampled(start, points)
            return _Descent(*descend(rung, path, steps, tolerance, power), steps)

        coarsest, *finer = rungs(problem)
        best = best_of((climb(coarsest, None, start) for start in starts), tolerance)
        if len(starts) > 1:
            best = with_nudges(best, partial(climb, coarsest, best.steps), tolerance)
        for rung in finer:
            best = climb(rung, best.steps, best.solution.path)
        return Outcome(best.solution, best.converged, best.history, best.statistics)

    return method


def _convex_solver_steps(problem: Problem, earlier: Any) -> Steps:
    try:
        from uav_secure_baselines.paper_model.bcd.convex import ConvexSolverSteps
    except ModuleNotFoundError as error:
        raise InputError(f"method 'cvxpy' needs the cvx extra: pip install '.[cvx]' ({error})") from None
    return ConvexSolverSteps(problem)


def _newton(problem: Problem, starts: list[np.ndarray], tolerance: float) -> Outcome:
    return _from_newton(ascend_from_all(problem, starts, tolerance))


def _from_newton(result: NewtonResult) -> Outcome:
    return Outcome(result.solution, result.converged, result.history, {})


METHODS: dict[str, Method] = {
    "bcd": _descend_from_all(ClosedFormSteps),
    "cvxpy": _descend_from_all(_convex_solver_steps),
    "newton": _newton,
}


def replan(problem: Problem, previous: np.ndarray | None, *, explore: bool) -> Outcome:
    """Newton's method from the tail of a `previous` path, and from a fresh start if `explore`."""
    slots = len(problem.bob_noise)
    if previous is None:
        return _newton(problem, good_starts(problem), TOLERANCE)
    tail = previous[-slots - 1 :]
    shifted = tail + (problem.start - tail[0]) * np.linspace(1, 0, slots + 1)
    near = abs(problem.start - tail[0]) < problem.step
    outcomes = [_from_newton(ascend(problem, shifted, WARM if near else COLD, TOLERANCE))]
    if explore or not outcomes[0].converged or outcomes[0].solution.value <= 0:
        outcomes.append(_newton(problem, good_starts(problem)[:1], TOLERANCE))
    return best_of(outcomes, TOLERANCE)


def found_from(scenario: Scenario, problem: Problem, outcome: Outcome) -> Found:
    """A method's result on the map."""
    path, power, message, _ = outcome.solution
    points = on_the_map(scenario, path)
    points[-1, :2] = scenario.goal_m
    if len(power) == scenario.slots:
        points[0, :2] = scenario.start_m
    split = splits_of(power, message, problem.split)
    history = tuple((np.asarray(outcome.history) * (BITS_PER_NAT / len(power))).tolist())
    rates = slot_rates(problem, path, power, split)
    return Found(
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


def solve_locally(method: str, world: World, scheme: str, start: Any, tolerance: float) -> Found:
    """A whole flight by one of `METHODS`."""
    problem = whole_flight(world, scheme)
    outcome = METHODS[method](problem, _starts(world.scenario, problem, start), tolerance)
    if outcome.solution.value <= 0 and not (isinstance(start, str) and start == "best"):
        # With every slot silent nothing pulls on the path, and no local method could leave it.
        outcome = METHODS[method](problem, good_starts(problem), tolerance)
    return found_from(world.scenario, problem, outcome)


def solve_rest(view: View, scheme: str, earlier_m: np.ndarray | None) -> Found:
    """The slots that are left, by Newton's method."""
    previous = None if earlier_m is None else to_solver_units(view.scenario, earlier_m)
    problem = rest_of_flight(view, scheme)
    return found_from(view.scenario, problem, replan(problem, previous, explore=False))
