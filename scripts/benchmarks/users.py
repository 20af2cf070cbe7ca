"""Several Bobs on one core: the oracle against the tour and IPOPT, the gaps, 16 Bobs, and a published figure.

IPOPT needs casadi.
"""

import math
import sys
import time
from typing import Any

import timing  # isort: skip

import numpy as np

from tables import Rows, main, table
from uav_secure_baselines import Plan, score_plan, solve, upper_bound
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.general_model.rules.tours import best_tour
from uav_secure_env import Scenario, UserRanges

SEED = 2027  # Its scenarios are held out from tuning.
LEVEL = {"flight_time_s": 120, "slot_s": 2, "max_speed_mps": 15, "energy_budget_j": 1e9}


def cities(count: int, **ranges: Any) -> list[Scenario]:
    return [UserRanges(**ranges).draw(np.random.default_rng([SEED, it])) for it in range(count)]


def level_flight(number: int, bobs: int, **fields: Any) -> Scenario:
    rng = np.random.default_rng([SEED, number])
    start, goal, *places = rng.uniform(-300, 300, (4 + bobs, 2))
    drawn = {"altitude_m": rng.uniform(50, 120), "mean_power_dbm": rng.uniform(-10, 5)}
    return Scenario.parse(
        LEVEL
        | drawn
        | {"start_m": start, "goal_m": goal, "eves_m": places[:2], "bobs_m": places[2:]}
        | fields
    )


def measure(name: str, scenarios: list[Scenario]) -> Rows:
    figures = []
    for scenario in scenarios:
        began = time.process_time()
        rate = solve(scenario).secrecy_rate
        solved = time.process_time()
        gap = upper_bound(scenario) / rate - 1
        times = solved - began, time.process_time() - began
        problem = ProblemInstance.of(scenario)
        figures.append((*times, 100 * gap, 100 * problem.in_bits(best_tour(problem).value) / rate))
        print(len(scenario.bobs_m), "Bobs:", np.round(figures[-1], 1), file=sys.stderr)
    units = ("", "", "%", "%")
    cells = (
        f"{np.median(it):.1f}{unit}, {it.max():.1f}{unit}"
        for it, unit in zip(np.transpose(figures), units, strict=True)
    )
    yield name, len(scenarios), *cells


def relaxed_by_ipopt(start: Plan) -> tuple[np.ndarray, float]:
    """The path and the value of the usual formulation: Bobs share each slot, with one power and split."""
    import casadi

    scenario, path = start.scenario, start.positions_m
    slots, bobs, unit = scenario.slots, len(scenario.bobs_m), scenario.altitude_m
    problem = casadi.Opti()
    points, shares, least = problem.variable(slots + 1, 2), problem.variable(slots, bobs), problem.variable()
    message, jamming, leak = problem.variable(slots), problem.variable(slots), problem.variable(slots)

    def snr(place: Any) -> Any:
        offsets = points[1:, :] - casadi.repmat(np.array([place]) / unit, slots, 1)
        return scenario.peak_snr / (1 + casadi.sum2(offsets**2))

    problem.subject_to(leak >= 0)
    for eve in map(snr, scenario.eves_m):
        problem.subject_to(leak >= casadi.log1p(message * eve / (1 + jamming * eve)))
    for bob, place in enumerate(scenario.bobs_m):
        problem.subject_to(casadi.dot(shares[:, bob], casadi.log1p(message * snr(place)) - leak) >= least)
    problem.subject_to([casadi.vec(shares) >= 0, casadi.sum2(shares) <= 1, message >= 0, jamming >= 0])
    problem.subject_to(
        [message + jamming <= 1, casadi.sum1(message + jamming) <= slots / scenario.peak_to_mean]
    )
    problem.subject_to(casadi.sum2(casadi.diff(points) ** 2) <= (scenario.step_m / unit) ** 2)
    problem.subject_to([points[0, :] == path[:1] / unit, points[-1, :] == path[-1:] / unit])
    problem.set_initial(points, path / unit)
    problem.set_initial(message, start.split * start.power_w / scenario.peak_power_w)
    problem.set_initial(jamming, (1 - start.split) * start.power_w / scenario.peak_power_w)
    problem.set_initial(shares, np.eye(bobs)[start.served])
    problem.set_initial(leak, 1.0 * bool(scenario.eves_m))
    problem.minimize(-least)
    problem.solver(
        "ipopt",
        {"print_time": False, "expand": True},
        {"print_level": 0, "sb": "yes", "tol": 1e-7, "mu_init": 1e-4},
    )
    found = problem.solve_limited()
    return np.array(found.value(points)) * unit, found.value(least) / slots / np.log(2)


