"""`newton` against IPOPT from the straight line, and how its cost grows with T.

IPOPT gets exact sparse Hessians, the same scaled units and a smooth problem in positions, message power
and noise power. Building its problem is not timed. Our time is the whole `solve` call.
It is run with its default barrier rule and with the adaptive one, which is faster here.
"""

import math
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import timing  # isort: skip

import casadi
import numpy as np

from uav_secure_baselines import solve, solve_many
from uav_secure_baselines.paths import straight
from uav_secure_baselines.power.allocation import allocate
from uav_secure_baselines.problem import whole_flight
from uav_secure_env import Ranges
from uav_secure_env.worlds.world import as_world

REPEATS = 50  # Ours is timed over about as long as one of IPOPT's solves, so both run warm.


def ipopt(scenario: dict[str, float], barrier_rule: str) -> Callable[[], float]:
    """A function that runs IPOPT and returns its rate. It starts from our first path and powers."""
    problem = whole_flight(as_world(scenario))
    slots, eve, noise = len(problem.bob_noise), problem.eves[0, 0], problem.bob_noise[0]
    inner_x, inner_y = casadi.SX.sym("x", slots - 1), casadi.SX.sym("y", slots - 1)
    message, jamming = casadi.SX.sym("a", slots), casadi.SX.sym("b", slots)
    x = casadi.vertcat(problem.start.real, inner_x, problem.goal.real)
    y = casadi.vertcat(problem.start.imag, inner_y, problem.goal.imag)
    bob_floor = noise * (1 + x[1:] ** 2 + y[1:] ** 2)
    eve_floor = noise * (1 + (x[1:] - eve.real) ** 2 + (y[1:] - eve.imag) ** 2)
    rates = casadi.log1p(message / bob_floor) - casadi.log1p(message / (jamming + eve_floor))
    moves, power = casadi.diff(x) ** 2 + casadi.diff(y) ** 2, message + jamming
    limits = [moves / problem.step**2, power, casadi.sum1(power) / problem.power]
    if problem.energy < slots * problem.step**2:
        limits.append(casadi.sum1(moves) / problem.energy)
    unknowns = casadi.vertcat(inner_x, inner_y, message, jamming)
    solver = casadi.nlpsol(
        "peer",
        "ipopt",
        {"x": unknowns, "f": -casadi.sum1(rates), "g": casadi.vertcat(*limits)},
        {
            "print_time": False,
            "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-5, "mu_strategy": barrier_rule},
        },
    )
    first = allocate(problem, straight(problem), 0.0)[0]
    start = np.concatenate(
        [first.path[1:-1].real, first.path[1:-1].imag, first.message, first.power - first.message]
    )
    lowest = np.repeat([-np.inf, 0], [2 * slots - 2, 2 * slots])
    return lambda: -float(solver(x0=start, lbx=lowest, ubg=1)["f"]) / slots / math.log(2)


def against_ipopt() -> None:
    """One row for each T and energy budget. A cell for IPOPT has its time over ours, and its rate."""
    timing.header("T", "Energy", "newton (ms)", "Rate", "IPOPT, default", "Rate", "IPOPT, adaptive", "Rate")
    for binding in (False, True):
        for slots in (220, 250, 300):
            scenario = timing.paper_scenario(slots, binding)
            ours = partial(solve, scenario, "newton", start="straight")
            runners: list[Callable[[], Any]] = [
                partial(timing.repeated, ours, REPEATS),
                *(ipopt(scenario, rule) for rule in ("monotone", "adaptive")),
            ]
            (batch, plan), *peers = timing.race(runners, rounds=9)
            fast = batch / REPEATS
            cells = [cell for slow, rate in peers for cell in (f"{slow / fast:.0f} times", f"{rate:.5f}")]
            energy = "binding" if binding else "slack"
            timing.row(slots, energy, f"{1e3 * fast:.2f}", f"{plan.secrecy_rate:.5f}", *cells)


def growth() -> None:
    """Time and allocated memory per slot, which should not grow."""
    timing.header("T", "Energy", "Newton steps", "Time (ms)", "Per slot (us)", "Peak bytes per slot")
    for binding in (False, True):
        for slots in (250, 2500, 25_000):
            runner = partial(solve, timing.paper_scenario(slots, binding), "newton", start="straight")
            ((seconds, plan),) = timing.race([runner], rounds=9)
            tracemalloc.start()
            runner()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            costs = f"{1e3 * seconds:.1f}", f"{1e6 * seconds / slots:.1f}", f"{peak / slots:.0f}"
            timing.row(f"{slots:,}", "binding" if binding else "slack", plan.statistics["iterations"], *costs)


def across_cores() -> None:
    """`solve_many`, with the default several starts."""
    rng = np.random.default_rng(0)
    scenarios = [Ranges().draw(rng) for _ in range(300)]
    timing.header("Workers", "Scenarios per second")
    for workers, (seconds, _) in enumerate(
        timing.race([partial(solve_many, scenarios, workers=n) for n in (1, 2)], 3), 1
    ):
        timing.row(workers, f"{len(scenarios) / seconds:.0f}")


if __name__ == "__main__":
    against_ipopt()
    growth()
    across_cores()
