"""The moves that keep the goal within reach, and the projection onto them.

With n moves and a sum of squared moves E left, and g the vector to the goal, a move d is allowed
when it lies in three discs:

    speed:  |d| <= step
    time:   |g - d| <= (n - 1) step
    energy: |d|^2 + |g - d|^2 / (n - 1) <= E

Their centres lie on the line to the goal and all contain g / n. The code measures a move from that
point, with the real axis towards the goal, which stays accurate as the discs shrink onto it.
"""

import math
from typing import NamedTuple

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import length, scaled, square

_ROUNDING = 1e-13


class _Discs(NamedTuple):
    step: float
    pace: float  # |g| / n
    later: float  # n - 1
    room: float  # step^2 - pace^2
    energy: float  # The energy disc's squared radius.


@jit_inline
def _inside(discs: _Discs, z: complex) -> bool:
    slack = _ROUNDING * discs.step**2
    size, lean = square(z), 2 * z.real * discs.pace
    return (
        size + lean <= discs.room + slack
        and size - discs.later * lean <= discs.later * (discs.later * discs.room + slack)
        and size <= discs.energy * (1 + _ROUNDING)
    )


@jit_inline
def _onto_disc(z: complex, centre: float, radius: float) -> complex:
    distance = length(z - centre)
    return z if distance <= radius else centre + scaled(z - centre, radius / distance)


@jit_inline
def _corner(along: float, radius_squared: float, side: float) -> complex:
    """The point of a circle about the origin with a given real part, on one side of the axis."""
    radius = math.sqrt(radius_squared)
    along = min(max(along, -radius), radius)
    return complex(along, math.copysign(math.sqrt((radius - along) * (radius + along)), side))


@jit
def _onto_intersection(discs: _Discs, z: complex) -> complex:
    """The nearest point is the projection onto one disc, or else a corner where two circles cross."""
    step, pace, later, room, energy = discs
    for centre, radius in ((0.0, math.sqrt(energy)), (later * pace, later * step), (-pace, step)):
        nearest = _onto_disc(z, centre, radius)
        if _inside(discs, nearest):
            return nearest
    if pace == 0:
        return 0j
    if energy >= later * room:  # The energy disc contains the lens of the other two.
        return _corner(room * (1 - later) / (2 * pace), later * room, z.imag)
    with_speed = _corner((room - energy) / (2 * pace), energy, z.imag)
    with_time = _corner((energy - later**2 * room) / (2 * later * pace), energy, z.imag)
    return with_speed if square(z - with_speed) <= square(z - with_time) else with_time


@jit_inline
def project_move(move: complex, to_goal: complex, moves_left: float, step: float, energy: float) -> complex:
    """The allowed move nearest to `move`. `energy` is the sum of squared moves that is left."""
    if moves_left == 1:
        return to_goal
    later = moves_left - 1.0
    capped = scaled(move, min(1.0, step / length(move)))
    rest = square(to_goal - capped)
    if rest <= (later * step) ** 2 and later * square(capped) + rest <= later * energy:
        return capped

    steady = scaled(to_goal, 1 / moves_left)
    pace = length(steady)
    heading = scaled(steady, 1 / pace) if pace > 1e-150 else 1 + 0j
    room = max(step - pace, 0.0) * (step + pace)
    spare = max(energy - moves_left * pace**2, 0.0) * later / moves_left
    if room == 0 or spare == 0:
        return steady
    discs = _Discs(step, pace, later, room, spare)
    return steady + heading * _onto_intersection(discs, (move - steady) * heading.conjugate())
