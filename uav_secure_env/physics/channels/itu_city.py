"""A city of ITU-R P.1410: square buildings on a square grid, with Rayleigh heights.

Streets run along both axes and cross at the origin. The heights are a fixed function of `seed`, so a city is
stored in a few numbers and is the same in every release.
"""

import functools
import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from uav_secure_env.compiled import jit
from uav_secure_env.files.settings import Extended, Number, Whole
from uav_secure_env.physics.channels.environments import ENVIRONMENTS, EnvironmentName
from uav_secure_env.physics.channels.rays import Footprints, Grid
from uav_secure_env.physics.channels.shadows import Shadowed

_Height = Annotated[Number, Field(ge=0.1, le=1e6)]
_TOWER_HEIGHTS_M = (100.0, 200.0)


@functools.cache
def block_sizes(environment: str) -> tuple[float, float]:
    """The pitch of the grid and the side of a building, in metres."""
    kind = ENVIRONMENTS[environment]
    pitch = 1000 / math.sqrt(kind.buildings_per_km2)
    return pitch, 1000 * math.sqrt(kind.built_share / kind.buildings_per_km2)


def _corners(box: np.ndarray) -> list[np.ndarray]:
    return [box[[0, 1, 2, 1, 2, 3, 0, 3]].reshape(4, 2)]


@functools.lru_cache(maxsize=16)
def _blocks(environment: str, size_m: float) -> Footprints:
    pitch, side = block_sizes(environment)
    count = 2 * max(round(size_m / pitch / 2), 1)
    centres = pitch * (np.arange(count) + 0.5 - count / 2)
    boxes = (np.array([x, y, x, y]) + side / 2 * np.array([-1, -1, 1, 1]) for y in centres for x in centres)
    corner = -pitch * count / 2
    return Footprints.of([_corners(box) for box in boxes], Grid(corner, corner, pitch, count, count))


@jit
def _heights(seed: int, count: int, scale: float, tallest: float) -> np.ndarray:
    """Rayleigh heights to the decimetre, from the SplitMix64 sequence."""
    heights = np.empty(count)
    for i in range(count):  # Three loops, so that those round the logarithm vectorise.
        state = np.uint64(seed) + np.uint64(i + 1) * np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        heights[i] = (np.float64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52
    for i in range(count):
        heights[i] = math.log(heights[i])
    for i in range(count):
        heights[i] = min(math.ceil(10 * scale * math.sqrt(-2 * heights[i])) / 10, tallest)
    return heights


def _uniforms(seed: int, count: int) -> np.ndarray:
    """Two rows of numbers from 0 to 1. NumPy never changes a bit generator's raw sequence."""
    return np.random.PCG64(seed).random_raw((2, count)) / 2.0**64


class ItuCity(Shadowed, Extended):
    """A square of side about `size_m` round the origin. Roofs are cut at `tallest_m`.

    Then `tower_share` of the buildings, taken at random, get heights that are uniform in `tower_heights_m`.
    """

    LATER_FIELDS: ClassVar = {"tower_share": 0.0, "tower_heights_m": _TOWER_HEIGHTS_M}

    model: Literal["itu-city"] = "itu-city"
    environment: EnvironmentName = "urban"
    seed: Annotated[Whole, Field(ge=0, lt=2**53)] = 0
    size_m: Annotated[Number, Field(gt=0, le=5000)] = 1000.0
    tallest_m: Annotated[Number, Field(gt=0, le=1e4)] = 1e4
    tower_share: Annotated[Number, Field(ge=0, le=1)] = 0.0
    tower_heights_m: tuple[_Height, _Height] = _TOWER_HEIGHTS_M

    def skyline(self) -> tuple[Footprints, np.ndarray]:
        blocks = _blocks(self.environment, self.size_m)
        scale = float(ENVIRONMENTS[self.environment].height_scale_m)
        heights = _heights(self.seed, len(blocks.boxes), scale, self.tallest_m)
        if self.tower_share:
            ranks, chances = _uniforms(self.seed, len(heights))
            towers = np.argsort(ranks)[: round(self.tower_share * len(heights))]
            low, high = self.tower_heights_m
            heights[towers] = np.round(low + (high - low) * chances[towers], 1)
        return blocks, heights

    def towers(self, above_m: float) -> list[int]:
        return super().towers(above_m) if self.tower_share or self.tallest_m > above_m else []

    def rings(self, building: int) -> list[np.ndarray]:
        return _corners(_blocks(self.environment, self.size_m).boxes[building])
