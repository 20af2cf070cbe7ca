"""A test for each step of the bound that couples the slots by their distance from a path."""

import math
from fractions import Fraction

import numpy as np
import pytest

from plain_bound import in_discs, misguided, problem_of, scattered, tilted_values
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.paper_model.bound import relaxation
from uav_secure_baselines.paper_model.bound.cells import (
    CELL,
    SlotTerm,
    _Rectangle,
    _rectangle_bound,
    curvature_bound,
    ring_bound,
)
from uav_secure_baselines.paper_model.bound.relaxation import (
    _radial_bounds,
    chain_constant,
    separate_bound,
    slot_term,
    tilt_at,
)
from uav_secure_baselines.paper_model.bound.search import _widened
from uav_secure_baselines.paper_model.paths import straight
from uav_secure_env import Scenario
from uav_secure_env.physics.links import secrecy_nats

ANYWHERE = (0j, 0j, 0j), (99.0, 99.0, 99.0)


def test_no_rate_curves_down_by_more_than_k():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        bob_noise, eve_noise = 10 ** rng.uniform(-3, 1, 2)
        point, eve, direction = scattered(rng, 3) * 10 ** rng.uniform(-1, 1, 3)
        points = point + 1e-3 * direction / abs(direction) * np.array([-1, 0, 1])
        bob_squared, eve_squared, split = (
            1 + abs(points) ** 2,
            1 + abs(points + eve) ** 2,
            rng.choice([0.5, 1]),
        )
        rates = np.log1p(split / (bob_noise * bob_squared)) - np.log1p(
            split / (1 - split + eve_noise * eve_squared)
        )
        most = curvature_bound(bob_noise, bob_squared.min(), eve_noise, eve_squared.min())
        assert np.diff(rates, 2).item() / 1e-6 >= -most - 1e-7


@pytest.mark.parametrize("threshold", [math.inf, -math.inf], ids=["first order", "second order"])
def test_a_rectangle_has_a_bound_above_all_of_it(threshold):
    rng = np.random.default_rng(1)
    for _ in range(300):
        problem = problem_of(eves_m=rng.uniform(-250, 250, (2, 2)), mean_power_dbm=rng.uniform(-20, 15))
        middle, heading, tilt = scattered(rng, 3) * 10 ** rng.uniform(-2, 0, 3)
        slot = SlotTerm(0, 0.1j, tilt, 10 ** rng.uniform(0, 2), *ANYWHERE)
        box = _Rectangle(middle, heading / abs(heading), *10 ** rng.uniform(-1.5, -0.3, 2))
        inside = np.r_[scattered(rng, 30), 0, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]
        points = middle + box.heading * (inside.real * box.half_length + 1j * inside.imag * box.half_width)
        highest = tilted_values(problem, slot, points - slot.centre).max()
        assert highest <= _rectangle_bound(problem, slot, box, threshold)[0] + 1e-14


@pytest.mark.parametrize("room", [16, 60])
def test_the_cells_cover_every_point_of_a_ring(room):
    """A pinhole of reachable ground must be found wherever it is."""
    rng, problem = np.random.default_rng(2), problem_of()
    for radius in np.r_[[1.0, 1.3] * 150, rng.uniform(1, 1.3, 300)]:
        hole = radius * np.exp(2j * np.pi * rng.random())
        slot = SlotTerm(0, 0j, 0j, 10.0, (0j, hole, 0j), (9.0, 1e-9, 9.0))
        upper = ring_bound(problem, slot, (1.0, 1.3), -math.inf, (0.0, 0.0, 0.0), np.empty(room, CELL))
        assert upper >= tilted_values(problem, slot, np.array([hole])).item()


@pytest.mark.parametrize("budget", [7e3, 1e6])
def test_the_discs_are_exactly_the_points_that_a_flight_can_pass(budget):
    rng, problem = np.random.default_rng(3), problem_of(energy_budget_j=budget, energy_coefficient=1)
    path = straight(problem) + 0.2j
    for point in (1, 40, 125, 249):
        slot, farthest = slot_term(problem, path, point, 0j, 1.0)
        shifts = 1.5 * farthest * scattered(rng, 20000)
        out, back = abs(path[point] + shifts - problem.start), abs(path[point] + shifts - problem.goal)
        fast_enough = (out <= point * problem.step) & (back <= (250 - point) * problem.step)
        passable = fast_enough & (out**2 / point + back**2 / (250 - point) <= problem.energy)
        assert passable.any() and (in_discs(slot, shifts) == passable).all()
        assert abs(shifts[passable]).max() <= farthest


