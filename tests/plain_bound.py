"""The pieces of the paper's bound, written plainly in its own units."""

import numpy as np

from plain import drawn
from uav_secure_baselines import solve
from uav_secure_baselines.paper_model.paths import repaired, straight
from uav_secure_baselines.paper_model.problem import to_solver_units, whole_flight
from uav_secure_baselines.power.slot import slot_lagrangian
from uav_secure_env import Ranges, Scenario, World


def problem_of(**fields):
    return whole_flight(World.still(Scenario(**fields)))


def tilted_values(problem, slot, shifts):
    """One slot's Lagrangian, less its tilt, at each shift. `test_power` vouches for `slot_lagrangian`."""
    points, number = slot.centre + shifts, slot.number
    bob = problem.bob_noise[number] * (1 + abs(points) ** 2)
    eve = (problem.eve_noise[number] * (1 + abs(points[:, None] - problem.eves[number]) ** 2)).min(axis=1)
    values = [slot_lagrangian(u, w, slot.water_level, problem.split) for u, w in zip(bob, eve, strict=True)]
    return values - (np.conj(slot.tilt) * shifts).real


def in_discs(slot, shifts):
    return (abs((slot.centre + shifts)[:, None] - slot.disc_centres) <= slot.disc_radii).all(axis=1)


def scattered(rng, count):
    """Complex numbers in the square of half-side 1."""
    return rng.uniform(-1, 1, (count, 2)) @ [1, 1j]


def misguided(count):
    """Short flights with the best path and its summed rate, then a poor path, and wrong multipliers."""
    rng = np.random.default_rng(0)
    for scenario in drawn(Ranges(flight_time_s=(10, 30)), count):
        trip = np.subtract(scenario.goal_m, scenario.start_m)
        budget = trip @ trip / 8 + rng.uniform(1e2, 3e3)
        scenario = scenario.replace(
            slot_s=scenario.flight_time_s / 8, energy_coefficient=1, energy_budget_j=budget
        )
        problem, plan = whole_flight(World.still(scenario)), solve(scenario, "newton")
        best, value = to_solver_units(scenario, plan.positions_m), plan.secrecy_rate * 8 * np.log(2)
        poor = repaired(problem, straight(problem) + 0.1 * scattered(rng, 9))
        water_level = problem.power / value * 10 ** rng.uniform(0, 1)
        yield problem, best, value, poor, water_level, value / 8 * 10 ** rng.uniform(-2, 0, 9)
