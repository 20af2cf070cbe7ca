import numpy as np
import pytest

from uav_secure_baselines import Plan, find_waits
from uav_secure_env import InputError, Scenario


def flight(moves):
    """Complex moves of 2 s, of which the longest allowed is 40 m."""
    points = np.cumsum([0, *moves])
    positions, slots = np.column_stack([points.real, points.imag]), len(moves)
    scenario = Scenario(
        start_m=(0, 0), goal_m=(0, 0), slot_s=2, max_speed_mps=20, flight_time_s=2 * slots, altitude_m=100
    )
    return Plan(scenario, positions, np.zeros(slots), np.ones(slots), np.zeros(slots))


CIRCLE = list(15 * np.exp(2j * np.pi * np.arange(6) / 6))


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ([40] * 3 + [0] * 5 + [40j] * 3, [(6, 10)]),
        ([40] * 3 + [0] * 5 + [-40] * 3, [(6, 10)]),  # It leaves by the way that it came.
        ([40] * 3 + [20j, -20j] * 4 + [40] * 3, [(6, 16)]),
        ([40] * 3 + [40j, -40j] * 3 + [40] * 3, [(6, 12)]),
        ([40] * 3 + CIRCLE * 3 + [-40j] * 3, [(6, 36)]),
        ([0] * 4 + [40] * 3 + [0] * 2, [(0, 8), (14, 4)]),
        ([40] + [0] * 6 + [35] + [0] * 6 + [40], [(2, 12), (16, 12)]),
        ([40] * 3 + [0.02] * 30 + [40] * 3, [(6, 60)]),
        ([0] * 9, [(0, 18)]),
        ([40] * 4 + [-40] * 4, []),
        ([3 + 20j, 3 - 20j] * 30, []),  # A zigzag that travels.
        *(([move] * 200, []) for move in (0.5, 1, 2, 5, 9, 13, 20, 40)),
    ],
)
def test_a_wait_is_a_stay_on_one_spot_and_not_slow_travel(moves, expected):
    assert [(it.start_s, it.duration_s) for it in find_waits(flight(moves))] == expected


@pytest.mark.parametrize("seed", range(20))
def test_planted_waits_are_found_where_and_when_they_are(seed):
    rng = np.random.default_rng(seed)
    moves, planted = [], []
    for _ in range(4):
        heading = np.exp(2j * np.pi * rng.random())
        moves += [40 * heading] * rng.integers(3, 6)
        swing, pairs = rng.choice([0, 10, 20]) * heading * 1j, rng.integers(2, 8)
        middle = sum(moves) + swing / 2
        planted.append((middle.real, middle.imag, 2 * len(moves), 4 * pairs))
        moves += [swing, -swing] * pairs
        moves += [40 * heading] * 2
    found = [(*it.position_m, it.start_s, it.duration_s) for it in find_waits(flight(moves))]
    np.testing.assert_allclose(found, planted, atol=1e-6)


def test_only_a_plan_has_waits():
    with pytest.raises(InputError, match="must be a Plan"):
        find_waits({"a": flight([0, 0])})
