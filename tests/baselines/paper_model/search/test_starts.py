import numpy as np
import pytest

from plain import (
    slot_rates,
)
from uav_secure_baselines import solve
from uav_secure_env import Scenario


@pytest.mark.parametrize("method", ["bcd", "cvxpy", "newton"])
def test_a_silent_start_does_not_trap_the_solver(method):
    scenario = Scenario(start_m=(120, -60), goal_m=(120, 60), flight_time_s=60, slot_s=2, mass_kg=0.5)
    line = np.linspace(scenario.start_m, scenario.goal_m, 31)
    assert slot_rates(scenario, line, scenario.peak_power_w, 1).max() == 0
    assert solve(scenario, method, "no-noise", start="straight").secrecy_rate > 0.3
