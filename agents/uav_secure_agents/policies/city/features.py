"""What our networks see in three dimensions. `FEATURE_NAMES` lists it in order.

The numbers here only bring each feature to about [-1, 1].
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies.city.scene import (
    FAR,
    FAST,
    NEAR,
    CityScene,
    height_of,
    ngr_at,
    place_of,
    read_scene,
    value_at,
)
from uav_secure_agents.policies.level.features import FEATURE_LIMIT
from uav_secure_agents.policies.level.scene import eased
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.spatial.pattern import SPOKES
from uav_secure_env.physics.plane import dot, length, scaled, square
from uav_secure_env.tasks.city.observation import CLIMB_COST, ENDURANCE_SPEED, HEIGHT
from uav_secure_env.tasks.paper import observation as at
from uav_secure_env.tasks.paper.observation import read_offset


class _Standing(NamedTuple):
    time_left: float
    power_left: float
    total_power_left: float
    spare_energy: float
    root_spare_energy: float
    climb_cost: float
    endurance_speed: float
    height: float
    height_above_the_goal: float
    pace: float
    distance_to_bob: float
    time_left_after_detour: float
    share_left_after_detour: float
    time_to_spare: float
    peak_snr: float
    value_here: float


class _CityDirections(NamedTuple):
    """Each gives two features: its parts along x and y."""

    steady_velocity: complex
    bob_when_near: complex
    bob_when_far: complex
    nearest_eve_from_bob: complex
    nearest_eve_from_here: complex


class _Point(NamedTuple):
    """Taken at each point of the column and of the far ring, and at the level points of the fast ring."""

    gain_in_value: float
    bobs_shadow: float
    eves_shadow: float


_POINT_NAMES = (
    *(f"column_{i}" for i in range(NEAR)),
    *(f"{ring}_{spoke}" for spoke in range(SPOKES) for ring in ("fast", "far", "far_above")),
)
FEATURE_NAMES = (
    *_Standing._fields,
    *(f"{name}_{axis}" for name in _CityDirections._fields for axis in "xy"),
    *(f"{name}_at_{point}" for point in _POINT_NAMES for name in _Point._fields),
)
FEATURES = len(FEATURE_NAMES)


@jit_inline
def _standing(obs: np.ndarray, scene: CityScene, value: float) -> _Standing:
    reach = scene.slots_left * scene.step
    power, spare = np.float64(obs[at.POWER_LEFT]), np.float64(obs[at.ENERGY_LEFT])
    detour = length(scene.bob) + length(scene.goal - scene.bob)
    return _Standing(
        time_left=2.0 * obs[at.TIME_LEFT] - 1,
        power_left=2 * math.sqrt(power) - 1,
        total_power_left=0.5 * math.log(power * scene.slots_left + 0.3) - 0.5,
        spare_energy=2 * spare - 1,
        root_spare_energy=2 * math.sqrt(spare) - 1,
        climb_cost=2.0 * obs[CLIMB_COST] - 1,
        endurance_speed=2.0 * obs[ENDURANCE_SPEED] - 1,
        height=3.0 * obs[HEIGHT] - 1,
        height_above_the_goal=math.tanh(2 * (scene.height - 1)),
        pace=2 * length(scene.goal) / reach - 1,
        distance_to_bob=0.5 * math.log(1 + square(scene.bob)) - 1,
        time_left_after_detour=math.tanh(0.15 * (reach - detour)),
        share_left_after_detour=math.tanh(2 * (1 - detour / reach)),
        time_to_spare=2 * math.tanh(0.5 * (reach - length(scene.goal))) - 1,
        peak_snr=0.7 * math.log(scene.snr / 100),
        value_here=0.7 * value - 1,
    )


@jit_inline
def _sighted_eves(obs: np.ndarray, scene: CityScene, eves: np.ndarray) -> np.ndarray:
    count = 0
    for entry in range(at.FIRST_EVE, at.SIZE, at.PER_EVE):
        if obs[entry + 2] > 0:
            eves[count] = scaled(read_offset(obs, entry), scene.height)
            count += 1
    return eves[: max(count, 1)]


@jit_inline
def _nearest(eves: np.ndarray, place: complex) -> complex:
    """The offset from `place` of the Eve nearest to it."""
    nearest = eves[0] - place
    for eve in eves:
        nearest = eve - place if square(eve - place) < square(nearest) else nearest
    return nearest


@jit_inline
def _directions(scene: CityScene, eves: np.ndarray) -> _CityDirections:
    return _CityDirections(
        steady_velocity=scaled(scene.goal, 1 / (scene.slots_left * scene.step)),
        bob_when_near=eased(scene.bob, 0.5),
        bob_when_far=scaled(eased(scene.bob, 4.0), 2.0),
        nearest_eve_from_bob=eased(_nearest(eves, scene.bob), 0.7),
        nearest_eve_from_here=eased(_nearest(eves, 0j), 0.7),
    )


@jit_inline
def _point(obs: np.ndarray, scene: CityScene, eves: np.ndarray, point: int, value_here: float) -> _Point:
    """A shadow is how far a link is below free space, in units of 20 dB."""
    place, height = place_of(point), height_of(scene, point)
    to_bob = square(scene.bob - place) + height**2
    to_eve = square(_nearest(eves, place)) + height**2
    return _Point(
        gain_in_value=0.7 * (value_at(obs, point, scene.water_level) - value_here),
        bobs_shadow=math.log10(ngr_at(obs, point, 0) * scene.snr / to_bob) / 2,
        eves_shadow=math.log10(ngr_at(obs, point, 1) * scene.snr / to_eve) / 2,
    )


@jit_inline
def _shown_point(scene: CityScene, index: int) -> int:
    """The pattern's point for one of `_POINT_NAMES`, whose spokes are counted in the frame."""
    if index < NEAR:
        return index
    spoke, ring = divmod(index - NEAR, 3)
    first = 0 if scene.x.real > 0 else 2 if scene.x.imag > 0 else 4 if scene.x.real < 0 else 6
    spoke = (first + (spoke if dot(1j * scene.x, scene.y) > 0 else -spoke)) % SPOKES
    return FAR + 2 * spoke + ring - 1 if ring else FAST + 3 * spoke


@jit
def features(observations: np.ndarray) -> np.ndarray:
    """(N, FEATURES) network inputs that do not change when the map is mirrored or turned by right angles."""
    result, room = np.empty((len(observations), FEATURES), np.float32), np.zeros(at.SHOWN_EVES, np.complex128)
    for obs, row in zip(observations, result):  # noqa: B905 (numba's zip has no `strict`)
        scene, filled = read_scene(obs), 0
        eves, value = _sighted_eves(obs, scene, room), value_at(obs, 0, scene.water_level)
        for number in _standing(obs, scene, value):
            row[filled] = number
            filled += 1
        for vector in _directions(scene, eves):
            row[filled], row[filled + 1] = dot(vector, scene.x), dot(vector, scene.y)
            filled += 2
        for index in range(len(_POINT_NAMES)):
            for number in _point(obs, scene, eves, _shown_point(scene, index), value):
                row[filled] = number
                filled += 1
        for i in range(FEATURES):
            row[i] = min(max(row[i], -FEATURE_LIMIT), FEATURE_LIMIT)
    return result
