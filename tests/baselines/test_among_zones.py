"""Plans, rules and pictures among zones."""

import json

import gymnasium as gym
import numpy as np
import pytest

from plain import ROTARY, rates_3d
from plain_zones import ENDS, PLACES, PlainZones, assert_legal, zone
from uav_secure_agents import load_policy
from uav_secure_baselines import PlanPolicy, load_plan, save_plan, score_plan
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.general_model.rules.cruising import best_dash
from uav_secure_env import CityRanges, InputError, Scenario

FLIGHT = {"slot_s": 2, "max_speed_mps": 15, "altitude_m": 50, "flight_time_s": 60, "eves_m": [(70, 70)]}
SPATIAL = {"altitude_range_m": (40, 70), "propulsion": ROTARY, "energy_budget_j": 8200}
WALL = Scenario(
    **FLIGHT | {"start_m": (-30, 0), "goal_m": (30, 0), "flight_time_s": 8},
    no_fly=[zone(200, 0, 210, 9), zone(-1, -40, 1, 10) | {"name": "fence"}],
    clearance_m=0,
)
ROUND_THE_END = np.array([(-30, 0), (-10, 0), (10, 0), (30, 0), (30, 0)], float)
ROUND_THE_END[1:3, 1] = 4


def flown(scenario, policy):
    """The points of a flight, and its mean rate."""
    env = gym.make("UAVSecure3D-v0", scenario=scenario)
    policy = policy.bind(env) if hasattr(policy, "bind") else policy
    obs, info = env.reset()
    points = [(*info["position_m"], info["altitude_m"])]
    total = 0.0
    for _ in range(scenario.slots):
        obs, reward, *_, info = env.step(policy.predict(obs)[0])
        points.append((*info["position_m"], info["altitude_m"]))
        total += reward
    return np.array(points), total / scenario.slots


def test_a_plan_pays_for_its_way_round_and_is_drawn_along_it():
    plan = score_plan(WALL, ROUND_THE_END)
    assert plan.energy_used_j == pytest.approx(4 * (2 * (20**2 + 4**2) + (2 * np.hypot(9, 6) + 2) ** 2))
    axes = plan.plot().axes[0]
    assert axes.lines[0].get_xydata()[1:5].tolist() == [[-10, 4], [-1, 10], [1, 10], [10, 4]]
    assert "no-fly zone" in axes.get_legend_handles_labels()[1]
    with pytest.raises(InputError, match=r"energy: .* slot 3"):
        score_plan(WALL.replace(energy_budget_j=plan.energy_used_j - 1), ROUND_THE_END)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ((0.5, 4), r"zone: in slot 2, \(0.5, 4.0\) m is 0.5 m inside no_fly\[1\] \(fence\)"),
        (
            (10, -6),
            r"speed: in slot 2 the way round no_fly\[1\] \(fence\) is 31.17\d+ m, over the limit of 30",
        ),
    ],
)
def test_a_plan_in_a_zone_or_through_it_is_refused_with_its_slot_and_the_zone(second, cause):
    with pytest.raises(InputError, match=cause):
        score_plan(WALL, np.vstack([ROUND_THE_END[:2], second, ROUND_THE_END[3:]]))


def test_a_plan_cannot_hop_into_a_courtyard():
    scenario = WALL.replace(no_fly=[zone(-9, -9, 9, 9, holes=[(-8, -8, 8, 8)])])
    with pytest.raises(InputError, match=r"slot 2 the way round no_fly\[0\] does not exist"):
        score_plan(scenario, [(-30, 0), (-15, 0), (0, 0), (15, 0), (30, 0)])


@pytest.mark.parametrize("craft", [{}, SPATIAL], ids=["paper", "rotary"])
@pytest.mark.parametrize("place", PLACES)
def test_a_repaired_path_is_legal_and_its_plan_is_scored_stored_and_replayed_alike(place, craft, tmp_path):
    scenario = Scenario(**FLIGHT | PLACES[place] | craft)
    problem = ProblemInstance.of(scenario)
    wander = np.random.default_rng(0).normal(0, 25, (31, 3))
    path = problem.repaired(problem.straight() + wander)
    assert problem.energy_of(path) == pytest.approx(assert_legal(scenario, path))
    plan = score_plan(scenario, path[:, :2], altitudes_m=path[:, 2])
    assert plan.points_m == pytest.approx(path, abs=1e-4)
    assert plan.slot_rates == pytest.approx(rates_3d(scenario, plan.points_m[1:], plan.power_w, plan.split))
    points, rate = flown(scenario, PlanPolicy(None, plan))
    assert rate == pytest.approx(plan.secrecy_rate, rel=1e-4)
    assert points == pytest.approx(path, abs=0.02)
    save_plan(plan, tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 3
    assert load_plan(tmp_path / "plan.json").secrecy_rate == pytest.approx(plan.secrecy_rate)


def test_a_plan_that_is_in_a_wall_by_its_rounding_is_pulled_out(tmp_path):
    scenario = Scenario(**FLIGHT | PLACES["scattered"])
    path = ProblemInstance.of(scenario).straight()
    np.savetxt(tmp_path / "plan.txt", path[:, :2], "%.1f")
    assert scenario.airspace.inside(path.round(1)).any()
    assert_legal(scenario, load_plan(tmp_path / "plan.txt", scenario).points_m)


@pytest.mark.parametrize("place", PLACES)
def test_the_straight_line_takes_the_shortest_way_at_one_speed(place):
    scenario = Scenario(**FLIGHT | PLACES[place])
    plain = PlainZones(scenario)
    move = plain.ways(scenario.start_m, scenario.goal_m)[0] / 30
    for points in (ProblemInstance.of(scenario).straight(), flown(scenario, load_policy("straight-line"))[0]):
        assert plain.ways(points[:-1, :2], points[1:, :2]) == pytest.approx(np.full(30, move), abs=1e-4)


@pytest.mark.parametrize("name", ["fly-hover-fly", "paper-oracle"])
def test_a_rule_finds_its_way_to_bob_in_a_pocket_that_opens_away_from_it(name):
    pocket = [zone(-30, -30, -25, 30), zone(-30, 25, 30, 30), zone(-30, -30, 30, -25)]
    scenario = Scenario(**FLIGHT | ENDS | {"eves_m": [(900, 0)]}, no_fly=pocket, energy_budget_j=1e6)
    points, _ = flown(scenario, load_policy(name))
    assert_legal(scenario, points)
    assert (np.hypot(*points[:, :2].T) < 20).sum() >= 15


@pytest.mark.parametrize("place", PLACES)
def test_the_dash_is_legal_and_beats_the_shortest_way(place):
    problem = ProblemInstance.of(Scenario(**FLIGHT | PLACES[place] | SPATIAL | {"altitude_range_m": None}))
    dash = best_dash(problem)
    assert_legal(problem.scenario, dash.path)
    assert dash.value > problem.flight(problem.straight()).value


@pytest.mark.parametrize("name", ["greedy", "ppo-city"])
def test_a_shipped_policy_flies_among_towers_and_beats_the_straight_line(name):
    scenario = CityRanges(tower_share=0.1, city_size_m=700).draw(np.random.default_rng(0))
    points, rate = flown(scenario, load_policy(name))
    assert_legal(scenario, points)
    assert rate > flown(scenario, load_policy("straight-line"))[1]
