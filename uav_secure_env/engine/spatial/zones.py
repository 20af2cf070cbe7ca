"""What zones change in a slot of flight. A batch without zones never calls this, and so never compiles it."""

from typing import Any

import numpy as np
from numba.typed import List

from uav_secure_env.compiled import jit, jit_lean, jit_light
from uav_secure_env.engine.core.actions import all_finite, entry
from uav_secure_env.engine.spatial.pattern import place_pattern
from uav_secure_env.engine.spatial.slot import fly, settle
from uav_secure_env.physics.plane import scaled
from uav_secure_env.physics.zones.finishing import Homing
from uav_secure_env.physics.zones.moves import project_round
from uav_secure_env.physics.zones.routes import Stand, stand_at
from uav_secure_env.physics.zones.walls import is_inside

STAND = np.dtype([("point", "c16"), ("distance", "f8"), ("corner", "i8"), ("zoned", "?")], align=True)
"""A flight's `Stand`, if it is among zones."""


@jit
def repeated(homing: Homing, size: int) -> Any:
    """A compiled list with an entry for each flight."""
    homings = List()
    for _ in range(size):
        homings.append(homing)
    return homings


@jit_lean
def _keep(kept: Any, stand: Stand) -> None:
    kept.point = stand.point
    kept.distance = stand.distance
    kept.corner = stand.corner


@jit
def put(homings: Any, stands: np.ndarray, envs: np.ndarray, homing: Homing) -> None:
    """Give some flights their zones. They are at the points in their `stands`."""
    for env in envs:
        homings[env] = homing
        if not stands[env].zoned:
            _keep(stands[env], stand_at(homing.zones, homing.routes, stands[env].point))
        stands[env].zoned = True


@jit_light
def _fly_round(homing: Homing, flight: Any, kept: Any, velocity: complex, climb: float) -> float:
    """`fly` among zones."""
    stand = Stand(kept.point, kept.distance, kept.corner)
    wanted = scaled(velocity, flight.step_m)
    move, height = project_round(
        homing,
        flight,
        stand,
        wanted,
        climb * flight.climb_m,
        flight.altitude_m,
        flight.home_m,
        flight.slots - flight.slot,
        flight.energy_left_j,
    )
    _keep(kept, move.end)
    flight.position = move.end.point - flight.bob_on_map
    return settle(flight, move.length_m, height, move.end.point - stand.point - wanted, climb)


@jit
def move_round(
    flights: np.ndarray,
    actions: np.ndarray,
    outcomes: np.ndarray,
    points: np.ndarray,
    homings: Any,
    stands: np.ndarray,
) -> bool:
    """`slot.move` for a batch in which some flights are among zones."""
    if not all_finite(actions):
        return False
    for env in range(len(flights)):
        flight = flights[env]
        if flight.slot < flight.slots:
            velocity = complex(entry(actions, env, 0), entry(actions, env, 1))
            climb = entry(actions, env, 4)
            if stands[env].zoned:
                outcomes[env].correction = _fly_round(homings[env], flight, stands[env], velocity, climb)
            else:
                outcomes[env].correction = fly(flight, velocity, climb)
            place_pattern(flight, points[env])
    return True


@jit_light
def _silence(homing: Homing, points: np.ndarray, gains: np.ndarray) -> None:
    last = complex(points[0, 0], points[0, 1])
    inside = False
    for i in range(len(points)):
        point = complex(points[i, 0], points[i, 1])
        if point != last:
            inside = is_inside(homing.zones, point)
            last = point
        for who in range(gains.shape[1] if inside else 0):
            gains[i, who] = 0.0


@jit
def silence_zones(
    envs: np.ndarray, points: np.ndarray, gains: np.ndarray, homings: Any, stands: np.ndarray
) -> None:
    """Leave the flights numbered `envs` no link at their points inside zones. The first is the UAV's own."""
    for env in envs:
        if stands[env].zoned:
            _silence(homings[env], points[env], gains[env])
