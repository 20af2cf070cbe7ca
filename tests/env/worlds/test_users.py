import math

import numpy as np
import pytest

from plain import drawn
from uav_secure_env import InputError, UserRanges, as_scenario


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"bobs": (1, 3), "eves": (0, 2), "objective": "sum", "bob_weights": (0.5, 2), "eves_collude": True},
        {"bobs": (15, 16), "environments": ["suburban", "high-rise"], "tight_energy_fraction": (0, 1)},
    ],
)
def test_drawn_cities_are_valid_and_span_their_ranges(fields):
    ranges = UserRanges(**fields)
    scenarios = drawn(ranges, 40)
    assert all(as_scenario(scenario.model_dump()) == scenario for scenario in scenarios)
    for places, (low, high) in (("bobs_m", ranges.bobs), ("eves_m", ranges.eves)):
        assert {len(getattr(it, places)) for it in scenarios} == set(range(low, high + 1))
    assert {(it.objective, it.eves_collude, it.slots) for it in scenarios} == {
        (ranges.objective, ranges.eves_collude, 60)
    }
    weights = np.concatenate([it.bob_weights for it in scenarios])
    np.testing.assert_allclose([weights.min(), weights.max()], ranges.bob_weights, atol=0.1)


def test_each_eve_stands_near_one_of_the_bobs():
    hosts = set()
    for scenario in drawn(UserRanges(bobs=4, eve_distance_m=5), 30):
        for eve in scenario.eves_m:
            distances = [math.dist(eve, bob) for bob in scenario.bobs_m]
            assert min(distances) < 25  # She may have been moved out of a building.
            hosts.add(int(np.argmin(distances)))
    assert hosts == {0, 1, 2, 3}


def test_more_bobs_join_the_same_flight():
    few, many = (drawn(UserRanges(bobs=bobs), 1, seed=5)[0] for bobs in (2, 7))
    assert (few.bobs_m, few.start_m, few.channel) == (many.bobs_m[:2], many.start_m, many.channel)
    assert len(set(many.bobs_m)) == 7


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"bobs": (2, 17)}, "bobs.*16"),
        ({"bobs": 0}, "bobs.*1"),
        ({"flight_time_s": (8, 120)}, "6 Bobs cannot each have one of 4 slot"),
        ({"objective": "max"}, "'min' or 'sum'"),
        ({"bob_weights": (0, 1)}, "bob_weights"),
    ],
)
def test_bad_ranges_are_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        UserRanges.parse(fields)
