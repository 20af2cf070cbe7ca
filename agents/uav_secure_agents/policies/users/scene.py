"""The observation of `UAVSecureMultiUser-v0`, decoded.

Lengths are in units of the height at the start, powers in peaks, and energies in what the dearest level move
costs beyond the cheapest.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_inline, jit_lean, jit_light
from uav_secure_env.engine.core.scales import USUAL_SLOTS, USUAL_SNR, USUAL_STEP, from_log_scale
from uav_secure_env.physics.links import snrs_to_rates
from uav_secure_env.physics.plane import length, scaled
from uav_secure_env.tasks.city.observation import (
    ALTITUDE_SPAN,
    CLIMB,
    CLIMB_COST,
    ENDURANCE_SPEED,
    HEIGHT,
    HOME,
)
from uav_secure_env.tasks.multi_user.candidates import NEAR_PLACES, PLACES, QUARTERS, RING_RADII, best_share
from uav_secure_env.tasks.multi_user.observation import (
    BLOCK,
    BOB_LINKS,
    COMMON,
    DASH_COST,
    EARNED,
    EVE_LINKS,
    FAIR,
    FAST_SPOKES,
    FIRST_PLACE,
    HOVER_COST,
    PER_PLACE,
    PLACE_BOB,
    PLACE_EVE,
    PLACE_HEIGHT,
    POINTS,
    PRESENT,
    WEIGHT,
    read_eased,
)
from uav_secure_env.tasks.paper import observation as at

CRUISES = POINTS + PLACES
SPOTS = CRUISES + FAST_SPOKES
"""Where a Bob's links are wanted: the points round the UAV, his places, and the ends of the cruises."""
TINY = 1e-9


class UavState(NamedTuple):
    """The UAV's standing and its limits."""

    goal: complex
    height: float
    bottom: float
    top: float
    step: float
    climb: float
    slots: float
    left: float
    power: float  # What is left for each slot.
    endurance_speed: float  # As a share of the top speed.
    hover_cost: float
    dash_cost: float
    climb_cost: float  # Of a unit of height.
    spare: float
    dashes: float  # The moves at top speed that the energy beyond maximum-endurance flight would pay for.


class Bobs(NamedTuple):
    """A row for each Bob."""

    places: np.ndarray  # Offsets from the UAV. The best is first.
    heights: np.ndarray
    snrs: np.ndarray  # At each of `SPOTS`, at peak power.
    overheard: np.ndarray  # The Eves' SNRs there.
    rates: np.ndarray  # The secrecy rates there, at some power.
    reaches: np.ndarray  # The integral over the distance from him of his rate, over his best rate.
    weights: np.ndarray
    totals: np.ndarray  # The weighted sum of his rates so far.


def bobs_present(observations: np.ndarray) -> np.ndarray:
    """How many Bobs each of a batch of observations shows."""
    return (observations[:, COMMON + PRESENT :: BLOCK] > 0).sum(axis=1)


@jit_inline
def read_state(obs: np.ndarray) -> UavState:
    """From the common part."""
    span = np.float64(obs[ALTITUDE_SPAN])
    top = 1 / (1 - span + span * obs[HOME])
    depth = top * span
    slots = np.rint(USUAL_SLOTS * from_log_scale(obs, at.LOG_SLOTS))
    left = max(np.rint(obs[at.TIME_LEFT] * slots), 1.0)
    step = USUAL_STEP * from_log_scale(obs, at.LOG_STEP)
    most_wanted = left / max(1.0 - obs[CLIMB_COST], 1e-6)
    pace = complex(np.float64(obs[at.GOAL]), np.float64(obs[at.GOAL + 1]))
    haste = max(length(pace) - obs[ENDURANCE_SPEED], 0.0) / max(1.0 - obs[ENDURANCE_SPEED], TINY)
    return UavState(
        goal=scaled(pace, left * step),
        height=top - depth * (1.0 - obs[HEIGHT]),
        bottom=top - depth,
        top=top,
        step=step,
        climb=depth * obs[CLIMB] if depth > TINY else 1.0,
        slots=slots,
        left=left,
        power=max(np.float64(obs[at.POWER_LEFT]), TINY),
        endurance_speed=np.float64(obs[ENDURANCE_SPEED]),
        hover_cost=np.float64(obs[HOVER_COST]),
        dash_cost=np.float64(obs[DASH_COST]),
        climb_cost=most_wanted * obs[CLIMB_COST] / max(depth, TINY),
        spare=most_wanted * obs[at.ENERGY_LEFT],
        dashes=most_wanted * obs[at.ENERGY_LEFT] / (obs[DASH_COST] + TINY) + left * haste**2,
    )