def leads_over_ipopt(name: str, scenarios: list[Scenario]) -> Rows:
    """IPOPT starts from the tour and from our own path. Its paths get our best whole slots and powers."""
    leads = []
    for scenario in scenarios:
        plan = solve(scenario)
        tour = score_plan(scenario, best_tour(ProblemInstance.of(scenario)).path[:, :2])
        found = [relaxed_by_ipopt(it) for it in (tour, plan)]
        whole = max(score_plan(scenario, path, tolerance=1e-3).secrecy_rate for path, _ in found)
        leads.append(100 * (plan.secrecy_rate / np.array([whole, max(it[1] for it in found)]) - 1))
        print(len(scenario.bobs_m), "Bobs:", leads[-1].round(2), file=sys.stderr)
    yield (name, len(scenarios), *(f"{np.median(it):+.2f}%, {it.min():+.2f}%" for it in np.transpose(leads)))


def six_users(flight_time_s: float) -> Scenario:
    """The link budget of Wu, Zeng and Zhang's max-min study. The limit does not depend on the places."""
    places = np.random.default_rng(SEED).uniform(-700, 700, (6, 2))
    link = {"mean_power_dbm": 20, "peak_to_mean": 1, "reference_gain_db": -60, "noise_dbm": -110}
    flight = {"flight_time_s": flight_time_s, "slot_s": flight_time_s / 120, "max_speed_mps": 50}
    ends = {"start_m": places[0], "goal_m": places[0]}
    return Scenario.parse(LEVEL | link | flight | ends | {"bobs_m": places, "eves_m": []})


@table("Scenarios", "Count", "Solve (s)", "With the bound (s)", "Gap", "`tour`, of the oracle")
def gaps() -> Rows:
    """The median and the most."""
    upper_bound(level_flight(0, 2, flight_time_s=60), effort=0.05)  # So that no time is spent compiling.
    upper_bound(cities(1, bobs=(2, 2), flight_time_s=(20, 20), tower_share=0.05)[0], effort=0.05)
    yield from measure("Default cities", cities(16))
    yield from measure("Level in free space, 2 to 8 Bobs", [level_flight(it, 2 + it % 7) for it in range(14)])
    yield from measure("Cities with 16 Bobs", cities(2, bobs=(16, 16)))
    yield f"Memory stayed under {math.ceil(timing.peak_mib() / 1024)} GiB."


@table(
    "Level in free space, 2 to 8 Bobs",
    "Count",
    "Over IPOPT's path",
    "Over its shared slots, which cannot be flown",
)
def against_ipopt() -> Rows:
    """The oracle's median and least lead."""
    yield from leads_over_ipopt("Two Eves", [level_flight(it, 2 + it) for it in range(7)])
    steady = {"eves_m": [], "peak_to_mean": 1}
    yield from leads_over_ipopt(
        "No Eve, steady power", [level_flight(it, 2 + it, **steady) for it in range(7)]
    )


@table("Flight (s)", "Oracle", "Bound")
def published() -> Rows:
    """Ever longer flights, which approach the rate without travel."""
    for scenario in map(six_users, (120, 480, 1920, 7680)):
        rates = solve(scenario).secrecy_rate, upper_bound(scenario)
        yield f"{scenario.flight_time_s:,.0f}", *(f"{it:.4f}" for it in rates)


if __name__ == "__main__":
    main(gaps, against_ipopt, published)
