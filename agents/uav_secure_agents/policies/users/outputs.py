"""What the network says: a move, and for each Bob a *level*, the reciprocal of the price of power for him.

Levels stand for the multipliers of the problem's Lagrangian. Given them, the best Bob, power and split for a
move's links follow in closed form.
"""

import numpy as np

from uav_secure_agents.policies.users.features import Features
from uav_secure_agents.policies.users.moves import END_OF, MoveOptions, list_moves, room_for_moves, site_of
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

_MOST_LOG_LEVEL = 20.0


@jit_inline
def _floors(bobs: Bobs, bob: int, site: int) -> tuple[float, float]:
    """Bob's and the Eves'."""
    return 1 / (bobs.snrs[bob, site] + 1 / DEAF), 1 / (bobs.overheard[bob, site] + 1 / DEAF)


@jit_inline
def _service(bobs: Bobs, moves: MoveOptions, move: int, levels: np.ndarray) -> tuple[int, float, float]:
    """The Bob who is worth most after a move, and the power and the split for him."""
    served, power, split = 0, 0.0, 0.5
    most = 0.0
    for bob in range(len(levels)):
        site = site_of(moves, move, bob)
        if site < 0:
            continue
        level = np.float64(levels[bob])
        u, w = _floors(bobs, bob, site)
        worth = level * slot_lagrangian(u, w, level, FREE_SPLIT)
        if worth > most:
            low, high = local_maxima(u, w, level, FREE_SPLIT)
            served = bob
            most = worth
            power = high if prefers_high(low, high, u, w, level, FREE_SPLIT) else low
            split = best_message(power, u, w, FREE_SPLIT) / power if power > 0 else 0.5
    return served, power, split


def actions(
    observations: np.ndarray, seen: Features, moves: np.ndarray, log_levels: np.ndarray
) -> np.ndarray:
    """The env's actions, from (N,) numbers of moves and (N, Bobs) logs of the levels over the usual ones."""
    levels = seen.levels * np.exp(log_levels.clip(-_MOST_LOG_LEVEL, _MOST_LOG_LEVEL))
    return _actions(observations, seen.cruises, moves, levels)


@jit
def _actions(
    observations: np.ndarray, cruises: np.ndarray, chosen: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    room = (observations.shape[1] - COMMON) // BLOCK
    result = np.full((len(observations), FIRST_BOB + room), -1, np.float32)
    bobs, moves = room_for(levels.shape[1]), room_for_moves()
    for env in range(len(observations)):
        flight, move = read_state(observations[env]), chosen[env]
        read_links(observations[env], flight, bobs)
        list_moves(flight, np.float64(cruises[env]), bobs, moves)
        served, power, split = _service(bobs, moves, move, levels[env])
        shift = moves.shifts[END_OF[move]] / flight.step
        entries = (shift.real, shift.imag, 2 * power - 1, 2 * split - 1, moves.rises[move] / flight.climb)
        for i in range(FIRST_BOB):
            result[env, i] = min(max(entries[i], -1.0), 1.0)
        result[env, FIRST_BOB + served] = 1
    return result
