"""`newton` against IPOPT, and how its cost grows with T.

IPOPT gets exact sparse Hessians, the same scaled units and a smooth problem in positions, message power
and noise power. Building its problem is not timed. Our time is the whole `solve` call,
given a scenario that has been read.
Each row has the fastest of its `SETTINGS`.
"""

import math
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import timing  # isort: skip

import casadi
import numpy as np

from tables import Rows, main, table
from uav_secure_baselines import solve, solve_many
from uav_secure_baselines.paper_model.paths import straight
from uav_secure_baselines.paper_model.problem import allocate, whole_flight
from uav_secure_baselines.paper_model.search.starts import good_starts
from uav_secure_env import Ranges
from uav_secure_env.worlds.world import as_world

REPEATS = 50  # Ours is timed over about as long as one of IPOPT's solves, so both run warm.
_KEEP_THE_START = {"mu_init": 1e-3} | {
    f"{kind}bound_{name}": 1e-6 for kind in ("", "slack_") for name in ("push", "frac")
}
SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "adaptive": {"mu_strategy": "adaptive"},
    "tuned": _KEEP_THE_START,
    "tuned, adaptive": _KEEP_THE_START | {"mu_strategy": "adaptive"},
}


def ipopt(
    scenario: dict[str, float], settings: dict[str, Any], start: str = "straight"
) -> Callable[[], float]:
    """A function that runs IPOPT and returns its rate. It begins from our starts and their powers."""
    problem = whole_flight(as_world(scenario))
    slots, eve, noise = len(problem.bob_noise), problem.eves[0, 0], problem.bob_noise[0]
    inner_x, inner_y = casadi.SX.sym("x", slots - 1), casadi.SX.sym("y", slots - 1)
    message, jamming = casadi.SX.sym("a", slots), casadi.SX.sym("b", slots)
    x = casadi.vertcat(problem.start.real, inner_x, problem.goal.real)
    y = casadi.vertcat(problem.start.imag, inner_y, problem.goal.imag)
    bob_ngr = noise * (1 + x[1:] ** 2 + y[1:] ** 2)
    eve_ngr = noise * (1 + (x[1:] - eve.real) ** 2 + (y[1:] - eve.imag) ** 2)
    rates = casadi.log1p(message / bob_ngr) - casadi.log1p(message / (jamming + eve_ngr))
    moves, power = casadi.diff(x) ** 2 + casadi.diff(y) ** 2, message + jamming
    limits = [moves / problem.step**2, power, casadi.sum1(power) / problem.power]
    if problem.energy < slots * problem.step**2:
        limits.append(casadi.sum1(moves) / problem.energy)
    unknowns = casadi.vertcat(inner_x, inner_y, message, jamming)
    options: Any = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-5} | settings}
    solver = casadi.nlpsol(
        "peer",
        "ipopt",
        {"x": unknowns, "f": -casadi.sum1(rates), "g": casadi.vertcat(*limits)},
        options,
    )
    paths = good_starts(problem) if start == "best" else [straight(problem)]
    starts = [
        np.concatenate([it.path[1:-1].real, it.path[1:-1].imag, it.message, it.power - it.message])
        for it in (allocate(problem, path, 0.0)[0] for path in paths)
    ]
    lowest = np.repeat([-np.inf, 0], [2 * slots - 2, 2 * slots])
    return lambda: max(-float(solver(x0=it, lbx=lowest, ubg=1)["f"]) for it in starts) / slots / math.log(2)


def fastest_setting(scenario: dict[str, float]) -> str:
    """By one run of each from the straight line."""
    runners = [ipopt(scenario, settings) for settings in SETTINGS.values()]
    return min(zip(timing.race(runners, rounds=1), SETTINGS, strict=True))[1]


@table(
    "T",
    "Energy",
    "IPOPT's setting",
    "One start: newton (ms)",
    "IPOPT (ms)",
    "Ratio",
    "Default starts: newton (ms)",
    "IPOPT (ms)",
    "Ratio",
    "Rate",
)
def against_ipopt() -> Rows:
    """From the straight line, and from `solve`'s default starts. Only ours then also restarts its winner."""
    for binding in (False, True):
        for slots in (220, 250, 300):
            scenario = timing.paper_scenario(slots, binding)
            setting, cells = fastest_setting(scenario), []
            for start, repeats, rounds in (("straight", REPEATS, 9), ("best", REPEATS // 5, 3)):
                ours = partial(
                    timing.repeated, partial(solve, as_world(scenario), "newton", start=start), repeats
                )
                (batch, plan), (slow, rate) = timing.race(
                    [ours, ipopt(scenario, SETTINGS[setting], start)], rounds
                )
                cells += [
                    f"{1e3 * batch / repeats:.2f}",
                    f"{1e3 * slow:.0f}",
                    f"{slow / batch * repeats:.0f}",
                ]
            yield (
                slots,
                "binding" if binding else "slack",
                setting,
                *cells,
                f"{plan.secrecy_rate / rate - 1:+.3%}",
            )


@table("T", "Energy", "Newton steps", "Time (ms)", "Per slot (µs)", "Peak bytes per slot")
def growth() -> Rows:
    """Time and allocated memory per slot, which should not grow."""
    for binding in (False, True):
        for slots in (250, 2500, 25_000):
            runner = partial(solve, timing.paper_scenario(slots, binding), "newton", start="straight")
            ((seconds, plan),) = timing.race([runner], rounds=9)
            tracemalloc.start()
            runner()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            costs = f"{1e3 * seconds:.1f}", f"{1e6 * seconds / slots:.1f}", f"{peak / slots:.0f}"
            yield (f"{slots:,}", "binding" if binding else "slack", plan.statistics["iterations"], *costs)


@table("Workers", "Scenarios per second")
def across_cores() -> Rows:
    """`solve_many`, with the default several starts."""
    rng = np.random.default_rng(0)
    scenarios = [Ranges().draw(rng) for _ in range(300)]
    for workers, (seconds, _) in enumerate(
        timing.race([partial(solve_many, scenarios, workers=n) for n in (1, 2)], 3), 1
    ):
        yield (workers, f"{len(scenarios) / seconds:.0f}")


if __name__ == "__main__":
    main(against_ipopt, growth, across_cores)
