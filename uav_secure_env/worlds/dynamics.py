"""Moving Eves, uncertain sightings and fading: the random part of a world."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from uav_secure_env.compiled import jit
from uav_secure_env.files.settings import Number, Settings
from uav_secure_env.worlds.fields import db_to_ratio
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.streams import standard_normals
from uav_secure_env.worlds.world import World


class Dynamics(Settings):
    """The random part of a world: Gauss-Markov motion of the Eves, Rician fading, and Gaussian position
    error.
    """

    eve_motion: bool = True
    """Whether the Eves walk."""
    eve_speed_mps: Annotated[Number, Field(ge=0, le=1e3)] = 3.0
    """The root-mean-square speed of an Eve's Gauss-Markov walk, in m/s."""
    eve_memory_s: Annotated[Number, Field(gt=0, le=1e9)] = 30.0
    """The seconds over which the correlation of her velocity falls to 1/e."""
    fading: bool = True
    """Whether each link has Rician block fading, independent from slot to slot."""
    rician_k_db: Annotated[Number, Field(ge=-100, le=100)] = 5.0
    """The K-factor of every link, in dB: the power of the direct ray over that of the scattered ones."""
    position_noise: bool = True
    """Whether the Eves are sighted with an error."""
    position_noise_m: Annotated[Number, Field(ge=0, le=1e5)] = 10.0
    """The standard deviation of the error in each sighting, in metres on each axis."""

    @property
    def is_on(self) -> bool:
        """Whether any effect is."""
        return self.eve_motion or self.fading or self.position_noise

    def draw(self, scenario: Scenario, rng: np.random.Generator) -> World:
        """Draw a whole episode. Each effect has its own stream, so a switch leaves the others alone."""
        return self.world(scenario, self.seeds(rng)) if self.is_on else World.still(scenario)

    @staticmethod
    def seeds(rng: np.random.Generator) -> list[int]:
        """Draw three seeds: those of the walk, the sightings and the fading."""
        return rng.integers(2**63, size=3).tolist()

    def world(self, scenario: Scenario, seeds: list[int]) -> World:
        """The episode that some seeds decide."""
        shift, error, gains = self.tracks(scenario.slots, len(scenario.eves_m), scenario.slot_s, seeds)
        return World(scenario, shift, error, gains[:, 0], gains[:, 1:])

    def tracks(self, slots: int, eves: int, slot_s: float, seeds: list[int]) -> tuple[np.ndarray, ...]:
        """Draw the random processes of T slots and K Eves. An effect that is off has one row.

        Returns:
            The Eves' shifts and the sightings' errors, each (T + 1, K, 2) in metres, and the (T, 1 + K)
            fading power gains, Bob's first.
        """
        memory = math.exp(-slot_s / self.eve_memory_s)
        if self.eve_motion:
            kicks = standard_normals(seeds[0], (slots, eves, 2))
            shift = _walk(kicks, self.eve_speed_mps / math.sqrt(2), memory, math.sqrt(1 - memory**2), slot_s)
        else:
            shift = np.zeros((1, eves, 2))
        if self.position_noise:
            error = standard_normals(seeds[1], (slots + 1, eves, 2))
            error *= self.position_noise_m
        else:
            error = np.zeros((1, eves, 2))
        if not self.fading:
            return shift, error, np.ones((1, 1 + eves))
        return shift, error, self.fading_gain(standard_normals(seeds[2], (slots, 1 + eves, 2)))

    def fading_gain(self, normals: np.ndarray) -> np.ndarray:
        """Rician power gains of mean 1, from standard normals of shape (..., 2)."""
        flat = np.ascontiguousarray(normals, np.float64).reshape(-1, 2)
        return _rician(flat, db_to_ratio(self.rician_k_db)).reshape(np.shape(normals)[:-1])


@jit
def _rician(normals: np.ndarray, k: float) -> np.ndarray:
    gains, direct = np.empty(len(normals)), math.sqrt(2 * k)
    for i in range(len(gains)):
        gains[i] = ((direct + normals[i, 0]) ** 2 + normals[i, 1] ** 2) / (2 * (k + 1))
    return gains


@jit
def _walk(kicks: np.ndarray, spread: float, memory: float, fresh: float, slot_s: float) -> np.ndarray:
    """Displacements under v[i] = memory v[i-1] + fresh spread kick, stationary from the first slot."""
    shift = np.zeros((len(kicks) + 1, kicks.shape[1], 2))
    for eve in range(kicks.shape[1]):
        x, y = spread * kicks[0, eve, 0], spread * kicks[0, eve, 1]
        x_sum = y_sum = 0.0
        for slot in range(len(kicks)):
            if slot:
                x = memory * x + spread * kicks[slot, eve, 0] * fresh
                y = memory * y + spread * kicks[slot, eve, 1] * fresh
            x_sum, y_sum = x_sum + x, y_sum + y
            shift[slot + 1, eve, 0], shift[slot + 1, eve, 1] = slot_s * x_sum, slot_s * y_sum
    return shift
