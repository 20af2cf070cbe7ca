"""The oracle on tiny worlds of every channel, against a search that shares none of its lattices."""

import numpy as np
import pytest

from plain import CHANNELS, ROTARY, SMALL_3D, assert_plan_3d_is_sound
from uav_secure_baselines import solve
from uav_secure_baselines.general_model.bound.search import lattice_bound
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_env import Scenario
from uav_secure_env.physics.propulsion import least_energy

pytestmark = pytest.mark.filterwarnings("ignore::uav_secure_env.InputWarning")
ROUGH = "rough-map"


def tiny_world(name, seed):
    """Three to eight slots, more often than not short of energy."""
    rng, channel = np.random.default_rng(seed), CHANNELS.get(name)
    if name == ROUGH:
        sides, layers = rng.choice([9, 13, 25, 41]), rng.choice([2, 3, 6])
        channel = {
            "model": "radio-map",
            "x_m": np.linspace(-120, 120, sides),
            "y_m": np.linspace(-130, 60, sides),
            "z_m": np.linspace(40, 75, layers),
            "path_gain": 10 ** rng.uniform(-10, -7, (3, layers, sides, sides)),
        }
    slots, start, angle = int(rng.integers(3, 9)), rng.uniform([-70, -90], [70, 20]), rng.uniform(0, 6.3)
    distance = rng.uniform(0, 0.8) * 30 * min(slots, 4)
    fields = {
        "channel": channel,
        "flight_time_s": 2 * slots,
        "start_m": start,
        "goal_m": start + distance * np.array([np.cos(angle), np.sin(angle)]),
        "mean_power_dbm": rng.uniform(-25, 0),
        "peak_to_mean": rng.choice([1, 2, 4, 8]),
        "energy_budget_j": 1e6,
        "propulsion": ROTARY if rng.random() < 0.6 else None,
        "altitude_range_m": None if rng.random() < 0.25 else (40, 73),
    }
    scenario = Scenario(**SMALL_3D | fields)
    if rng.random() >= 0.6:
        return scenario
    spare = rng.uniform(0.02, 0.6) * (slots * (60 if scenario.propulsion else 2000) + 300)
    return scenario.replace(energy_budget_j=least_energy(scenario.drive, slots, distance, 0.0) + spare)


def random_search(problem, trials):
    """The best summed rate of many random walks, the best few of which climb by random nudges."""
    rng, slots = np.random.default_rng(0), problem.slots

    def flown(path):
        return problem.flight(problem.repaired(path))

    def climbed(best, steps):
        for _ in range(steps):
            path, (first, last) = best.path.copy(), sorted(rng.integers(1, slots, 2))
            last = first if rng.random() < 0.5 else last
            nudges = rng.normal(0, [1, 1, 0.4], (rng.choice([1, last + 1 - first]), 3))
            path[first : last + 1] += nudges * 10 ** rng.uniform(-1, 1.4)
            best = max(best, flown(path), key=lambda it: it.value)
        return best

    walks = rng.normal(0, [20, 20, 6], (trials // 4, slots + 1, 3)).cumsum(axis=1)
    flights = [flown(problem.straight() + rng.random() * walk) for walk in walks]
    for kept in (30, 8, 2):
        best = sorted(flights, key=lambda it: -it.value)[:kept]
        flights = [climbed(flight, trials // 4 // kept) for flight in best]
    return max(flight.value for flight in flights)


# Points alone miss the peaks of the first two. In the third the best lies between two multipliers of energy.
QUICK = [(ROUGH, 3), (ROUGH, 32), ("buildings", 26), *((name, 7) for name in CHANNELS if name != "buildings")]
SLOW = [
    pytest.param(name, seed, marks=pytest.mark.interop)
    for name in (ROUGH, *CHANNELS)
    for seed in range(500, 512)
]


@pytest.mark.parametrize(("name", "seed"), QUICK + SLOW)
def test_it_is_within_one_per_cent_of_a_search_and_under_the_bound(name, seed):
    scenario = tiny_world(name, seed)
    problem, plan = ProblemInstance.of(scenario), solve(scenario, "lattice")
    assert_plan_3d_is_sound(plan)
    bits = 1 / np.log(2) / scenario.slots
    searched = bits * random_search(problem, 8000)
    assert plan.secrecy_rate >= 0.99 * searched
    # This bound knows only the straight line, so it is not above either by construction.
    assert max(plan.secrecy_rate, searched) <= bits * lattice_bound(
        problem, problem.flight(problem.straight()), 0.01
    )