def test_the_expansion_about_a_path_equals_the_relaxed_constraints():
    rng = np.random.default_rng(4)
    for problem, _, _, path, water_level, multipliers in misguided(5):
        shifts = np.r_[0, scattered(rng, 7), 0]
        squares = abs(np.diff(path + shifts)) ** 2
        last = tilted_values(
            problem, SlotTerm(7, problem.goal, 0j, water_level, *ANYWHERE), np.zeros(1)
        ).item()
        plain = problem.power / water_level + last + multipliers[:-1] @ (problem.step**2 - squares)
        plain += multipliers[-1] * (problem.energy - squares.sum())
        tilted = sum((tilt_at(path, multipliers, i).conjugate() * shifts[i]).real for i in range(1, 8))
        stretched = (multipliers[:-1] + multipliers[-1]) @ abs(np.diff(shifts)) ** 2
        assert chain_constant(problem, path, water_level, multipliers)[
            0
        ] - tilted - stretched == pytest.approx(plain)


def test_both_nodes_beside_a_distance_earn_what_any_shift_that_long_does():
    rng, problem, grid = np.random.default_rng(5), problem_of(), 0.07
    for centre, tilt in scattered(rng, 20).reshape(-1, 2):
        slot = SlotTerm(0, centre, 2 * tilt, 10.0, *ANYWHERE)
        bounds = _radial_bounds(problem, slot, 1.0, -9.0, (1e-5, 0.0), grid)
        shifts = rng.random(600) * np.exp(2j * np.pi * rng.random(600))
        below = (abs(shifts) / grid).astype(int)
        assert (tilted_values(problem, slot, shifts) <= np.minimum(bounds[below], bounds[below + 1])).all()


def test_the_grid_allows_for_distances_that_lie_between_its_nodes(monkeypatch):
    """Only distances that change by half a node in each slot earn. The grid can follow them only in jerks."""
    problem = problem_of(flight_time_s=100, slot_s=2.5, max_speed_mps=20, energy_budget_j=1e6)
    path, multipliers, grids = straight(problem), np.ones(41), []

    def along_a_ramp(problem, slot, farthest, here, slack, grid):
        grids.append(grid)
        distance = 0.5 * min(slot.number + 1, 39 - slot.number)
        return np.where(abs(np.arange(30) - distance) < 1, 0.0, -1e-3)

    monkeypatch.setattr(relaxation, "_radial_bounds", along_a_ramp)
    monkeypatch.setattr(relaxation, "ROUNDING", 0.0)
    bound = relaxation.coupled_bound.py_func(problem, path, 1.0, multipliers, 0.0)
    assert bound >= chain_constant(problem, path, 1.0, multipliers)[0] - 40 * 2 * (grids[0] / 2) ** 2 - 1e-12


def test_rounding_is_allowed_for():
    problem = problem_of(flight_time_s=100, slot_s=100, max_speed_mps=20, energy_budget_j=1e9)
    wide = _widened(problem)
    assert all(getattr(wide, it) > getattr(problem, it) * (1 + 1e-12) for it in ("step", "energy", "power"))
    last = tilted_values(problem, SlotTerm(0, problem.goal, 0j, 3.0, *ANYWHERE), np.zeros(1)).item()
    exact, path = problem.power / 3.0 + last, straight(problem)
    assert separate_bound(problem, path, 3.0, 0.0) > exact * (1 + 1e-11)
    exact = chain_constant(problem, path, 3.0, np.full(2, 1e-20))[0]
    assert relaxation.coupled_bound(problem, path, 3.0, np.full(2, 1e-20), 0.0) > exact * (1 + 1e-11)


def test_a_rate_keeps_its_digits_when_the_ngrs_are_nearly_equal():
    rng = np.random.default_rng(6)
    for _ in range(200):
        bob = 10 ** rng.uniform(6, 14)
        numbers = 1.0, rng.random(), bob, bob + rng.uniform(0, 3)
        power, message, u, w = map(Fraction, numbers)
        exact = (1 + message / u) / (1 + message / (power - message + w)) - 1
        assert secrecy_nats(*numbers) == pytest.approx(math.log1p(exact), rel=1e-14, abs=0)


def test_it_is_above_the_only_flight_when_bob_and_eve_hear_nearly_the_same():
    for gap_m in 10.0 ** np.arange(-13, -4):
        hover = {"start_m": (0, 0), "goal_m": (0, 0), "flight_time_s": 1, "slot_s": 1, "mean_power_dbm": -100}
        scenario = Scenario(**hover, bob_m=(100, 0), eves_m=[(-100 - gap_m, 0)])
        assert 0 < solve(scenario).secrecy_rate <= upper_bound(scenario)


def test_a_plan_can_only_save_time():
    best, poor = solve(), solve(scheme="fixed-path")
    assert best.secrecy_rate <= upper_bound(None, best) == pytest.approx(upper_bound(), rel=2e-4)
    assert upper_bound(None, poor) == upper_bound() == upper_bound(None, solve("low-energy"))
