"""The oracle and the bound among zones, against a plain visibility graph and a plain lattice."""

import gymnasium as gym
import numpy as np
import pytest
import shapely

from plain import ROTARY, flown_points, fly, rates_3d
from plain_lattice import plain_lattice_rate
from plain_zones import PLACES, PlainZones, assert_legal, zone
from uav_secure_baselines import OraclePolicy, ReplanningPolicy, solve, solve_from, upper_bound
from uav_secure_baselines.general_model.bound.boxes import boxes
from uav_secure_baselines.general_model.bound.detours import least_ways
from uav_secure_baselines.general_model.bound.search import lattice_bound
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_env import Scenario

FLIGHT = {
    "bob_m": (0, 45),
    "eves_m": (40, 70),
    "altitude_m": 30,
    "flight_time_s": 28,
    "slot_s": 2,
    "max_speed_mps": 15,
    "mean_power_dbm": -15,
    "energy_budget_j": 1e6,
}
QUICK = ("thin walls", "scattered")


def among(name, **fields):
    return Scenario(**FLIGHT | PLACES[name] | fields)


@pytest.mark.parametrize(
    "name", [it if it in QUICK else pytest.param(it, marks=pytest.mark.interop) for it in PLACES]
)
def test_the_oracle_is_legal_replayed_ahead_of_a_plain_lattice_and_near_the_bound(name):
    scenario = among(name)
    plan, plain, problem = solve(scenario), PlainZones(scenario), ProblemInstance.of(scenario)
    assert plan.energy_used_j == pytest.approx(assert_legal(scenario, plan.points_m, plain))
    assert plan.slot_rates == pytest.approx(rates_3d(scenario, plan.points_m[1:], plan.power_w, plan.split))
    env = gym.make("UAVSecure3D-v0", scenario=scenario)
    assert fly(env, OraclePolicy(env))[1].mean() == pytest.approx(plan.secrecy_rate, rel=1e-4)
    level = problem.relaxed(plan.points_m).multipliers.water_level
    peer = plain_lattice_rate(scenario, lambda a, b: np.isfinite(plain.straight(a, b)), [level], side=7.5)
    assert 0.5 * plan.secrecy_rate < peer <= plan.secrecy_rate
    unaided = lattice_bound(problem, problem.flight(problem.straight()), 0.03) / np.log(2) / scenario.slots
    assert plan.secrecy_rate <= min(unaided, bound := upper_bound(scenario, effort=0.05))
    assert bound < 1.15 * plan.secrecy_rate


def test_neither_jumps_a_thin_wall_to_bob():
    """He is 15 m from the route, behind a wall that is too long to fly round."""
    fields = FLIGHT | {"bob_m": (0, 60), "eves_m": (0, -300), "start_m": (-100, 0), "goal_m": (100, 0)}
    walled = Scenario(**fields, no_fly=[zone(-400, 5, 400, 5.01)], clearance_m=0)
    plan = solve(walled)
    assert plan.positions_m[:, 1].max() == pytest.approx(5, abs=0.01)
    assert upper_bound(walled, effort=0.05) < 1.05 * plan.secrecy_rate < solve(fields, "lattice").secrecy_rate


def test_planning_from_mid_flight_on_a_short_budget():
    scenario = among("thin walls", propulsion=ROTARY, energy_budget_j=3800, altitude_range_m=(25, 40))
    env = gym.make("UAVSecure3D-v0", scenario=scenario)
    policy, rests = ReplanningPolicy(env), []

    def act(obs):
        if env.unwrapped.view.slot == 3:
            rests.append(solve_from(env.unwrapped.view))
        return policy.predict(obs)[0] if rests else np.array([0.7, 0.3, -1, 0, 0.2], np.float32)

    _, rewards, info = fly(env, act)
    assert_legal(scenario, flown_points(info))
    assert rewards[3:].mean() == pytest.approx(rests[0].secrecy_rate, rel=1e-3)


@pytest.mark.parametrize("name", PLACES)
@pytest.mark.parametrize(("side", "dithered"), [(2.9, False), (11.0, True)])
def test_no_point_of_a_box_has_a_shorter_way_than_the_box_is_given(name, side, dithered):
    scenario, rng = among(name), np.random.default_rng(0)
    plain = PlainZones(scenario)
    lattice = boxes(
        ProblemInstance.of(scenario), side, 1.0, np.array([[-60, -110, 0], [260, 110, 0]]), 1, dithered
    )
    near = plain.corners[rng.integers(len(plain.corners), size=60)] + rng.normal(0, 2, (60, 2))
    points = np.vstack([rng.uniform([-150, -100], [150, 100], (40, 2)), near.clip(-100, 100)])
    points = points[~plain.inside(points)]
    shifts = rng.choice([1e-6, 1 - 1e-6], points.shape) if dithered else 0.5
    columns, rows = (
        np.floor((points - scenario.start_m - [it[0] for it in lattice.axes[:2]]) / side + shifts)
        .astype(int)
        .T
    )
    ways = least_ways(scenario.airspace, lattice, rows, columns)
    true = np.array([plain.ways(points, end) for end in (scenario.start_m, scenario.goal_m)])
    assert (ways <= true).all()
    clear = shapely.distance(plain.region, shapely.points(points)) > 3 * side  # Such a box touches no wall.
    assert (ways + 3 * side >= true)[:, clear].all()


def test_a_move_that_bends_round_a_corner_is_charged_no_more_than_it_costs():
    """Its ends nearly meet across a thin wall, yet it is flown at the cheapest speed."""
    scenario = among("thin walls", propulsion=ROTARY)
    ends = np.array([(-30.1, 29.8, 30), (-29.9, 29.8, 30)])
    for dithered in (False, True):
        lattice = boxes(
            ProblemInstance.of(scenario), 1.0, 1.0, np.array([[0, -9, 0], [200, 9, 0]]), 1, dithered
        )
        assert lattice.level_energies(np.array([(0, 0), (0, 1)])).max() <= lattice.problem.energy_of(ends)


def open_field(**fields):
    return ProblemInstance.of(Scenario(**FLIGHT, start_m=(0, 0), clearance_m=0, **fields))


@pytest.mark.parametrize("group", [1, 4])
def test_the_gates_pass_a_flight_with_little_time_to_spare(group):
    problem = open_field(goal_m=(400, 0), no_fly=[zone(190, -20, 210, 20)])
    lattice = boxes(problem, 2.9, 1.0, np.array([[0, -60, 0], [400, 60, 0]]), group)
    runs = lattice.reachable()
    gates = LatticeLinks(lattice, runs).moves.gates
    assert lattice.covers(runs, problem.straight(), gates)
    assert not lattice.covers(runs, np.linspace(problem.start, problem.goal, 15), gates)  # Through the zone.


def test_a_box_whose_far_corner_is_cut_by_a_wall_has_the_way_of_its_near_corner():
    problem = open_field(goal_m=(-9, 0), no_fly=[{"footprint_m": [(150, 59), (59, 150), (150, 150)]}])
    lattice = boxes(problem, 10.0, 1.0, np.array([[0, 0, 0], [200, 200, 0]]))
    node = np.searchsorted(lattice.axes.rows, [100.0])
    assert least_ways(problem.airspace, lattice, node, node)[0, 0] <= np.hypot(95, 95)
