"""The experiments of the paper's simulation section. Each returns rows of numbers, with rates in bit/s/Hz."""

import functools
import importlib.util
import math
import statistics
import time
from collections.abc import Callable, Iterable
from typing import Any

from uav_secure_baselines.paper_model.bcd.descent import ClosedFormSolvers
from uav_secure_baselines.paper_model.bcd.path_model import path_surrogate
from uav_secure_baselines.paper_model.paths import straight
from uav_secure_baselines.paper_model.problem import allocate, whole_flight
from uav_secure_baselines.power.slot import SCHEMES
from uav_secure_baselines.solving import solve
from uav_secure_env.worlds.presets import INFERRED_KAPPA
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

Rows = list[dict[str, Any]]

PUBLISHED = {200: 2.2019, 220: 2.9532, 240: 3.2721, 260: 3.5375, 280: 3.7640, 300: 3.9580}
"""The Algorithm 3 row of the paper's table, by number of slots."""
TO_PUBLISHED_UNITS = 2 * math.log(2)
"""The table fits nats summed over the slots and divided by seconds. This is our inference."""

ENERGY_CASES = {
    f"{budget / 1000:.2f} kJ": Scenario(energy_coefficient=INFERRED_KAPPA, energy_budget_j=budget)
    for budget in (14550, 19400)
}
TIME_CASES = {f"{seconds} s": Scenario(flight_time_s=seconds) for seconds in (103, 125)}


def loop_methods() -> list[str]:
    """The paper's algorithm, and its convex-solver twin if CVXPY is installed."""
    return ["bcd", "cvxpy"] if importlib.util.find_spec("cvxpy") else ["bcd"]


def _with_slots(slots: int) -> Scenario:
    return Scenario(flight_time_s=slots * Scenario().slot_s)


def bcd_convergence() -> Rows:
    """The rate after each BCD iteration, from the straight line."""
    return [
        {"method": method, "iteration": iteration, "secrecy_rate": rate}
        for method in loop_methods()
        for iteration, rate in enumerate(solve(None, method, start="straight").history)
    ]


def admm_residuals() -> Rows:
    """ADMM's scaled primal and dual residuals on the first path subproblem, from zero duals down to 1e-4."""
    problem = whole_flight(World.still(Scenario()))
    current, _ = allocate(problem, straight(problem), 0.0)
    solvers = ClosedFormSolvers(problem)
    solvers.path(path_surrogate(problem, current), current.path, 1e-8)
    return [
        {"iteration": int(i), "primal": primal, "dual": dual}
        for i, primal, dual in solvers.residuals.tolist()
    ]


def time_per_iteration() -> Rows:
    """Seconds per BCD iteration for each T: the median of three solves, after one that warms up."""
    rows = []
    for method in loop_methods():
        for slots in PUBLISHED:
            seconds = []
            for _ in range(4):
                began = time.perf_counter()
                iterations = solve(_with_slots(slots), method, start="straight").statistics["iterations"]
                seconds.append((time.perf_counter() - began) / iterations)
            rows.append({"method": method, "slots": slots, "seconds": statistics.median(seconds[1:])})
    return rows


def rate_table() -> Rows:
    """The rate for each T, and the same in the paper's units beside the paper's value."""
    rows = []
    for method in loop_methods():
        for slots, published in PUBLISHED.items():
            rate = solve(_with_slots(slots), method).secrecy_rate
            converted = rate * TO_PUBLISHED_UNITS
            about = {"method": method, "slots": slots, "secrecy_rate": rate, "in_published_units": converted}
            rows.append(about | {"published": published, "difference": converted / published - 1})
    return rows


def _schemes_against(name: str, values: Iterable[float], scenario: Callable[[float], Scenario]) -> Rows:
    """Each scheme's rate as the parameter `name` takes the `values`."""
    return [
        {"scheme": scheme, name: value, "secrecy_rate": solve(scenario(value), scheme=scheme).secrecy_rate}
        for value in values
        for scheme in SCHEMES
    ]


def _paths(cases: dict[str, Scenario]) -> Rows:
    """Each scheme's path in metres, for each of the named scenarios."""
    return [
        {"case": case, "scheme": scheme, "slot": slot, "x_m": x, "y_m": y}
        for case, scenario in cases.items()
        for scheme in SCHEMES
        for slot, (x, y) in enumerate(solve(scenario, scheme=scheme).positions_m.tolist())
    ]


rate_by_distance = functools.partial(
    _schemes_against, "eve_distance_m", range(50, 1001, 50), lambda metres: Scenario(eves_m=((metres, 0),))
)
rate_by_time = functools.partial(
    _schemes_against,
    "flight_time_s",
    (100, 101, 103, *range(105, 151, 5)),
    lambda s: Scenario(flight_time_s=s),
)
rate_by_power = functools.partial(
    _schemes_against, "mean_power_dbm", range(-15, 21, 5), lambda dbm: Scenario(mean_power_dbm=dbm)
)
paths_by_energy = functools.partial(_paths, ENERGY_CASES)
paths_by_time = functools.partial(_paths, TIME_CASES)
