"""A Bob's places as ways to and from his best one, such as the ends of the streets that he is seen along.

A leg's *loss* is its length times the share of his best rate that it does not earn. Between one of his places
and the best, his rate is taken to change evenly. Beyond them it is taken to be nothing, unless the UAV hears
him already.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies.users.scene import TINY, Bobs, UavState, best_rate
from uav_secure_agents.policies.users.value_estimate import tour_from
from uav_secure_env.compiled import jit_inline, jit_lean
from uav_secure_env.physics.plane import length
from uav_secure_env.tasks.multi_user.candidates import PLACES
from uav_secure_env.tasks.multi_user.observation import POINTS


class Ways(NamedTuple):
    """Each array has an entry for each of one Bob's places."""

    onward: np.ndarray  # The rest of the tour from it.
    lost_in: np.ndarray  # From the UAV by way of it to the best place.
    lost_out: np.ndarray  # From the best place by way of it to the goal.
    gains: np.ndarray  # The most that a budget would earn if the UAV made for it next. `fill_gains` finds it.
    least_in: float
    least_out: float
    exit: int  # The best way out.


@jit_inline
def room_for_ways() -> np.ndarray:
    """For `ways_of`."""
    return np.empty((4, PLACES))


@jit_lean
def _share(bobs: Bobs, bob: int, spot: int) -> float:
    return min(bobs.rates[bob, spot] / best_rate(bobs, bob), 1.0)


@jit_lean
def _share_on_the_way(bobs: Bobs, bob: int, place: int) -> float:
    """The harmonic mean of the shares at the two ends."""
    here, there = _share(bobs, bob, 0), _share(bobs, bob, POINTS + place)
    return 2 * here * there / (here + there + TINY)


@jit_lean
def ways_of(
    flight: UavState, bobs: Bobs, tours: np.ndarray, bob: int, planned: int, room: np.ndarray
) -> Ways:
    """If he were served first, and then the others of a set."""
    onward, lost_in, lost_out = room[0], room[1], room[2]
    least_in = math.inf
    way_out = 0
    for place in range(PLACES):
        point = bobs.places[bob, place]
        between = length(point - bobs.places[bob, 0]) * (1 - _share(bobs, bob, POINTS + place)) / 2
        onward[place] = tour_from(point, flight, bobs, tours, planned & ~(1 << bob))
        lost_in[place] = length(point) * (1 - _share_on_the_way(bobs, bob, place)) + between
        lost_out[place] = between + onward[place]
        least_in = min(least_in, lost_in[place])
        way_out = place if lost_out[place] < lost_out[way_out] else way_out
    return Ways(onward, lost_in, lost_out, room[3], least_in, lost_out[way_out], way_out)


@jit_lean
def fill_gains(flight: UavState, bobs: Bobs, bob: int, ways: Ways, budget: float) -> float:
    """Both the budget and the gains are lengths. Returns the greatest.

    From a place the UAV may go on to the best one and leave by the best way out, if there is time for that.
    Or it may wait there and then leave.
    """
    best = bobs.places[bob, 0]
    leaving = length(bobs.places[bob, ways.exit] - best) + ways.onward[ways.exit]
    greatest = -math.inf
    for place in range(PLACES):
        distance = length(bobs.places[bob, place])
        wait = budget - distance - ways.onward[place]
        gain = distance * _share_on_the_way(bobs, bob, place) + min(
            wait, wait * _share(bobs, bob, POINTS + place)
        )
        if budget - distance - length(bobs.places[bob, place] - best) - leaving > 0.5 * flight.step:
            gain = max(gain, budget - ways.lost_in[place] - ways.least_out)
        ways.gains[place] = gain
        greatest = max(greatest, gain)
    return greatest
