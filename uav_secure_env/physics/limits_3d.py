"""The moves that keep the goal within reach in three dimensions, under either propulsion model.

A move is allowed if it keeps the speed, the climb rate and the altitude range, and leaves the time and the
least energy that the rest of the flight needs. An allowed move is unchanged. Any other first has its climb
cut, and then its horizontal part. With a rotary wing the allowed moves are not convex, so that part is not
the nearest: its speed is drawn towards the maximum-endurance one, and if that is not enough, its heading to
the goal.
"""

import math
from typing import Any

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.limits import project_move
from uav_secure_env.physics.plane import dot, length, scaled, square
from uav_secure_env.physics.propulsion import least_energy, move_cost

_ROUNDING = 1e-13
_NEGLIGIBLE = 1e-5  # If not even this part of the way is allowed, no search is needed.
_HALVINGS = 26  # Finer than a float32 action.


@jit_inline
def _with_length(direction: complex, wanted: float) -> complex:
    size = length(direction)
    return scaled(direction, wanted / size) if size > 1e-150 else complex(wanted, 0.0)


@jit_inline
def _is_allowed(drive: Any, move: complex, to_goal: complex, later: int, energy: float) -> bool:
    rest = length(to_goal - move)
    needed = move_cost(drive, length(move)) + least_energy(drive, later, rest, 0.0)
    return rest <= later * drive.step_m * (1 + _ROUNDING) and needed <= energy * (1 + _ROUNDING)


@jit_inline
def _cheapest_move(drive: Any, to_goal: complex, moves_left: int, near: complex) -> complex:
    """The first move of a cheapest flight. With two left it is an apex, on the side of `near`."""
    distance = length(to_goal)
    if distance >= moves_left * drive.endurance_m:
        return scaled(to_goal, 1 / moves_left)
    if moves_left > 2:
        return _with_length(to_goal if distance > 0 else near, drive.endurance_m)
    across = 1j * to_goal if distance > 0 else near
    aside = math.sqrt(max(drive.endurance_m**2 - 0.25 * distance**2, 0.0))
    return scaled(to_goal, 0.5) + _with_length(across if dot(across, near) >= 0 else -across, aside)


@jit_inline
def between(allowed: complex, wanted: complex, part: float) -> complex:
    """Length and heading are each blended, so that the way does not pass through a costly hover."""
    size = length(allowed) + part * (length(wanted) - length(allowed))
    return _with_length(allowed + scaled(wanted - allowed, part), size)


@jit
def _within_energy(drive: Any, move: complex, to_goal: complex, moves_left: int, energy: float) -> complex:
    anchor = _with_length(move if square(move) > 0 else to_goal, drive.endurance_m)
    if not _is_allowed(drive, anchor, to_goal, moves_left - 1, energy):
        anchor = _cheapest_move(drive, to_goal, moves_left, move)
    best, part, stride = anchor, 0.0, 0.5
    if not _is_allowed(drive, between(anchor, move, _NEGLIGIBLE), to_goal, moves_left - 1, energy):
        return anchor
    for _ in range(_HALVINGS):
        trial = between(anchor, move, part + stride)
        if _is_allowed(drive, trial, to_goal, moves_left - 1, energy):
            best, part = trial, part + stride
        stride *= 0.5
    return best


@jit_inline
def allowed_height(
    drive: Any, climb: float, height: float, goal_height: float, later: int, spare: float
) -> float:
    """The height after a climb. `spare` is the joules beyond the least that the flight needs."""
    # Only height above, or depth below, both ends of the rest of the flight costs spare energy.
    leeway = max(spare / drive.weight - 2.3e-16 * drive.highest_m, 0.0)  # Less a height's own rounding.
    top = min(max(height, goal_height) + leeway, height + drive.climb_m, drive.highest_m)
    bottom = max(min(height, goal_height) - leeway, height - drive.climb_m, drive.lowest_m)
    new = min(max(height + climb, bottom), top)
    return min(max(new, goal_height - later * drive.climb_m), goal_height + later * drive.climb_m)


@jit_inline
def project_level(drive: Any, move: complex, to_goal: complex, moves_left: int, energy: float) -> complex:
    """An allowed horizontal move. `energy` is the joules that are left for level flight."""
    if drive.induced == 0:
        return project_move(move, to_goal, moves_left, drive.step_m, max(energy, 0.0) / drive.square)
    move = project_move(move, to_goal, moves_left, drive.step_m, math.inf)
    energy = max(energy, least_energy(drive, moves_left, length(to_goal), 0.0))  # Rounding is no debt.
    if not _is_allowed(drive, move, to_goal, moves_left - 1, energy):
        move = _within_energy(drive, move, to_goal, moves_left, energy)
    return move


@jit
def project_flight(
    drive: Any,
    move: complex,
    climb: float,
    to_goal: complex,
    height: float,
    goal_height: float,
    moves_left: int,
    energy: float,
) -> tuple[complex, float]:
    """An allowed horizontal move, and the height after it. `energy` is the joules that are left."""
    if moves_left == 1:
        return to_goal, goal_height
    spare = energy - least_energy(drive, moves_left, length(to_goal), goal_height - height)
    new = allowed_height(drive, climb, height, goal_height, moves_left - 1, spare)
    energy -= drive.weight * (max(new - height, 0.0) + max(goal_height - new, 0.0))
    return project_level(drive, move, to_goal, moves_left, energy), new
