"""What `UAVSecure3D-v0` adds to the observation. `UAVSecureEnv` documents each entry."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit_lean
from uav_secure_env.engine.observation import ENERGY_LEFT, SIZE, USUAL_SNR, observe
from uav_secure_env.physics.plane import length
from uav_secure_env.physics.propulsion import least_energy

HEIGHT, HOME, CLIMB, THRIFTY, BAND, CLIMB_COST, LINKS = range(SIZE, SIZE + 7)
SPOKES = 8
COLUMN = (0.0, 0.2, -0.2, 0.6, 1e9)
"""The heights above the UAV itself."""
RINGS = ((0.4, (0.0, 0.2, -0.2)), (0.6, (0.0, 0.2, -0.2)), (1.8, (0.0, 0.6)))
"""Each ring's radius, and the heights above each of its points."""
PATTERN = np.array(
    [(0.0, 0.0, rise) for rise in COLUMN]
    + [
        (radius * math.cos(angle), radius * math.sin(angle), rise)
        for radius, rises in RINGS
        for angle in np.arange(SPOKES) * math.tau / SPOKES
        for rise in rises
    ]
)
"""Where the links are shown, from the UAV, in units of its first height. Heights are cut to the band."""
SIZE_3D = LINKS + 2 * len(PATTERN)


@jit_lean
def place_pattern(flight: Any, points: np.ndarray) -> None:
    """Fill in the pattern's points on the map, as many as there is room for."""
    on_map, unit = flight.position + flight.bob_on_map, flight.home_m
    height, lowest, highest = flight.altitude_m, flight.lowest_m, flight.highest_m
    for i in range(len(points)):
        points[i, 0], points[i, 1] = on_map.real + unit * PATTERN[i, 0], on_map.imag + unit * PATTERN[i, 1]
        points[i, 2] = min(max(height + unit * PATTERN[i, 2], lowest), highest)


@jit_lean
def root_level(ratio: Any) -> Any:
    """`observation.level` by two square roots."""
    return np.float32(1) - np.float32(2) / (np.sqrt(np.sqrt(ratio)) + np.float32(1))


@jit_lean
def _most_wanted(flight: Any) -> float:
    """The most joules beyond the least that the rest of a flight could want."""
    band = flight.highest_m - flight.lowest_m
    return (flight.slots - flight.slot) * flight.dearest_j + flight.weight * band + 1e-300


@jit_lean
def write_spare_energy(flight: Any, distance: float, obs: np.ndarray) -> None:
    """The energy beyond the least that takes the UAV some distance to the goal."""
    needed = least_energy(flight, flight.slots - flight.slot, distance, flight.home_m - flight.altitude_m)
    obs[ENERGY_LEFT] = min(max(flight.energy_left_j - needed, 0.0) / _most_wanted(flight), 1.0)


@jit_lean
def strongest(gains: np.ndarray, bobs: int, eves: int) -> float:
    """The strongest Eve's gain at one point, or 0 if there is no Eve."""
    loudest = 0.0
    for eve in range(bobs, bobs + eves):
        loudest = max(loudest, gains[np.uint64(eve)])
    return loudest


@jit_lean
def observe_flight(flight: Any, receivers: np.ndarray, obs: np.ndarray) -> None:
    """Fill the entries before the links, from a `FLIGHT_3D` and its `RECEIVER`s."""
    observe(flight, receivers, obs)
    write_spare_energy(flight, length(flight.goal - flight.position), obs)
    band = flight.highest_m - flight.lowest_m
    obs[HEIGHT] = (flight.altitude_m - flight.lowest_m) / band if band > 0 else 0.0
    obs[HOME] = (flight.home_m - flight.lowest_m) / band if band > 0 else 0.0
    obs[CLIMB] = min(flight.climb_m / band, 1.0) if band > 0 else 0.0
    obs[THRIFTY] = flight.thrifty_m * flight.per_step
    obs[BAND] = band / flight.highest_m
    obs[CLIMB_COST] = flight.weight * band / _most_wanted(flight)


@jit_lean
def observe_3d(flight: Any, receivers: np.ndarray, gains: np.ndarray, obs: np.ndarray) -> None:
    """Fill `obs`, given the gains at the pattern's points."""
    observe_flight(flight, receivers, obs)
    scale = flight.peak_power_w / (flight.noise_w * USUAL_SNR)
    for point in range(len(PATTERN)):
        obs[LINKS + 2 * point] = scale * gains[point, 0]
        obs[LINKS + 2 * point + 1] = scale * gains[point, 1] if flight.eves else 0.0
    for eve in range(2, flight.eves + 1):
        for point in range(len(PATTERN)):
            heard = np.float32(scale * gains[point, np.uint64(eve)])
            obs[LINKS + 2 * point + 1] = max(obs[LINKS + 2 * point + 1], heard)
    for i in range(LINKS, SIZE_3D):
        obs[i] = root_level(obs[i])
