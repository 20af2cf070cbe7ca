"""The energy that is sure to finish a flight among zones.

It is `least_energy` along the way round, with one exception. A rotorcraft with time to spare spends least by
making every move the maximum-endurance one, and walls may leave it no room for that. So an actual flight is
sought:

- A *plain* one follows the way in equal moves, and then shuttles between the goal and a *perch*.
- Or some maximum-endurance moves along the way come first, and then one aside. That one ends a whole number
  of maximum-endurance moves from the goal, or else on a perch, and a plain flight follows.

Wherever one such move aside is clear, this costs exactly `least_energy`. What is left of such a flight is
another, so energy that is enough now stays enough.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_lean, jit_light
from uav_secure_env.physics.plane import length, scaled
from uav_secure_env.physics.propulsion import least_energy, move_cost
from uav_secure_env.physics.zones.routes import Routes, Stand, along_route, heading_of, place_of, stand_at
from uav_secure_env.physics.zones.settings import ZONES
from uav_secure_env.physics.zones.walls import Zones, first_wall, sees

_ROUNDING = 1e-12


class Homing(NamedTuple):
    """All that compiled code needs to bring one craft to the goal. The farthest perch is the first."""

    zones: Zones
    routes: Routes
    perches: np.ndarray


class Finish(NamedTuple):
    """The joules of a level flight to the goal, the end of its first move, and that move's length."""

    energy: float
    first: complex
    move_m: float


def homing_for(zones: Zones, routes: Routes, endurance_m: float) -> Homing:
    """The perches lie round the goal, a maximum-endurance move from it or else at a wall."""
    moves = endurance_m * np.exp(2j * np.pi * np.arange(ZONES.perches) / ZONES.perches)
    met = np.array([first_wall(zones, routes.root, routes.root + move)[0] for move in moves])
    shares = np.where(met < 1, 0.9999 * met, 1.0)
    beside = np.maximum(np.roll(shares, ZONES.perches // 6), np.roll(shares, -ZONES.perches // 6))
    return Homing(zones, routes, routes.root + (moves * shares)[np.lexsort((-beside, -shares))])


@jit_lean
def _plain(homing: Homing, drive: Any, distance: float, slots: int) -> tuple[float, int]:
    """The joules of the best plain flight, and the number of its moves along the way."""
    if slots <= 1 or distance >= slots * drive.endurance_m:
        return least_energy(drive, slots, distance, 0.0), slots
    shuttle = move_cost(drive, length(homing.perches[0] - homing.routes.root))
    more = max(math.ceil(distance / drive.endurance_m), 1)
    more += (slots - more) % 2
    slower = more * move_cost(drive, distance / more) + (slots - more) * shuttle
    fewer = more - 2
    if fewer < 0 or distance > fewer * drive.step_m + homing.zones.skin:
        return slower, more
    faster = fewer * move_cost(drive, distance / max(fewer, 1)) + (slots - fewer) * shuttle
    return (faster, fewer) if faster <= slower else (slower, more)


@jit_light
def _aside(homing: Homing, stand: Stand, move: float, rest: float, side: int) -> complex:
    """Where a straight move ends that leaves a way of `rest`, if that way keeps its first corner."""
    leg = length(place_of(homing.zones, homing.routes, stand.corner) - stand.point)
    if leg <= homing.zones.skin:
        return homing.perches[0]
    radius = rest - (stand.distance - leg)
    cosine = min(max((leg**2 + move**2 - radius**2) / (2 * leg * move), -1.0), 1.0)
    turn = complex(cosine, side * math.sqrt(1 - cosine**2))
    return stand.point + scaled(heading_of(homing.zones, homing.routes, stand) * turn, move)


@jit_light
def _by_way_of(homing: Homing, drive: Any, point: complex, end: complex, slots: int) -> float:
    """The joules of a straight move and then a plain flight. Infinite if they break a limit."""
    move = length(end - point)
    if move > drive.step_m + homing.zones.skin or not sees(homing.zones, point, end):
        return math.inf
    rest = stand_at(homing.zones, homing.routes, end).distance
    if rest > (slots - 1) * drive.step_m + homing.zones.skin:
        return math.inf
    return move_cost(drive, move) + _plain(homing, drive, rest, slots - 1)[0]


@jit_light
def _with_one_aside(homing: Homing, drive: Any, stand: Stand, slots: int, enough: float) -> Finish:
    """The best of the plain flight and those that begin with a move aside, or the first within `enough`."""
    energy, moves = _plain(homing, drive, stand.distance, slots)
    best = Finish(energy, homing.perches[0], length(homing.perches[0] - stand.point))
    if moves:
        move = stand.distance / moves
        best = Finish(energy, along_route(homing.zones, homing.routes, stand, move), move)
    endurance = drive.endurance_m
    if energy <= enough or slots < 2 or endurance == 0:
        return best
    whole = int(stand.distance / endurance)
    whole += (slots - 1 - whole) % 2
    for option in range(2 + len(homing.perches) * (stand.distance < 2 * endurance)):
        if option < 2:
            end = _aside(homing, stand, endurance, whole * endurance, 2 * option - 1)
        else:
            end = homing.perches[option - 2]
        energy = _by_way_of(homing, drive, stand.point, end, slots)
        if energy < best.energy:
            best = Finish(energy, end, length(end - stand.point))
        if energy <= enough:
            break
    return best


@jit_light
def finish(homing: Homing, drive: Any, stand: Stand, slots: int, enough: float) -> Finish:
    """The cheapest flight that is found, or the first that costs no more than `enough`."""
    zones, routes, _ = homing
    endurance = drive.endurance_m
    enough = max(enough, least_energy(drive, slots, stand.distance, 0.0) * (1 + _ROUNDING))
    best = Finish(math.inf, stand.point, 0.0)
    lead = Finish(0.0, stand.point, 0.0)  # The moves so far.
    may_turn_back = True
    for left in range(slots, 0, -1):
        rest = _with_one_aside(homing, drive, stand, left, enough - lead.energy)
        if lead.energy + rest.energy < best.energy:
            best = rest if left == slots else Finish(lead.energy + rest.energy, lead.first, lead.move_m)
        if best.energy <= enough or left <= 2 or stand.distance >= left * endurance:
            break
        move = endurance
        end = along_route(zones, routes, stand, endurance)
        if stand.distance < endurance - zones.skin:  # Too near for a maximum-endurance move along the way.
            end = _aside(homing, stand, endurance, endurance, 1)
            if _by_way_of(homing, drive, stand.point, end, left) == math.inf:
                end = _aside(homing, stand, endurance, endurance, -1)
            if not may_turn_back or _by_way_of(homing, drive, stand.point, end, left) == math.inf:
                break
            may_turn_back = False
            move = length(end - stand.point)
        spent = lead.energy + move_cost(drive, move)
        lead = Finish(spent, end, move) if left == slots else Finish(spent, lead.first, lead.move_m)
        stand = stand_at(zones, routes, end)
    return best


@jit_lean
def energy_to_finish(homing: Homing, drive: Any, stand: Stand, slots: int, enough: float) -> float:
    """The joules of `finish`, with no search where the plain flight will do."""
    plain, _ = _plain(homing, drive, stand.distance, slots)
    return plain if plain <= enough else finish(homing, drive, stand, slots, enough).energy
