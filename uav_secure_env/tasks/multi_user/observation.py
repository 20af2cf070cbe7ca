"""The observation among several Bobs: a common part, and a block for each."""

import functools
import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.engine.core.scales import USUAL_SNR, log_scale_by_roots
from uav_secure_env.engine.spaces import BOB_ENTRY, SPATIAL_ACTION, Spaces
from uav_secure_env.physics.plane import length, scaled
from uav_secure_env.physics.propulsion import move_cost
from uav_secure_env.tasks.city import observation as city
from uav_secure_env.tasks.city.observation import LINKS, observe_flight, write_walls
from uav_secure_env.tasks.multi_user.candidates import PLACES

SLOW_SPOKES, FAST_SPOKES = 8, 16
HEADINGS = np.exp(1j * math.tau * np.arange(FAST_SPOKES) / FAST_SPOKES)
SHIFTS = np.array([0, *HEADINGS[:: FAST_SPOKES // SLOW_SPOKES], *HEADINGS])
"""The directions of a hover, of the slow moves and of the fast ones."""
RISES = np.array([0.0, 1.0, -1.0])
"""The climbs that go with each."""
MOVES, COLUMN = len(SHIFTS) * len(RISES), 5
POINTS = MOVES + COLUMN
SIGHT_MOVES = 8  # How far walls are seen.

FAIR, HOVER_COST, DASH_COST, WALLS = range(LINKS, LINKS + 4)
EVE_LINKS = WALLS + FAST_SPOKES
COMMON = EVE_LINKS + POINTS

PRESENT, WEIGHT, EARNED, LEAD, OFFSET = range(5)
BOB_LINKS = OFFSET + 2
FIRST_PLACE = BOB_LINKS + POINTS
PLACE_HEIGHT, PLACE_BOB, PLACE_EVE, PER_PLACE = range(2, 6)  # After its offset.
BLOCK = FIRST_PLACE + PER_PLACE * PLACES


def size_for(bobs: int) -> int:
    """The entries of an observation with room for some Bobs."""
    return COMMON + BLOCK * bobs


@functools.cache
def spaces_for(bobs: int, options: None = None) -> Spaces:
    """The spaces with room for some Bobs."""
    action = SPATIAL_ACTION + (BOB_ENTRY,) * bobs
    return Spaces("users", size_for(bobs), action, bobs, city.SPACES.unit_vector)


def blocks_in(observations: np.ndarray) -> int:
    """K, the Bobs that some of this env's observations have room for."""
    return (observations.shape[-1] - COMMON) // BLOCK


@jit_inline
def slow_share(endurance_share: float) -> float:
    """A slow move's share of top speed: that of maximum endurance, or a half if that is 0 or 1."""
    return endurance_share if 0 < endurance_share < 1 else 0.5


@jit_lean
def place_moves(flight: Any, points: np.ndarray) -> None:
    """Fill in the points on the map at which the links are shown."""
    here = flight.position + flight.bob_on_map
    slow = flight.step_m * slow_share(flight.endurance_m / flight.step_m)
    for shift in range(len(SHIFTS)):
        end = here + scaled(SHIFTS[shift], slow if shift <= SLOW_SPOKES else flight.step_m)
        for rise in range(len(RISES)):
            point = points[len(RISES) * shift + rise]
            height = flight.altitude_m + flight.climb_m * RISES[rise]
            point[0], point[1] = end.real, end.imag
            point[2] = min(max(height, flight.lowest_m), flight.highest_m)
    for layer in range(COLUMN):
        point = points[MOVES + layer]
        point[0], point[1] = here.real, here.imag
        point[2] = flight.lowest_m + (flight.highest_m - flight.lowest_m) * layer / (COLUMN - 1)


@jit_lean
def _write_offset(obs: np.ndarray, at: int, offset: complex, unit: float) -> None:
    eased = scaled(offset, 1 / (length(offset) + unit))
    obs[at], obs[at + 1] = eased.real, eased.imag


@jit_inline
def read_eased(obs: np.ndarray, at: int) -> complex:
    """The offset, in units of the height at the start, that two entries stand for."""
    eased = complex(np.float64(obs[at]), np.float64(obs[at + 1]))
    return scaled(eased, 1 / max(1 - length(eased), 1e-7))


@jit_lean
def _clear(entries: np.ndarray) -> None:
    for i in range(len(entries)):
        entries[i] = 0.0


@jit_lean
def _to_log_scale(snrs: np.ndarray) -> None:
    for i in range(len(snrs)):
        snrs[i] = log_scale_by_roots(snrs[i])


@jit_lean
def _write_places(flight: Any, places: np.ndarray, obs: np.ndarray) -> None:
    here = flight.position + flight.bob_on_map
    span = flight.highest_m - flight.lowest_m
    per_span = 1 / span if span > 0 else 0.0
    for number in range(PLACES):
        place, at = places[number], PER_PLACE * number
        _write_offset(obs, at, place.point - here, flight.home_m)
        obs[at + PLACE_HEIGHT] = min((place.height_m - flight.lowest_m) * per_span, 1.0)
        obs[at + PLACE_BOB] = place.bob_link
        obs[at + PLACE_EVE] = place.eve_link


@jit_lean
def _write_progress(flight: Any, service: Any, bobs: np.ndarray, obs: np.ndarray) -> None:
    """The entries of each block that compare its Bob with the others."""
    heaviest = 0.0
    least = math.inf
    for bob in bobs[: service.bobs]:
        heaviest = max(heaviest, bob.weight)
        least = min(least, bob.weight * bob.earned)
    for number in range(service.bobs):
        bob, block = bobs[number], obs[COMMON + BLOCK * number :]
        lead = (bob.weight * bob.earned - least) / heaviest
        block[PRESENT] = 1.0
        block[WEIGHT] = bob.weight / heaviest
        block[EARNED] = bob.earned / (bob.earned + flight.slots)
        block[LEAD] = lead / (lead + flight.slots)


@jit_lean
def observe_users(
    flight: Any,
    service: Any,
    receivers: np.ndarray,
    bobs: np.ndarray,
    places: np.ndarray,
    gains: np.ndarray,
    obs: np.ndarray,
) -> None:
    """Fill `obs` as if there were no zones, from the gains at the points of `place_moves`."""
    observe_flight(flight, receivers, obs)
    cheapest = move_cost(flight, flight.endurance_m)
    obs[FAIR] = service.fair
    obs[HOVER_COST] = min((move_cost(flight, 0.0) - cheapest) / (flight.dearest_j + 1e-300), 1.0)
    obs[DASH_COST] = min((move_cost(flight, flight.step_m) - cheapest) / (flight.dearest_j + 1e-300), 1.0)
    _clear(obs[WALLS:COMMON])
    scale = flight.peak_power_w / (flight.noise_w * USUAL_SNR)
    for eve in range(service.bobs, service.bobs + flight.eves):
        for point in range(POINTS):
            obs[EVE_LINKS + point] = max(
                obs[EVE_LINKS + point], np.float32(scale * gains[point, np.uint64(eve)])
            )
    _to_log_scale(obs[EVE_LINKS:COMMON])
    _write_progress(flight, service, bobs, obs)
    for bob in range(service.bobs):
        block = obs[COMMON + BLOCK * bob :]
        _write_offset(block, OFFSET, bobs[bob].point - flight.bob_on_map - flight.position, flight.home_m)
        for point in range(POINTS):
            block[BOB_LINKS + point] = scale * gains[point, np.uint64(bob)]
        _to_log_scale(block[BOB_LINKS:FIRST_PLACE])
        _write_places(flight, places[bob], block[FIRST_PLACE:])
    _clear(obs[COMMON + BLOCK * service.bobs :])


@jit
def show_walls(
    flights: np.ndarray, envs: np.ndarray, obs: np.ndarray, homings: Any, stands: np.ndarray
) -> None:
    """Write how near a wall is in each direction, for the flights numbered `envs`."""
    for env in envs:
        if stands[env].zoned:
            sight = SIGHT_MOVES * flights[env].step_m
            write_walls(homings[env], stands[env].point, HEADINGS, sight, obs[env, WALLS:])
