"""A test for each step of the chain in two dimensions, and of the branching above it."""

import itertools

import numpy as np
import pytest

from plain_bound import in_discs, misguided, problem_of, scattered, tilted_values
from uav_secure_agents import load_suite
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.paper_model.bound import branching, search
from uav_secure_baselines.paper_model.bound.cells import SlotTerm
from uav_secure_baselines.paper_model.bound.planar import (
    ChainRelaxation,
    ShiftGrid,
    _bellman_step,
    _surviving_window,
    grid_over,
    move_cost,
    move_limits,
    node_values,
    reach_windows,
)
from uav_secure_baselines.paper_model.problem import allocate
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.world import as_points

OFFSETS = (np.arange(1000) + 0.5) / 1000


def holds(limits, shifts):
    return ((limits[..., ::2] - 1e-9 <= shifts) & (shifts <= limits[..., 1::2] + 1e-9)).all()


def test_a_rounded_move_is_allowed_and_on_average_costs_no_more():
    rng = np.random.default_rng(0)
    for before, own, move in np.c_[rng.uniform(-3, 3, (300, 2)), rng.uniform(-3, 3, 300).clip(-2.6, 2.6)]:
        change = move - own
        nodes = (np.floor(before + change + OFFSETS) - np.floor(before + OFFSETS)).astype(int)
        least, most = move_limits(0.26, 0.1 * own, 0.1)
        assert least <= nodes.min() and nodes.max() <= most
        mean = np.interp(change, range(-9, 10), [move_cost(it) for it in range(-9, 10)])
        assert nodes.mean() == pytest.approx(change, abs=2e-3) and mean <= change**2 + 1e-12


@pytest.mark.parametrize("stride", [1, 4])
def test_the_nodes_round_a_point_are_on_average_worth_at_least_the_point(stride):
    rng = np.random.default_rng(stride)
    for _ in range(60):
        problem = problem_of(eves_m=rng.uniform(-150, 150, (3, 2)), mean_power_dbm=rng.uniform(-20, 15))
        centre, tilt, *centres = 0.3 * scattered(rng, 5)
        slot = SlotTerm(0, centre, tilt, 10 ** rng.uniform(0, 2), tuple(centres), (1.0, 1.1, 1.2))
        shifts = 1.5 * scattered(rng, 800)
        shifts = shifts[in_discs(slot, shifts)]
        limits = np.array([shifts.real.min(), shifts.real.max(), shifts.imag.min(), shifts.imag.max()])
        grid = grid_over(np.tile(limits, (3, 1)), rng.uniform(0.03, 0.4) / stride, stride)
        values = node_values(problem, slot, grid, 1)
        node, part = np.divmod(as_points(shifts) / grid.side - grid.windows[1, ::2], 1)
        assert node.min() >= 0
        mean = sum(
            np.where(corner, part, 1 - part).prod(axis=1) * values[tuple((node + corner).astype(int).T[::-1])]
            for corner in itertools.product((0, 1), repeat=2)
        )
        assert (tilted_values(problem, slot, shifts) <= mean + 1e-12).all()


def test_a_bellman_step_equals_brute_force():
    rng = np.random.default_rng(2)
    for own in 0.3 * scattered(rng, 20):
        windows = rng.integers(-5, 0, (2, 2)).repeat(2, axis=1) + rng.integers(4, 9, (2, 4)) * [0, 1, 0, 1]
        (old_x, old_y), (new_x, new_y) = ((range(*row[:2]), range(*row[2:])) for row in windows)

        def costs(old, new, part):
            least, most = move_limits(0.35, part, 0.1)
            return np.array(
                [[0.02 * move_cost(b - a) if least <= b - a <= most else np.inf for a in old] for b in new]
            )

        totals = rng.normal(size=(len(old_y), len(old_x)))
        cost = costs(old_y, new_y, own.imag)[:, None, :, None] + costs(old_x, new_x, own.real)[:, None]
        moved = _bellman_step(totals, ShiftGrid(0.1, 1, windows), 0, 1, 0.35, own, 2.0)
        np.testing.assert_allclose(moved, (totals - cost).max(axis=(2, 3)))


