"""The moves that a network chooses among, in this order.

- The 75 whose links the observation shows.
- *Cruises*: level moves in 16 headings, at the speed that the energy allows. Their links are taken to be the
  worst of those shown round their ends.
- *Landings*: a move to each of the few nearest places, whose links are shown for their own Bob.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies.users.scene import CRUISES, Bobs, UavState
from uav_secure_env.compiled import jit_inline, jit_lean
from uav_secure_env.physics.plane import length, scaled, square
from uav_secure_env.tasks.multi_user.candidates import PLACES
from uav_secure_env.tasks.multi_user.observation import (
    FAST_SPOKES,
    HEADINGS,
    MOVES,
    POINTS,
    RISES,
    SHIFTS,
    SIGHT_MOVES,
    SLOW_SPOKES,
    WALLS,
    slow_share,
)

LANDINGS = 4
FIRST_LANDING = MOVES + FAST_SPOKES
CHOICES = FIRST_LANDING + LANDINGS
_LANDING_ENDS = len(SHIFTS) + FAST_SPOKES
ENDS = _LANDING_ENDS + LANDINGS
"""The moves' ends as seen from above."""
END_OF = np.array([*np.repeat(np.arange(len(SHIFTS)), len(RISES)), *range(len(SHIFTS), ENDS)])
_SPOKE_OF = np.array([0, *range(0, FAST_SPOKES, FAST_SPOKES // SLOW_SPOKES), *2 * [*range(FAST_SPOKES)]])
_ROUNDING = 1e-3  # Of a decoded limit, in moves.


class MoveOptions(NamedTuple):
    """`list_moves` fills these."""

    shifts: np.ndarray  # Of each of `ENDS`.
    rises: np.ndarray  # Of each of `CHOICES`.
    landings: np.ndarray  # The place of each landing, counted through every Bob's.


@jit_inline
def room_for_moves() -> MoveOptions:
    """Empty rows."""
    return MoveOptions(np.empty(ENDS, np.complex128), np.empty(CHOICES), np.empty(LANDINGS, np.int64))


@jit_lean
def _nearest_place(bobs: Bobs, taken: np.ndarray) -> int:
    nearest = 0
    least = math.inf
    for bob in range(len(bobs.places)):
        for place in range(PLACES):
            squared = square(bobs.places[bob, place])
            for other in taken if squared < least else taken[:0]:
                squared = math.inf if other == PLACES * bob + place else squared
            if squared < least:
                nearest = PLACES * bob + place
                least = squared
    return nearest


@jit_lean
def _guess_links(bobs: Bobs, spoke: int, is_slow: bool) -> None:
    """At the end of a cruise, from the slow moves beside it, and the fast move or else the hover."""
    before = len(RISES) * (1 + spoke * SLOW_SPOKES // FAST_SPOKES)
    after = len(RISES) * (1 + (spoke + 1) * SLOW_SPOKES // FAST_SPOKES % SLOW_SPOKES)
    beyond = 0 if is_slow else len(RISES) * (1 + SLOW_SPOKES + spoke)
    for bob in range(len(bobs.snrs)):
        snrs, overheard = bobs.snrs[bob], bobs.overheard[bob]
        snrs[CRUISES + spoke] = min(snrs[before], snrs[after], snrs[beyond])
        overheard[CRUISES + spoke] = max(overheard[before], overheard[after], overheard[beyond])


@jit_lean
def list_moves(flight: UavState, cruise: float, bobs: Bobs, moves: MoveOptions) -> None:
    """Say where each would end, and fill in the cruises' SNRs. `cruise` is a share of the top speed."""
    slow = flight.step * slow_share(flight.endurance_speed)
    for end in range(len(SHIFTS)):
        moves.shifts[end] = scaled(SHIFTS[end], slow if end <= SLOW_SPOKES else flight.step)
    for move in range(MOVES):
        height = flight.height + flight.climb * RISES[move % len(RISES)]
        moves.rises[move] = min(max(height, flight.bottom), flight.top) - flight.height
    for spoke in range(FAST_SPOKES):
        moves.shifts[len(SHIFTS) + spoke] = scaled(HEADINGS[spoke], cruise * flight.step)
        moves.rises[MOVES + spoke] = 0.0
        _guess_links(bobs, spoke, cruise * flight.step < slow)
    for landing in range(LANDINGS):
        moves.landings[landing] = _nearest_place(bobs, moves.landings[:landing])
        bob, place = divmod(moves.landings[landing], PLACES)
        moves.shifts[_LANDING_ENDS + landing] = bobs.places[bob, place]
        moves.rises[FIRST_LANDING + landing] = bobs.heights[bob, place] - flight.height


@jit_lean
def spot_of(moves: MoveOptions, move: int, bob: int) -> int:
    """Which of a Bob's `SPOTS` a move ends at, or -1 if it ends at another Bob's place."""
    if move < MOVES:
        return move
    if move < FIRST_LANDING:
        return CRUISES + move - MOVES
    owner, place = divmod(moves.landings[move - FIRST_LANDING], PLACES)
    return POINTS + place if owner == bob else -1


@jit_lean
def _level_cost(flight: UavState, speed: float) -> float:
    """A parabola on each side of the maximum-endurance speed, through the costs of a hover and of a dash."""
    if speed < flight.endurance_speed:
        return flight.hover_cost * (1 - speed / flight.endurance_speed) ** 2
    return (
        flight.dash_cost
        * ((speed - flight.endurance_speed) / max(1 - flight.endurance_speed, _ROUNDING)) ** 2
    )


@jit_lean
def _homing_cost(flight: UavState, moves_away: float, slots: float) -> float:
    return slots * _level_cost(flight, min(max(moves_away / max(slots, 1.0), flight.endurance_speed), 1.0))


class Leg(NamedTuple):
    """The level part of a move. Lengths are in moves."""

    speed: float
    to_goal: float
    cost: float  # What it takes from the spare energy.
    fault: float  # How far it is from being flown as it is.


@jit_lean
def leg_to(obs: np.ndarray, flight: UavState, moves: MoveOptions, end: int) -> Leg:
    """To one of `ENDS`."""
    speed = length(moves.shifts[end]) / flight.step
    to_goal = length(flight.goal - moves.shifts[end]) / flight.step
    cost = _level_cost(flight, speed) + _homing_cost(flight, to_goal, flight.left - 1)
    cost -= _homing_cost(flight, length(flight.goal) / flight.step, flight.left)
    fault = max(to_goal - (flight.left - 1), 0.0)
    if end >= _LANDING_ENDS:
        fault += math.inf if speed > 1 else 0.0
    elif end >= len(SHIFTS) and speed > 1 - _ROUNDING:
        fault = math.inf  # It repeats a fast move.
    elif SIGHT_MOVES * (1 - obs[WALLS + _SPOKE_OF[end]]) < speed:
        fault += 1.0
    return Leg(speed, to_goal, cost, fault)


@jit_lean
def climbing_cost(flight: UavState, rise: float) -> float:
    """Only height above, or depth below, both the UAV and the goal takes spare energy."""
    height = flight.height + rise
    return flight.climb_cost * max(height - max(flight.height, 1.0), min(flight.height, 1.0) - height, 0.0)


@jit_lean
def fault_of(flight: UavState, leg: Leg, move: int, rise: float) -> float:
    """By how much a move would miss the goal or overspend. Infinite if it is too long, or a repeat."""
    repeats = move < MOVES and move % len(RISES) > 0 and abs(rise) < _ROUNDING * flight.climb
    if repeats or abs(rise) > flight.climb * (1 + _ROUNDING):
        return math.inf
    lateness = max(abs(flight.height + rise - 1) / flight.climb - (flight.left - 1), 0.0)
    return leg.fault + lateness + max(leg.cost + climbing_cost(flight, rise) - flight.spare, 0.0)


@jit_lean
def bar_the_faulty(faults: np.ndarray) -> None:
    """Turn faults into what is added to the moves' scores: 0 for the least faulty, and a bar for the rest."""
    least = math.inf
    for fault in faults:
        least = min(least, fault)
    for move in range(len(faults)):
        faults[move] = 0.0 if faults[move] <= least + _ROUNDING else -1e9
