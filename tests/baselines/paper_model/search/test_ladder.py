import pytest

from plain import LOW_ENERGY, assert_plan_is_sound
from uav_secure_baselines import solve
from uav_secure_baselines.paper_model.problem import whole_flight
from uav_secure_baselines.paper_model.search.ladder import coarse_to_fine
from uav_secure_env import Scenario, World


@pytest.mark.parametrize("energy", [{}, LOW_ENERGY | {"energy_budget_j": 1213}], ids=["slack", "binding"])
def test_a_long_flight_by_way_of_shorter_ones_earns_what_newton_does(energy):
    scenario = Scenario(slot_s=125 / 3000, **energy)
    assert [len(it.bob_noise) for it in coarse_to_fine(whole_flight(World.still(scenario)))] == [
        200,
        500,
        3000,
    ]
    plan = solve(scenario, "bcd")
    assert_plan_is_sound(plan)
    assert plan.secrecy_rate == pytest.approx(solve(scenario, "newton").secrecy_rate, rel=1e-4)


def test_a_changing_channel_has_no_shorter_copy():
    problem = whole_flight(World.still(Scenario(slot_s=0.1)))
    noise = problem.bob_noise.copy()
    noise[-1] *= 2
    assert len(coarse_to_fine(problem._replace(bob_noise=noise))) == 1
