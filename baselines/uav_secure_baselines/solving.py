"""`solve` and its relatives: from a scenario to a plan, by any method and scheme."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.bcd.descent import ClosedFormSteps, Steps, descend
from uav_secure_baselines.cores import across_cores
from uav_secure_baselines.course import Course, Flight
from uav_secure_baselines.lattice.oracle import best_flight, best_whole_flight
from uav_secure_baselines.newton.barrier import COLD, WARM
from uav_secure_baselines.newton.interior import NewtonResult, ascend
from uav_secure_baselines.paths import resampled, straight
from uav_secure_baselines.plans.plan import Plan, to_solver_units
from uav_secure_baselines.problem import SCHEMES, Problem, Solution, rest_of_flight, whole_flight
from uav_secure_baselines.search.ladder import rungs
from uav_secure_baselines.search.restarts import ascend_from_all, best_of, with_nudges
from uav_secure_baselines.search.starts import good_starts
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.tasks import ENV_3D
from uav_secure_env.worlds.world import WorldLike, as_world

SOLVER_VERSION = 2
"""Raise this with any change to the rates of the oracle or the bound: cached results carry it."""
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
        from uav_secure_baselines.bcd.convex import ConvexSolverSteps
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


LATTICE = "lattice"
ALL_METHODS = (*METHODS, LATTICE)


def method_for(scenario: Scenario, method: str | None, local_default: str) -> str:
    """The method asked for, if it can solve the scenario; by default one that can."""
    if method is None:
        return LATTICE if scenario.general_fields else local_default
    require_choice("method", method, ALL_METHODS)
    if method != LATTICE:
        scenario.require_papers_model(f"method {method!r}", f"method {LATTICE!r}, and the env {ENV_3D}")
    return method


def _lattice_plan(course: Course, scheme: str, search: Callable[[], tuple[Flight, list[float]]]) -> Plan:
    flight, values = (course.flight(course.straight()), []) if scheme == "fixed-path" else search()
    history = tuple(value * BITS_PER_NAT / course.slots for value in values or [flight.value])
    about = {"status": "converged", "history": history, "statistics": {"iterations": len(history) - 1}}
    return Plan.from_flight(course, flight, method=LATTICE, scheme=scheme, **about)


def _plan(scenario: Scenario, problem: Problem, outcome: Outcome, method: str, scheme: str) -> Plan:
    history = np.asarray(outcome.history) * (BITS_PER_NAT / len(problem.bob_noise))
    return Plan.from_solution(
        scenario,
        problem,
        outcome.solution,
        method=method,
        scheme=scheme,
        status="converged" if outcome.converged else "iteration-limit",
        history=tuple(history.tolist()),
        statistics={"iterations": len(history) - 1} | outcome.statistics,
    )


def _starts(scenario: Scenario, problem: Problem, start: Any) -> list[np.ndarray]:
    if isinstance(start, str):
        require_choice("start", start, ("best", "straight"))
        if start == "best":
            return good_starts(problem)
        path = straight(problem)
    else:
        positions = np.asarray(start.positions_m if isinstance(start, Plan) else start, dtype=np.float64)
        if positions.shape != (scenario.slots + 1, 2) or not np.isfinite(positions).all():
            raise InputError(f"a start must be finite positions of shape {(scenario.slots + 1, 2)}")
        path = to_solver_units(scenario, positions)
    return [path]


def solve(
    scenario: WorldLike = None,
    method: str | None = None,
    scheme: str = "joint",
    *,
    start: str | Plan | np.ndarray = "best",
    tolerance: float = TOLERANCE,
) -> Plan:
    """Plan a whole flight for the highest mean secrecy rate. The plan is exactly feasible.

    Args:
        scenario: Any kind of scenario, or a `World`, whose whole future the plan then uses.
        method: "bcd" (the paper's algorithm), "cvxpy" (its loop with a convex solver), "newton", or
            "lattice", which alone takes any scenario. By default "bcd" if it can, and otherwise "lattice".
        scheme: "joint", "fixed-path" (straight line), "naive-split" (half) or "no-noise".
        start: "best" keeps the best of a few starts. "straight", a plan or (T + 1, 2) positions give
            one start, which is replaced by those few only if it leaves every slot silent.
        tolerance: The relative gain below which a local method stops.
    """
    world = as_world(scenario)
    method = method_for(world.scenario, method, "bcd")
    require_choice("scheme", scheme, SCHEMES)
    if not 1e-9 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be from 1e-9 to 0.1, not {tolerance}")
    if method == LATTICE:
        if not world.is_still or not (isinstance(start, str) and start == "best"):
            raise InputError("method 'lattice' is global and takes no start, moving Eves or fading")
        course = Course.of(world.scenario, scheme)
        return _lattice_plan(course, scheme, lambda: best_whole_flight(world, scheme))
    problem = whole_flight(world, scheme)
    starts = _starts(world.scenario, problem, start)
    outcome = METHODS[method](problem, starts, tolerance)
    if outcome.solution.value <= 0 and not (isinstance(start, str) and start == "best"):
        # With every slot silent nothing pulls on the path, and no local method could leave it.
        outcome = METHODS[method](problem, good_starts(problem), tolerance)
    return _plan(world.scenario, problem, outcome, method, scheme)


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


def solve_from(view: View, warm_start: Plan | None = None, scheme: str = "joint") -> Plan:
    """Plan the slots that are left from a mid-flight state, such as `env.unwrapped.view`.

    `warm_start` is any earlier plan of the same flight. The Eves are taken to stay where they were
    sighted, and links not to fade. Beyond the paper's model the search is global, and needs no warm start.
    """
    require_choice("scheme", scheme, SCHEMES)
    left = view.scenario.slots - view.slot
    if left <= 0:
        raise InputError("the flight has ended, so there is nothing to plan")
    if warm_start is not None and len(warm_start.power_w) < left:
        raise InputError(f"warm_start covers {len(warm_start.power_w)} slots, but {left} are left")
    if view.scenario.general_fields:
        course = Course.of(view, scheme)
        return _lattice_plan(course, scheme, lambda: best_flight(course))
    previous = None if warm_start is None else to_solver_units(view.scenario, warm_start.positions_m)
    problem = rest_of_flight(view, scheme)
    return _plan(view.scenario, problem, replan(problem, previous, explore=False), "newton", scheme)


def solve_many(
    scenarios: Iterable[WorldLike],
    method: str | None = None,
    scheme: str = "joint",
    *,
    workers: int | None = None,
) -> list[Plan]:
    """`solve` each scenario, on all cores unless `workers` says otherwise. "newton" is the first choice."""

    def one(scenario: WorldLike) -> Plan:
        world = as_world(scenario)
        return solve(world, method_for(world.scenario, method, "newton"), scheme)

    return list(across_cores(one, scenarios, workers))
