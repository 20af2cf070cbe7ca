"""What the network says: a move, and for each Bob a water level, as in water-filling.

Their reciprocals stand for the multipliers of the problem's Lagrangian. Given them, the best Bob, power and
split for a move's links follow in closed form.
"""

import numpy as np

from uav_secure_agents.policies.users.features import Features
from uav_secure_agents.policies.users.moves import END_OF, MoveOptions, list_moves, room_for_moves, spot_of
from uav_secure_agents.policies.users.scene import Bobs, read_links, read_state, room_for
from uav_secure_baselines.power.slot import (
    DEAF,
    FREE_SPLIT,
    best_message,
    local_maxima,
    prefers_high,
    slot_lagrangian,
)
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.tasks.multi_user.observation import BLOCK, COMMON
from uav_secure_env.tasks.multi_user.step import FIRST_BOB

_MOST_LOG_WATER_LEVEL = 20.0


@jit_inline
def _ngrs(bobs: Bobs, bob: int, spot: int) -> tuple[float, float]:
    """Bob's and the Eves'."""
    return 1 / (bobs.snrs[bob, spot] + 1 / DEAF), 1 / (bobs.overheard[bob, spot] + 1 / DEAF)


@jit_inline
def _service(bobs: Bobs, moves: MoveOptions, move: int, water_levels: np.ndarray) -> tuple[int, float, float]:
    """The Bob whose Lagrangian is greatest after a move, and the power and the split for him."""
    served, power, split = 0, 0.0, 0.5
    most = 0.0
    for bob in range(len(water_levels)):
        spot = spot_of(moves, move, bob)
        if spot < 0:
            continue
        water_level = np.float64(water_levels[bob])
        u, w = _ngrs(bobs, bob, spot)
        lagrangian = water_level * slot_lagrangian(u, w, water_level, FREE_SPLIT)
        if lagrangian > most:
            low, high = local_maxima(u, w, water_level, FREE_SPLIT)
            served = bob
            most = lagrangian
            power = high if prefers_high(low, high, u, w, water_level, FREE_SPLIT) else low
            split = best_message(power, u, w, FREE_SPLIT) / power if power > 0 else 0.5
    return served, power, split


def actions(
    observations: np.ndarray, seen: Features, moves: np.ndarray, log_water_levels: np.ndarray
) -> np.ndarray:
    """The env's actions, from (N,) move numbers and (N, Bobs) log ratios of water levels to the usual."""
    water_levels = seen.water_levels * np.exp(
        log_water_levels.clip(-_MOST_LOG_WATER_LEVEL, _MOST_LOG_WATER_LEVEL)
    )
    return _actions(observations, seen.cruises, moves, water_levels)


@jit
def _actions(
    observations: np.ndarray, cruises: np.ndarray, chosen: np.ndarray, water_levels: np.ndarray
) -> np.ndarray:
    room = (observations.shape[1] - COMMON) // BLOCK
    result = np.full((len(observations), FIRST_BOB + room), -1, np.float32)
    bobs, moves = room_for(water_levels.shape[1]), room_for_moves()
    for env in range(len(observations)):
        flight, move = read_state(observations[env]), chosen[env]
        read_links(observations[env], flight, bobs)
        list_moves(flight, np.float64(cruises[env]), bobs, moves)
        served, power, split = _service(bobs, moves, move, water_levels[env])
        shift = moves.shifts[END_OF[move]] / flight.step
        entries = (shift.real, shift.imag, 2 * power - 1, 2 * split - 1, moves.rises[move] / flight.climb)
        for i in range(FIRST_BOB):
            result[env, i] = min(max(entries[i], -1.0), 1.0)
        result[env, FIRST_BOB + served] = 1
    return result
