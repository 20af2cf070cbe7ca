"""`solve` and its relatives: from a scenario to a plan, by any method and scheme, and to its bound."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from uav_secure_baselines.cores import across_cores
from uav_secure_baselines.models import method_for, model_for
from uav_secure_baselines.paper_model.methods import TOLERANCE
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.power.slot import SCHEMES
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.worlds.world import WorldLike, as_world

SOLVER_VERSION = 4
"""Raise this with any change to the rates of the oracle or the bound: cached results carry it."""


def solve(
    scenario: WorldLike = None,
    method: str | None = None,
    scheme: str = "joint",
    *,
    start: str | Plan | np.ndarray = "best",
    tolerance: float = TOLERANCE,
) -> Plan:
    """Plan a whole flight for the highest mean secrecy rate, or objective. The plan is exactly feasible.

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
    start = start.positions_m if isinstance(start, Plan) else start
    found = model_for(world.scenario).methods[method](world, scheme, start, tolerance)
    return Plan.of(world.scenario, found, method, scheme).naming_the_unserved()


def solve_from(view: View, warm_start: Plan | None = None, scheme: str = "joint") -> Plan:
    """Plan the slots that are left from a mid-flight state: one step of model predictive control.

    The Eves are taken to stay where they were sighted, and links not to fade. Several Bobs are served for the
    whole flight's objective, counting what they have earned.

    Args:
        view: The state, such as `env.unwrapped.view`.
        warm_start: Any earlier plan of the same flight. Beyond the paper's model the search is global, and
            needs none.
        scheme: As for `solve`.

    Returns:
        A plan whose arrays and rates are those of the slots that are left.
    """
    require_choice("scheme", scheme, SCHEMES)
    left = view.scenario.slots - view.slot
    if left <= 0:
        raise InputError("the flight has ended, so there is nothing to plan")
    if warm_start is not None and len(warm_start.power_w) < left:
        raise InputError(f"warm_start covers {len(warm_start.power_w)} slots, but {left} are left")
    model = model_for(view.scenario)
    found = model.rest(view, scheme, None if warm_start is None else warm_start.positions_m)
    return Plan.of(view.scenario, found, model.fastest, scheme)


def solve_many(
    scenarios: Iterable[WorldLike],
    method: str | None = None,
    scheme: str = "joint",
    *,
    workers: int | None = None,
) -> list[Plan]:
    """`solve` each scenario, in parallel.

    Args:
        scenarios: Anything that `solve` takes.
        method: As for `solve`. "newton" is the first choice.
        scheme: As for `solve`.
        workers: By default all cores.

    Returns:
        A plan for each scenario, in their order.
    """

    def one(scenario: WorldLike) -> Plan:
        world = as_world(scenario)
        return solve(world, method or model_for(world.scenario).fastest, scheme)

    return list(across_cores(one, scenarios, workers))


def check_effort(effort: float) -> None:
    """Refuse an `effort` that `upper_bound` does not take."""
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0.01 <= effort <= 1000:
        raise InputError(f"effort must be a number from 0.01 to 1000, not {effort!r}")


def upper_bound(scenario: WorldLike = None, plan: Plan | None = None, *, effort: float = 1.0) -> float:
    """A value that no feasible flight exceeds, even with foresight, by Lagrangian relaxation.

    Args:
        scenario: A scenario or a world. By default the paper's.
        plan: A good one can save the search for one. The bound holds whatever the plan.
        effort: Multiplies the work that may be spent, and divides the gap at which the search is content.

    Returns:
        The bound on the mean secrecy rate, or with several Bobs on the objective, in bit/s/Hz.
    """
    check_effort(effort)
    world = as_world(scenario)
    fits = plan is not None and plan.scenario == world.scenario and len(plan.power_w) == world.scenario.slots
    return model_for(world.scenario).bound(world, plan.positions_m if plan and fits else None, float(effort))
