"""A rough value estimate for the network: which Bobs are still worth a visit, and the objective then.

It takes the shortest tour through their best places, and shares the other slots so that their totals end
level. On the way a Bob's rate is taken to fall exponentially with the distance from his best place, over the
*reach* that his far places show. The forecast chooses no move. The network learns how far to trust it.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies.users.scene import TINY, Bobs, UavState, best_rate, slots_for
from uav_secure_env.compiled import jit, jit_inline, jit_lean, jit_light
from uav_secure_env.physics.plane import length


class ValueEstimate(NamedTuple):
    """Totals are weighted sums of rates over the whole flight."""

    planned: int  # A bit for each Bob on the tour.
    travel: float  # Its length.
    useful: float  # The slots at best places that the rest of the flight is worth.
    total: float  # The objective that is forecast.
    banked: float  # The objective if nothing more were sent.
    common_total: float  # `total`, but for the Bobs who are left out.
    hope: float  # `common_total` if travel took no time.


@jit_inline
def room_for_tours(bobs: int) -> np.ndarray:
    """For `fill_tours`."""
    return np.empty((1 << bobs, bobs))


@jit_lean
def tour_from(point: complex, flight: UavState, bobs: Bobs, tours: np.ndarray, visited: int) -> float:
    """The shortest way from a point to the goal through the best places of a set of Bobs."""
    shortest = math.inf if visited else length(flight.goal - point)
    for first in range(len(bobs.places)):
        if visited >> first & 1:
            shortest = min(
                shortest, length(bobs.places[first, 0] - point) + tours[visited ^ 1 << first, first]
            )
    return shortest


@jit
def fill_tours(flight: UavState, bobs: Bobs, tours: np.ndarray) -> None:
    """Held and Karp's table: `tour_from` each Bob's best place, through each set of the others."""
    count = len(bobs.places)
    apart = np.empty((count, count))
    for bob in range(count):
        tours[0, bob] = length(flight.goal - bobs.places[bob, 0])
        for other in range(count):
            apart[bob, other] = length(bobs.places[bob, 0] - bobs.places[other, 0])
    for visited in range(1, len(tours)):
        for bob in range(count):
            tours[visited, bob] = math.inf
        for first in range(count):
            onward = tours[visited ^ 1 << first, first] if visited >> first & 1 else math.inf
            for bob in range(count if onward < math.inf else 0):
                tours[visited, bob] = min(tours[visited, bob], apart[first, bob] + onward)


@jit_lean
def tour_via(bob: int, bobs: Bobs, tours: np.ndarray, visited: int) -> float:
    """The shortest tour from the UAV that takes one Bob first, whether he is in the set or not."""
    return length(bobs.places[bob, 0]) + tours[visited & ~(1 << bob), bob]


@jit_lean
def earning(bobs: Bobs, bob: int) -> float:
    """What a slot at a Bob's best place adds to his total."""
    return bobs.weights[bob] * best_rate(bobs, bob)


@jit_lean
def _first_of(point: complex, bobs: Bobs, tours: np.ndarray, visited: int) -> int:
    """Who comes first on `tour_from`."""
    best = 0
    shortest = math.inf
    for bob in range(len(bobs.places)):
        way = length(bobs.places[bob, 0] - point) + tours[visited & ~(1 << bob), bob]
        if visited >> bob & 1 and way < shortest:
            best = bob
            shortest = way
    return best


@jit_lean
def _lost(bobs: Bobs, bob: int, distance: float) -> float:
    """The part of a way to or from a Bob's best place that is as good as wasted."""
    return distance + bobs.reaches[bob] * math.expm1(-distance / bobs.reaches[bob])


@jit_light
def _useful_slots(flight: UavState, bobs: Bobs, tours: np.ndarray, visited: int) -> float:
    """Each half of the way between two Bobs serves the nearer."""
    bob = _first_of(0j, bobs, tours, visited)
    travel = tour_via(bob, bobs, tours, visited) + TINY
    lost = _lost(bobs, bob, length(bobs.places[bob, 0]))
    visited ^= 1 << bob
    while visited:
        following = _first_of(bobs.places[bob, 0], bobs, tours, visited)
        half = 0.5 * length(bobs.places[following, 0] - bobs.places[bob, 0])
        lost += _lost(bobs, bob, half) + _lost(bobs, following, half)
        bob = following
        visited ^= 1 << bob
    lost += _lost(bobs, bob, tours[0, bob])
    return max(flight.left - lost / travel * slots_for(flight, travel), TINY)


@jit_lean
def gain_alone(flight: UavState, bobs: Bobs, tours: np.ndarray, bob: int) -> float:
    """What the rest of the flight would earn if it served one Bob only."""
    return earning(bobs, bob) * _useful_slots(flight, bobs, tours, 1 << bob)


@jit_lean
def _neediest(bobs: Bobs, left_out: int) -> int:
    """The Bob with the least total outside a set, or -1."""
    neediest = -1
    for bob in range(len(bobs.totals)):
        if not left_out >> bob & 1 and (neediest < 0 or bobs.totals[bob] < bobs.totals[neediest]):
            neediest = bob
    return neediest


@jit_light
def _fair_estimate(flight: UavState, bobs: Bobs, tours: np.ndarray) -> ValueEstimate:
    """The best of visiting the neediest Bob, the two neediest, and so on."""
    bob = _neediest(bobs, 0)
    banked = bobs.totals[bob]
    best = ValueEstimate(0, 0.0, 0.0, -math.inf, banked, 0.0, 0.0)
    planned = 0
    slots_per_total = 0.0
    slots_banked = 0.0
    while bob >= 0:
        planned |= 1 << bob
        slots_per_total += 1 / earning(bobs, bob)
        slots_banked += bobs.totals[bob] / earning(bobs, bob)
        travel = tour_from(0j, flight, bobs, tours, planned)
        useful = _useful_slots(flight, bobs, tours, planned)
        common_total = (useful + slots_banked) / slots_per_total
        if best.planned and common_total < bobs.totals[bob]:
            break
        bob = _neediest(bobs, planned)
        total = common_total if bob < 0 else min(common_total, bobs.totals[bob])
        if total > best.total:
            hope = (flight.left + slots_banked) / slots_per_total
            best = ValueEstimate(planned, travel, useful, total, banked, common_total, hope)
    return best


@jit_light
def _greedy_estimate(flight: UavState, bobs: Bobs, tours: np.ndarray) -> ValueEstimate:
    """For a sum: the best Bob alone."""
    best = 0
    banked = 0.0
    for bob in range(len(bobs.totals)):
        banked += bobs.totals[bob]
        best = bob if gain_alone(flight, bobs, tours, bob) > gain_alone(flight, bobs, tours, best) else best
    useful = _useful_slots(flight, bobs, tours, 1 << best)
    total = banked + useful * earning(bobs, best)
    hope = banked + flight.left * earning(bobs, best)
    return ValueEstimate(1 << best, tour_via(best, bobs, tours, 0), useful, total, banked, total, hope)


@jit_lean
def forecast(flight: UavState, bobs: Bobs, tours: np.ndarray, fair: bool) -> ValueEstimate:
    """At the Bobs' present `rates`."""
    return _fair_estimate(flight, bobs, tours) if fair else _greedy_estimate(flight, bobs, tours)