def test_what_is_kept_is_every_shift_that_can_round_to_a_good_node():
    totals, limits = np.zeros((5, 6)), np.empty(4)
    totals[1, 4] = totals[3, 2] = 1
    _surviving_window(totals, 0 * totals, 1.0, ShiftGrid(0.5, 1, np.array([[-2, 4, 10, 15]])), 0, limits)
    assert limits.tolist() == [-0.5, 1.5, 5.0, 7.0]


@pytest.mark.parametrize("side", [0.01, 0.08])
def test_a_sweep_is_above_the_best_flight_and_keeps_it_whatever_the_path_and_multipliers(side):
    for problem, best, value, path, water_level, multipliers in misguided(12):
        limits = reach_windows(problem, path)
        found = ChainRelaxation(problem, path, water_level, multipliers).sweep(
            grid_over(limits, side, 3), value * (1 - 1e-9)
        )
        assert found.bound >= value
        assert holds(limits, as_points(best - path)) and holds(found.limits, as_points(best - path))


def test_two_halves_hold_every_flight_between_them():
    rng, limits = np.random.default_rng(3), np.tile([-1.0, 1.0, -1.0, 1.0], (2, 1))
    for one, other in rng.uniform(-1.5, 1.5, (20, 2, 2, 2)):
        parts = branching.branch(limits, one, other)
        assert all(any(holds(part, it) for part in parts) for it in rng.uniform(-1, 1, (200, 2, 2)))


@pytest.mark.parametrize("work", [1e7, 2e8])
def test_branching_never_prunes_the_best_flight_even_if_it_was_not_known(work, monkeypatch):
    monkeypatch.setattr(branching, "PLANAR", branching.PLANAR._replace(total_work=work, first_sweep_work=3e6))
    for problem, _, value, path, water_level, multipliers in misguided(8):
        for known in (0.9 * value, 0.999 * value):
            assert (
                branching.branch_and_bound(
                    ChainRelaxation(problem, path, water_level, multipliers), known, 9 * value
                )
                >= value
            )


@pytest.mark.interop
def test_it_closes_the_test_scenario_that_distances_alone_leave_six_per_cent_loose():
    world = load_suite("test").worlds[120]
    assert 0 <= upper_bound(world) / solve(world).secrecy_rate - 1 < 0.005


def test_a_sweep_under_the_plan_that_it_covers_is_an_error(monkeypatch):
    sweep = ChainRelaxation.sweep
    monkeypatch.setattr(ChainRelaxation, "sweep", lambda *given: sweep(*given)._replace(bound=0.0))
    problem, _, value, path, water_level, multipliers = next(
        it for it in misguided(8) if allocate(it[0], it[3], 0.0)[0].value > 0
    )
    with pytest.raises(ArithmeticError, match="that it covers"):
        branching.branch_and_bound(
            ChainRelaxation(problem, path, water_level, multipliers), 0.9 * value, 9 * value
        )


@pytest.mark.parametrize("name", ["separate_bound", "coupled_bound"])
@pytest.mark.parametrize("with_plan", [False, True])
def test_so_is_either_relaxation_under_its_plan(name, with_plan, monkeypatch):
    sound = getattr(search, name)
    monkeypatch.setattr(search, name, lambda *given: 0.44 * sound(*given))
    with pytest.raises(ArithmeticError, match="that it covers"):
        upper_bound("low-energy", solve("low-energy", "newton") if with_plan else None)


def test_more_effort_is_tighter_and_a_wrong_effort_is_refused():
    world = load_suite("test").worlds[120]
    assert solve(world).secrecy_rate < upper_bound(world, effort=0.3) < upper_bound(world, effort=0.02)
    for effort in (0, -1, float("nan"), 1e9, "2", True):
        with pytest.raises(InputError, match="effort must be a number from"):
            upper_bound(effort=effort)