@jit_inline
def slots_for(flight: UavState, distance: float) -> float:
    """The fewest slots in which the energy would cover a distance.

    Beyond the maximum-endurance speed the cost is taken to rise as a square, which gives a quadratic in
    their root.
    """
    moves = distance / flight.step
    boost = (1 - flight.endurance_speed) * math.sqrt(flight.dashes)
    root = 2 * moves / (boost + math.sqrt(boost**2 + 4 * flight.endurance_speed * moves) + TINY)
    return max(root**2, moves)


@jit_inline
def is_fair(obs: np.ndarray, bobs: Bobs) -> bool:
    """Whether the least of several totals counts."""
    return obs[FAIR] > 0 and len(bobs.weights) > 1


@jit_inline
def room_for(count: int) -> Bobs:
    """Empty rows."""
    return Bobs(
        np.empty((count, PLACES), np.complex128),
        np.empty((count, PLACES)),
        np.empty((count, SPOTS)),
        np.empty((count, SPOTS)),
        np.empty((count, SPOTS)),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )


@jit_lean
def _to_snrs(entries: np.ndarray) -> None:
    for i in range(len(entries)):
        ratio = (1 + entries[i]) / max(1 - entries[i], 1e-7)
        entries[i] = USUAL_SNR * (ratio * ratio) * (ratio * ratio)


@jit_lean
def _fill_rates(snrs: np.ndarray, overheard: np.ndarray, power: float, rates: np.ndarray) -> None:
    for i in range(len(rates)):
        bob, eve = power * snrs[i], power * overheard[i]
        share = best_share(bob, eve)
        rates[i] = max(share * (bob - eve + (1 - share) * bob * eve) / (1 + eve), 0.0)
    snrs_to_rates(rates)


@jit_lean
def read_links(obs: np.ndarray, flight: UavState, bobs: Bobs) -> None:
    """Fill in the places, and the SNRs that are shown."""
    for bob in range(len(bobs.weights)):
        block = obs[COMMON + BLOCK * bob :]
        snrs, overheard = bobs.snrs[bob], bobs.overheard[bob]
        for point in range(POINTS):
            snrs[point] = block[BOB_LINKS + point]
            overheard[point] = obs[EVE_LINKS + point]
        for place in range(PLACES):
            first = FIRST_PLACE + PER_PLACE * place
            bobs.places[bob, place] = read_eased(block, first)
            bobs.heights[bob, place] = (
                flight.bottom + (flight.top - flight.bottom) * block[first + PLACE_HEIGHT]
            )
            snrs[POINTS + place] = block[first + PLACE_BOB]
            overheard[POINTS + place] = block[first + PLACE_EVE]
        _to_snrs(snrs[:CRUISES])
        _to_snrs(overheard[:CRUISES])


@jit_lean
def read_totals(obs: np.ndarray, flight: UavState, bobs: Bobs) -> None:
    """Fill in the weights and the totals."""
    for bob in range(len(bobs.weights)):
        block = obs[COMMON + BLOCK * bob :]
        bobs.weights[bob] = max(block[WEIGHT], TINY)
        bobs.totals[bob] = bobs.weights[bob] * flight.slots * block[EARNED] / max(1.0 - block[EARNED], 1e-7)


@jit_lean
def ring_rate(bobs: Bobs, bob: int, ring: int) -> float:
    """The mean rate at a Bob's places on one ring, over his best."""
    first = POINTS + NEAR_PLACES + QUARTERS * ring
    total = 0.0
    for spot in range(first, first + QUARTERS):
        total += bobs.rates[bob, spot]
    return total / (QUARTERS * best_rate(bobs, bob))


@jit_light
def rate_spots(bobs: Bobs, power: float, first: int, end: int) -> None:
    """Fill in the rates at some power for a run of spots, and the reaches by the trapezoid rule."""
    for bob in range(len(bobs.weights)):
        snrs, overheard = bobs.snrs[bob, first:end], bobs.overheard[bob, first:end]
        _fill_rates(snrs, overheard, power, bobs.rates[bob, first:end])
        reach, inner_radius, inner_rate = 0.0, 0.0, 1.0
        for ring, radius in enumerate(RING_RADII):
            rate = min(ring_rate(bobs, bob, ring), 1.0)
            reach += 0.5 * (inner_rate + rate) * (radius - inner_radius)
            inner_radius = radius
            inner_rate = rate
        bobs.reaches[bob] = reach


@jit_lean
def best_rate(bobs: Bobs, bob: int) -> float:
    """A Bob's rate at his best place."""
    return bobs.rates[bob, POINTS] + TINY


@jit_inline
def squashed(value: float) -> float:
    """Any number, brought within (-1, 1)."""
    return value / math.sqrt(1 + value * value)
