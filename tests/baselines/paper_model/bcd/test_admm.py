"""Algorithm 2 and its three subproblems, against CVXPY with each constraint slack and tight."""

import cvxpy as cp
import numpy as np
import pytest

from plain import SHORT
from uav_secure_baselines.paper_model.bcd.convex import CvxpySolvers
from uav_secure_baselines.paper_model.bcd.descent import ClosedFormSolvers
from uav_secure_baselines.paper_model.bcd.energy_step import energy_workspace, project_onto_energy_budget
from uav_secure_baselines.paper_model.bcd.path_model import PathSurrogate, path_surrogate
from uav_secure_baselines.paper_model.bcd.rate_step import prox_all_eves, prox_one_eve, rate_terms
from uav_secure_baselines.paper_model.bcd.speed_step import POINT_SHARE, project_onto_speed_limit
from uav_secure_baselines.paper_model.paths import straight
from uav_secure_baselines.paper_model.problem import allocate, evaluate, whole_flight
from uav_secure_env import Scenario, World
from uav_secure_env.worlds.world import as_points

PRECISE = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}


@pytest.mark.parametrize("held", ["neither", "start", "goal"])
@pytest.mark.parametrize("step", [10.0, 0.3])
def test_type_1_speed(step, held):
    targets = np.random.default_rng(0).normal(size=(4, 2))
    point, successor = cp.Variable(2), cp.Variable(2)
    cost = sum(cp.sum_squares(point - target) for target in targets[:3]) + cp.sum_squares(
        successor - targets[3]
    )
    fixed = {"neither": [], "start": [point == targets[:3].mean(axis=0)], "goal": [successor == targets[3]]}[
        held
    ]
    cp.Problem(cp.Minimize(cost), [cp.norm(point - successor) <= step, *fixed]).solve(**PRECISE)

    ours, next_ours = targets[:3].mean(axis=0)[:, None], targets[3][:, None].copy()
    project_onto_speed_limit(
        ours, next_ours, 0, np.array([{"neither": POINT_SHARE, "start": 0.0, "goal": 1.0}[held]]), step
    )
    np.testing.assert_allclose([ours[:, 0], next_ours[:, 0]], [point.value, successor.value], atol=1e-4)
    assert (np.linalg.norm(ours - next_ours) > step - 1e-12) == (step < 1)


@pytest.mark.parametrize(("eves", "tight_counts"), [(1, {0, 1}), (4, {0, 1, 2, 3})])
def test_type_2_rate(eves, tight_counts):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(80):
        bob_weight, weight, noise, penalty = rng.uniform(0.1, 1, 4)
        slope, target = weight / (noise + rng.uniform(0.2, 4)), rng.normal(size=2) * 0.5
        offset, gradient = rng.uniform(0.5, 1.5, eves), rng.normal(size=eves) + 1j * rng.normal(size=eves)
        q, t = cp.Variable(2), cp.Variable()
        earned = -bob_weight * cp.sum_squares(q) + weight * cp.log(noise + t) - slope * t
        planes = t <= offset + as_points(gradient) @ q
        cp.Problem(cp.Maximize(earned - penalty / 2 * cp.sum_squares(q - target)), [planes]).solve(**PRECISE)
        seen.add(int((planes.dual_value > 1e-5).sum()))

        surrogate = PathSurrogate(
            *(np.array([value]) for value in (bob_weight, weight, noise, slope, offset, gradient))
        )
        assert abs(prox_all_eves(surrogate, 0, penalty, complex(*target)) - complex(*q.value)) < 2e-4
        if eves == 1:
            points = target[:, None].copy()
            prox_one_eve(rate_terms(surrogate, np.zeros(1, complex), penalty, 0, 1), penalty, points)
            np.testing.assert_allclose(points[:, 0], q.value, atol=2e-4)
    assert seen == tight_counts


@pytest.mark.parametrize("points", [3, 8, 41])
@pytest.mark.parametrize("room", [1.5, 0.3, 0.001])
@pytest.mark.parametrize("last_multiplier", [0.0, 500.0])
def test_type_3_energy(points, room, last_multiplier):
    target = np.random.default_rng(points).normal(size=(points, 2))
    least = ((target[-1] - target[0]) ** 2).sum() / (points - 1)
    budget = least + room * ((np.diff(target, axis=0) ** 2).sum() - least)
    # As in the paper: at odd points an intermediate copy stands between the aim and the path.
    path, hat = cp.Variable((points, 2)), cp.Variable((points // 2, 2))
    cost = (
        cp.sum_squares(path[::2] - target[::2])
        + cp.sum_squares(hat - path[1::2])
        + cp.sum_squares(hat - target[1::2])
    )
    limits = [cp.sum_squares(cp.diff(path, axis=0)) <= budget, path[[0, -1]] == target[[0, -1]]]
    cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)

    work = energy_workspace(points)
    work.target[:], work.multiplier[0] = target[:, 0] + 1j * target[:, 1], last_multiplier
    project_onto_energy_budget(work, budget, 1e-9)
    np.testing.assert_allclose(as_points(work.path), path.value, atol=5e-4)
    assert (work.multiplier[0] > 0) == (room < 1)


def first_model(**fields):
    problem = whole_flight(World.still(Scenario(**SHORT | fields)))
    current = allocate(problem, straight(problem), 0.0)[0]
    return problem, current, path_surrogate(problem, current)


@pytest.mark.parametrize("seconds", [10, 10.5, 16])
@pytest.mark.parametrize(
    "fields", [{}, {"energy_budget_j": 400}, {"eves_m": [(100, 0), (-110, 10), (0, -130)]}]
)
def test_algorithm_2_solves_its_subproblem_and_stops_on_residuals(seconds, fields):
    problem, current, surrogate = first_model(flight_time_s=seconds, **fields)
    solvers = ClosedFormSolvers(problem)
    ours = solvers.path(surrogate, current.path, 1e-12)
    np.testing.assert_allclose(ours, CvxpySolvers(problem).path(surrogate, current.path, 0), atol=3e-4)
    worst = solvers.residuals[:, 1:].max(axis=1)
    assert worst[-1] <= 1e-6 < worst[:-1].min()


@pytest.mark.parametrize("power_dbm", [0, -30])
def test_the_path_surrogate_has_the_rates_gradient_and_the_papers_lies_below_it(power_dbm):
    problem, current, surrogate = first_model(mean_power_dbm=power_dbm)

    def excess(path):
        t = (surrogate.offset + (surrogate.gradient.conj() * path[:, None]).real).min(axis=1)
        earned = (
            -surrogate.bob_weight * abs(path) ** 2
            + surrogate.weight * np.log(surrogate.noise + t)
            - surrogate.slope * t
        )
        return evaluate(problem, path, current.power, current.message).value - earned.sum()

    shifts = np.random.default_rng(0).normal(size=(20, 21, 2)) @ [1, 1j]
    shifts[:, [0, -1]] = 0
    for shift in shifts:
        assert abs(excess(current.path + 1e-5 * shift) - excess(current.path - 1e-5 * shift)) < 1e-11
        assert excess(current.path + 0.05 * shift) >= excess(current.path)
    assert (surrogate.weight == 1).all() == (power_dbm == 0)
