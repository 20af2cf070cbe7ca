import gymnasium as gym
import numpy as np
import pytest

from plain import SMALL_3D, fly, rates_of_all, small_users
from uav_secure_baselines import (
    FlyHoverFlyPolicy,
    OpenLoopPolicy,
    OraclePolicy,
    PaperOraclePolicy,
    PlanPolicy,
    RandomPolicy,
    ReplanningPolicy,
    StraightLinePolicy,
    TourPolicy,
    score_plan,
    solve,
)
from uav_secure_baselines.policies.base import action_for
from uav_secure_env import InputError, Scenario

USERS = "UAVSecureMultiUser-v0"
SCENARIO = small_users(flight_time_s=14, altitude_range_m=None, bob_weights=[1, 2, 1])


def roomy(scenario):
    """Its spaces have room for five Bobs."""
    env = gym.make(USERS, ranges={"bobs": 5})
    env.unwrapped.set_task(scenario)
    return env


def objective(env, policy):
    return fly(env, policy)[1].mean()


@pytest.fixture(scope="module")
def plan():
    return solve(SCENARIO)


def test_the_straight_line_serves_the_bobs_in_turn():
    env = roomy(SCENARIO)
    _, rewards, info = fly(env, StraightLinePolicy(env))
    points = np.linspace((*SCENARIO.start_m, 50), (*SCENARIO.goal_m, 50), 8)[1:]
    rates = rates_of_all(SCENARIO, points, np.full(7, 1e-4), np.full(7, 0.5))
    assert info["bob"][1:].tolist() == [0, 1, 2, 0, 1, 2, 0]
    assert rewards.sum() == pytest.approx(
        min(rates[0::3, 0].sum(), 2 * rates[1::3, 1].sum(), rates[2::3, 2].sum())
    )


def test_the_planners_earn_the_plans_objective(plan):
    env = roomy(SCENARIO)
    assert objective(env, PlanPolicy(env, plan)) == pytest.approx(plan.secrecy_rate, rel=1e-5)
    assert objective(env, OraclePolicy(env)) == pytest.approx(plan.secrecy_rate, rel=1e-5)
    assert objective(env, OpenLoopPolicy(env)) == pytest.approx(plan.secrecy_rate, rel=0.01)


@pytest.mark.parametrize(
    "fields",
    [
        {"bobs_m": [(0, 0), (20_000, 0)], "mean_power_dbm": 20},
        {"bobs_m": [(-70, -60), (60, -70)], "bob_weights": [1e-6, 1e6]},
        {"bobs_m": [(-70, -60), (60, -70)], "bob_weights": [1e6, 1e-6], "peak_to_mean": 1e6},
    ],
)
def test_faint_powers_replay_to_the_plans_own_objective(fields):
    scenario = small_users(flight_time_s=14, altitude_range_m=None, **fields)
    env, plan = roomy(scenario), solve(scenario)
    flown = scenario.objective_of(fly(env, OraclePolicy(env))[2]["bob_rates"][-1, :2])
    assert flown == pytest.approx(plan.secrecy_rate, rel=1e-4, abs=0) and flown > 0
    assert 0 < objective(env, TourPolicy(env)) <= flown * 1.0001


@pytest.mark.parametrize(("power", "split"), [(1e-9, 1), (0.2, 1e-9), (0.2, 1 - 1e-8), (0.2, 0.5)])
def test_a_given_plan_replays_at_any_power_and_split_and_in_float32_where_that_will_do(power, split):
    scenario = Scenario(**SMALL_3D | {"mean_power_dbm": 55, "eves_m": (0, 900)})
    path, env = np.linspace(scenario.start_m, scenario.goal_m, 11), roomy(scenario)
    plan = score_plan(scenario, path, np.full(10, power * scenario.peak_power_w), np.full(10, split))
    policy = PlanPolicy(env, plan)
    assert objective(env, policy) == pytest.approx(plan.secrecy_rate, rel=1e-5) and plan.secrecy_rate > 0
    assert (policy.predict(env.reset()[0])[0] in env.action_space) == (split == 0.5)


def test_the_tour_lies_between_the_straight_line_and_the_oracle(plan):
    env = roomy(SCENARIO)
    straight, rule, tour = (
        objective(env, kind(env)) for kind in (StraightLinePolicy, FlyHoverFlyPolicy, TourPolicy)
    )
    assert 1.1 * straight < tour <= plan.secrecy_rate * (1 + 1e-5) and rule == tour


def test_the_replanner_makes_up_for_a_bob_who_was_neglected():
    env = roomy(SCENARIO)
    policy = ReplanningPolicy(env)
    obs, _ = env.reset()
    for _ in range(3):
        obs, *_, before = env.step([0.5, 0.3, -0.5, 0, 0, 1, -1, -1, -1, -1])
    for _ in range(4):
        obs, *_, info = env.step(policy.predict(obs)[0])
    assert info["bob_rates"][0] == before["bob_rates"][0] and info["bob_rates"][1:3].min() > 0.2


def test_random_actions_fit_the_env_and_reach_every_bob():
    assert set(fly(roomy(SCENARIO.replace(flight_time_s=60)), RandomPolicy())[2]["bob"][1:]) == {0, 1, 2}


def test_the_papers_algorithm_flies_one_bob_and_refuses_several():
    alone = Scenario(**SMALL_3D)
    env, older = roomy(alone.replace(bob_weights=[2])), gym.make("UAVSecure3D-v0", scenario=alone)
    assert objective(env, PaperOraclePolicy(env)) == pytest.approx(
        2 * objective(older, PaperOraclePolicy(older))
    )
    for scenario, cause in ((SCENARIO, "one Bob, not 3"), (alone.replace(eves_m=[]), "needs an Eve")):
        env = roomy(scenario)
        with pytest.raises(InputError, match=cause):
            fly(env, PaperOraclePolicy(env))


def test_an_action_for_a_bob_who_is_absent_is_refused():
    env = roomy(SCENARIO)
    env.reset()
    with pytest.raises(InputError, match="from 0 to 2, not 3"):
        action_for(env.unwrapped.view, 0j, 0.2, 0.5, bob=3)
