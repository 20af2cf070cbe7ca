"""The moves among zones that keep the goal within reach: `limits_3d`, with distances along the ways round.

An allowed move is unchanged. Any other first ends on the nearest wall, or slides along the one that it meets.
If time or energy then forbid it, it is cut as in the open, or else drawn towards a move that is sure to do.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_allocating, jit_lean, jit_light
from uav_secure_env.physics.limits import project_move
from uav_secure_env.physics.limits_3d import allowed_height, between, project_level
from uav_secure_env.physics.plane import length, scaled
from uav_secure_env.physics.propulsion import least_energy, move_cost
from uav_secure_env.physics.zones.finishing import Homing, energy_to_finish, finish
from uav_secure_env.physics.zones.routes import ROOT, Stand, heading_of, stand_at, stand_within
from uav_secure_env.physics.zones.settings import ZONES
from uav_secure_env.physics.zones.walls import Zones, first_wall, foot_on, is_inside, nearest_wall, sees
from uav_secure_env.physics.zones.ways import way_round

_ROUNDING = 1e-13
_NEARLY = 1 - 1e-3  # A move that is over a limit by its rounding alone is allowed this far.


class Move(NamedTuple):
    """Where a slot ends, and the length of the way there."""

    end: Stand
    length_m: float


@jit_lean
def _slop(point: complex, distance: float) -> float:
    """What rounding may add to a distance near a point of the map."""
    return _ROUNDING * distance + 4e-16 * (abs(point.real) + abs(point.imag))


@jit_allocating
def _round_towards(zones: Zones, here: complex, aim: complex, step: float) -> tuple[complex, float]:
    stops, stop = way_round(zones, here, aim, ZONES.longest_detour * step)
    if stop < 0:
        return here, math.inf
    total = stops[stop].flown + stops[stop].rest
    if total <= step + _slop(aim, step):
        return aim, total
    while stop >= 0 and stops[stop].flown > step:
        aim = zones.walls[stops[stop].wall].start
        stop = stops[stop].previous
    corner = zones.walls[stops[stop].wall].start if stop >= 0 else here
    rest = step - (stops[stop].flown if stop >= 0 else 0.0)
    return corner + scaled(aim - corner, rest / length(aim - corner)), step


@jit_lean
def _towards(zones: Zones, here: complex, aim: complex, step: float) -> tuple[complex, float]:
    """The end and the length of a move along the way to a legal point. Infinite if that way is long."""
    if not sees(zones, here, aim):
        return _round_towards(zones, here, aim, step)
    total = length(aim - here)
    if total <= step + _slop(aim, step):
        return aim, total
    return here + scaled(aim - here, step / total), step


@jit_light
def _within_walls(homing: Homing, here: complex, move: complex, step: float, reach: float) -> Move:
    """A move of at most `step`, or a near one that the zones allow. No way on beyond `reach` is sought."""
    zones = homing.zones
    aim = here + move
    legal = aim
    if is_inside(zones, aim):
        _, legal = nearest_wall(zones, aim, math.inf)
    end, flown = _towards(zones, here, legal, step)
    if flown == math.inf:
        _, met = first_wall(zones, here, aim)
        end, flown = _towards(zones, here, foot_on(zones.walls[met], aim) if met >= 0 else here, step)
    most = reach + 2 * _slop(end, reach) + zones.skin
    return Move(stand_within(zones, homing.routes, end, most), flown if flown < math.inf else 0.0)


@jit_lean
def _is_allowed(homing: Homing, drive: Any, move: Move, later: int, energy: float) -> bool:
    reach = later * drive.step_m
    if move.end.distance > reach + _slop(move.end.point, reach):
        return False
    left = energy * (1 + _ROUNDING) - move_cost(drive, move.length_m)
    if least_energy(drive, later, move.end.distance, 0.0) > left:
        return False
    return drive.endurance_m == 0 or energy_to_finish(homing, drive, move.end, later, left) <= left * (
        1 + 1e-12
    )


@jit_light
def _sure_move(homing: Homing, drive: Any, stand: Stand, moves_left: int) -> Move:
    """The first move of the cheapest flight that is found."""
    sure = finish(homing, drive, stand, moves_left, 0.0)
    return Move(stand_at(homing.zones, homing.routes, sure.first), sure.move_m)


@jit_light
def _drawn_back(
    homing: Homing, drive: Any, stand: Stand, wanted: complex, moves_left: int, energy: float
) -> Move:
    """The allowed move that is found nearest to `wanted`, between it and the first of a sure flight."""
    sure = _sure_move(homing, drive, stand, moves_left)
    best = sure
    low = 0.0
    high = 1.0
    for attempt in range(ZONES.bisections + 2):
        part = _NEARLY if attempt == 0 else max(0.5 * (low + high), ZONES.negligible_share)
        if attempt == 1 and low == 0:
            part = ZONES.negligible_share
        blend = between(sure.end.point - stand.point, wanted, part)
        trial = _within_walls(homing, stand.point, blend, drive.step_m, (moves_left - 1) * drive.step_m)
        if _is_allowed(homing, drive, trial, moves_left - 1, energy):
            best = trial
            low = part
        elif part == ZONES.negligible_share:
            break
        else:
            high = part
    return best


@jit_lean
def _on_time(homing: Homing, drive: Any, here: complex, end: Stand, corner: int, moves_left: int) -> complex:
    """The nearest move to one that ends too late, among those on time by a corner. If none is, the same."""
    wanted = end.point - here
    reach = (moves_left - 1) * drive.step_m
    if corner == ROOT or end.distance <= reach:
        return wanted
    radius = reach - homing.routes.bends[corner].distance
    to_corner = homing.zones.walls[corner].start - here
    if radius <= 0 or length(to_corner) > radius + drive.step_m:
        return wanted
    return project_move(wanted, to_corner, 1 + radius / drive.step_m, drive.step_m, math.inf)


@jit_light
def _level_move(
    homing: Homing, drive: Any, stand: Stand, wanted: complex, moves_left: int, energy: float
) -> Move:
    here = stand.point
    within_speed = scaled(wanted, min(1.0, drive.step_m / length(wanted)))
    move = _within_walls(homing, here, within_speed, drive.step_m, math.inf)
    if _is_allowed(homing, drive, move, moves_left - 1, energy):
        return move
    end = move.end
    # With little time to spare, the allowed moves lie this near to the sure one.
    room = math.sqrt(2 * drive.step_m * max(moves_left * drive.step_m - stand.distance, 0.0))
    if room < drive.step_m:
        move = _sure_move(homing, drive, stand, moves_left)
        if room < ZONES.small_room * length(end.point - move.end.point):
            return move
    for attempt in range(3):
        if attempt < 2:
            cut = _on_time(homing, drive, here, end, stand.corner if attempt else end.corner, moves_left)
        else:
            unbent = end.point - here + scaled(heading_of(homing.zones, homing.routes, end), end.distance)
            cut = project_level(drive, end.point - here, unbent, moves_left, energy)
        if cut != end.point - here and length(cut) < math.inf and sees(homing.zones, here, end.point):
            move = _within_walls(homing, here, cut, drive.step_m, (moves_left - 1) * drive.step_m)
            if _is_allowed(homing, drive, move, moves_left - 1, energy):
                return move
    return _drawn_back(homing, drive, stand, end.point - here, moves_left, energy)


@jit_light
def project_round(
    homing: Homing,
    drive: Any,
    stand: Stand,
    wanted: complex,
    climb: float,
    height: float,
    goal_height: float,
    moves_left: int,
    energy: float,
) -> tuple[Move, float]:
    """`project_flight` among zones: an allowed move, and the height after it."""
    if moves_left == 1:
        return Move(Stand(homing.routes.root, 0.0, np.int64(ROOT)), stand.distance), goal_height
    level = energy - drive.weight * max(goal_height - height, 0.0)
    spare = drive.weight * min(abs(climb), drive.climb_m)
    if spare > 0:
        spare = level - energy_to_finish(homing, drive, stand, moves_left, level - spare)
    new = allowed_height(drive, climb, height, goal_height, moves_left - 1, spare)
    energy -= drive.weight * (max(new - height, 0.0) + max(goal_height - new, 0.0))
    return _level_move(homing, drive, stand, wanted, moves_left, energy), new
