"""Moving Eves, uncertain sightings and fading: the random part of a world."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from uav_secure_env.files.settings import Number, Settings
from uav_secure_env.worlds.scenario import Scenario, db_to_ratio
from uav_secure_env.worlds.world import World


class Dynamics(Settings):
    """The three random effects, each with a switch."""

    eve_motion: bool = True
    eve_speed_mps: Annotated[Number, Field(ge=0, le=1e3)] = 3.0
    """Root-mean-square speed of an Eve's Gauss-Markov walk."""
    eve_memory_s: Annotated[Number, Field(gt=0, le=1e9)] = 30.0
    """Time over which the correlation of her velocity falls to 1/e."""
    fading: bool = True
    rician_k_db: Annotated[Number, Field(ge=-100, le=100)] = 5.0
    """Power of the direct ray over that of the scattered ones, on every link."""
    position_noise: bool = True
    position_noise_m: Annotated[Number, Field(ge=0, le=1e5)] = 10.0
    """Standard deviation, per axis, of the error in each sighting of an Eve."""

    def draw(self, scenario: Scenario, rng: np.random.Generator) -> World:
        """Draw a whole episode. Each effect has its own stream, so a switch leaves the others alone."""
        if not (self.eve_motion or self.fading or self.position_noise):
            return World.still(scenario)
        walk, sight, fade = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=3))
        slots, eves = scenario.slots, len(scenario.eves_m)
        shift = error = np.zeros((1, eves, 2))
        gains = np.ones((1, 1 + eves))
        if self.eve_motion:
            shift = self._walk(walk, slots, eves, scenario.slot_s)
        if self.position_noise:
            error = self.position_noise_m * sight.standard_normal((slots + 1, eves, 2))
        if self.fading:
            gains = self.fading_gain(fade.standard_normal((slots, 1 + eves, 2)))
        return World(scenario, shift, error, gains[:, 0], gains[:, 1:])

    def fading_gain(self, normals: np.ndarray) -> np.ndarray:
        """Rician power gains of mean 1, from standard normals of shape (..., 2)."""
        k = db_to_ratio(self.rician_k_db)
        return ((math.sqrt(2 * k) + normals[..., 0]) ** 2 + normals[..., 1] ** 2) / (2 * (k + 1))

    def _walk(self, rng: np.random.Generator, slots: int, eves: int, slot_s: float) -> np.ndarray:
        """Displacements under v[i] = m v[i-1] + sqrt(1 - m^2) noise, stationary from the first slot."""
        from scipy.signal import lfilter

        memory = math.exp(-slot_s / self.eve_memory_s)
        kicks = self.eve_speed_mps / math.sqrt(2) * rng.standard_normal((slots, eves, 2))
        kicks[1:] *= math.sqrt(1 - memory**2)
        shift = np.zeros((slots + 1, eves, 2))
        shift[1:] = slot_s * np.cumsum(lfilter([1.0], [1.0, -memory], kicks, axis=0), axis=0)
        return shift
