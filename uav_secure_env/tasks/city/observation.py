"""What flight in three dimensions adds to the paper's observation."""

from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_lean, jit_light
from uav_secure_env.engine.core.scales import USUAL_SNR, log_scale_by_roots
from uav_secure_env.engine.spaces import SPATIAL_ACTION, Spaces
from uav_secure_env.engine.spatial.pattern import PATTERN
from uav_secure_env.physics.plane import length, scaled
from uav_secure_env.physics.propulsion import least_energy
from uav_secure_env.physics.zones.finishing import Homing
from uav_secure_env.physics.zones.routes import Stand, heading_of
from uav_secure_env.physics.zones.walls import first_wall
from uav_secure_env.tasks.paper import observation as paper
from uav_secure_env.tasks.paper.observation import ENERGY_LEFT, observe, write_pace

HEIGHT, HOME, CLIMB, ENDURANCE_SPEED, ALTITUDE_SPAN, CLIMB_COST, LINKS = range(paper.SIZE, paper.SIZE + 7)
SIZE = LINKS + 2 * len(PATTERN)
SPACES = Spaces("city", SIZE, SPATIAL_ACTION, unit_vector=paper.SPACES.unit_vector)


@jit_lean
def _most_wanted(flight: Any) -> float:
    """The most joules beyond the least that the rest of a flight could want."""
    span = flight.highest_m - flight.lowest_m
    return (flight.slots - flight.slot) * flight.dearest_j + flight.weight * span + 1e-300


@jit_lean
def write_spare_energy(flight: Any, distance: float, obs: np.ndarray) -> None:
    """The energy beyond the least that takes the UAV some distance to the goal."""
    needed = least_energy(flight, flight.slots - flight.slot, distance, flight.home_m - flight.altitude_m)
    obs[ENERGY_LEFT] = min(max(flight.energy_left_j - needed, 0.0) / _most_wanted(flight), 1.0)


@jit_lean
def observe_flight(flight: Any, receivers: np.ndarray, obs: np.ndarray) -> None:
    """Fill the entries before the links, from a `FLIGHT_3D` and its `RECEIVER`s."""
    observe(flight, receivers, obs)
    write_spare_energy(flight, length(flight.goal - flight.position), obs)
    span = flight.highest_m - flight.lowest_m
    obs[HEIGHT] = (flight.altitude_m - flight.lowest_m) / span if span > 0 else 0.0
    obs[HOME] = (flight.home_m - flight.lowest_m) / span if span > 0 else 0.0
    obs[CLIMB] = min(flight.climb_m / span, 1.0) if span > 0 else 0.0
    obs[ENDURANCE_SPEED] = flight.endurance_m * flight.per_step
    obs[ALTITUDE_SPAN] = span / flight.highest_m
    obs[CLIMB_COST] = flight.weight * span / _most_wanted(flight)


@jit_lean
def observe_city(flight: Any, receivers: np.ndarray, gains: np.ndarray, obs: np.ndarray) -> None:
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
    for i in range(LINKS, SIZE):
        obs[i] = log_scale_by_roots(obs[i])


@jit_light
def _show_way(homing: Homing, flight: Any, kept: Any, obs: np.ndarray) -> None:
    heading = heading_of(homing.zones, homing.routes, Stand(kept.point, kept.distance, kept.corner))
    write_pace(flight, scaled(heading, kept.distance), obs)
    write_spare_energy(flight, kept.distance, obs)


@jit_light
def write_walls(homing: Homing, here: complex, headings: np.ndarray, sight: float, out: np.ndarray) -> None:
    """For each unit heading, 1 at a wall, falling to 0 for one `sight` metres away or more."""
    for i in range(len(headings)):
        out[i] = 1 - first_wall(homing.zones, here, here + scaled(headings[i], sight))[0]


@jit
def show_ways(
    flights: np.ndarray, envs: np.ndarray, obs: np.ndarray, homings: Any, stands: np.ndarray
) -> None:
    """Mend the observations of the flights numbered `envs`, so that they follow the way to the goal."""
    for env in envs:
        if stands[env].zoned:
            _show_way(homings[env], flights[env], stands[env], obs[env])
