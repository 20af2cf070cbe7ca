"""Probabilistic line of sight: free space, less P L + (1 - P) N decibels.

P = 1 / (1 + a exp(-b (elevation - a))), with the elevation in degrees. The loss is monotonic in the
elevation, so over a box it is extreme where the elevation is.
"""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.files.settings import Number
from uav_secure_env.physics.channels.base import Bracket, Channel, Sampler, Site, distance_ranges, nearer
from uav_secure_env.physics.channels.environments import ENVIRONMENTS, known_environment

_Curve = tuple[float, float, float, float]
_Loss = Annotated[Number, Field(ge=0, le=200)]
_NUMBERS = ("a", "b", "los_loss_db", "nlos_loss_db")


@jit_inline
def _kept(curve: _Curve, squared_distance: float, height: float) -> float:
    """The share of the free-space gain that is left."""
    a, b, seen_loss, blocked_loss = curve
    elevation = math.degrees(math.atan2(height, math.sqrt(squared_distance)))
    seen = 1 / (1 + a * math.exp(-b * (elevation - a)))
    return math.exp(-0.1 * math.log(10.0) * (seen * seen_loss + (1 - seen) * blocked_loss))


@jit
def _sample(
    gain: float, curve: _Curve, receivers: np.ndarray, radii: np.ndarray, points: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(points)):
        for who in range(len(receivers)):
            squared = (points[i, 0] - receivers[who, 0]) ** 2 + (points[i, 1] - receivers[who, 1]) ** 2
            squared = nearer(squared, radii[who])
            out[i, who] = gain * _kept(curve, squared, points[i, 2]) / (squared + points[i, 2] ** 2)


@jit
def _bracket(
    gain: float, curve: _Curve, receivers: np.ndarray, radii: np.ndarray, lows: np.ndarray, highs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    near, far = distance_ranges(receivers, lows, highs, radii)
    least, most = np.empty(near.shape), np.empty(near.shape)
    for i in range(len(lows)):
        for who in range(len(receivers)):
            flat, steep = _kept(curve, far[i, who], lows[i, 2]), _kept(curve, near[i, who], highs[i, 2])
            least[i, who] = gain * min(flat, steep) / (far[i, who] + highs[i, 2] ** 2)
            most[i, who] = gain * max(flat, steep) / (near[i, who] + lows[i, 2] ** 2)
    return least, most


class Probabilistic(Channel):
    """Give an `environment`, or the four numbers. A number beside an environment replaces its own."""

    SHORTHANDS = ("environment",)
    model: Literal["probabilistic"] = "probabilistic"
    a: Annotated[Number, Field(gt=0, le=90)]
    b: Annotated[Number, Field(gt=0, le=5)]
    los_loss_db: _Loss
    nlos_loss_db: _Loss

    @classmethod
    def _expand(cls, fields: dict[str, Any], folder: Path | None) -> dict[str, Any]:
        if "environment" in fields:
            usual = ENVIRONMENTS[known_environment(fields.pop("environment"))]
            return dict(zip(_NUMBERS, usual, strict=False)) | fields
        if not fields.keys() >= set(_NUMBERS):
            raise ValueError(
                f"give an environment ({', '.join(ENVIRONMENTS)}), or all of {', '.join(_NUMBERS)}"
            )
        return fields

    def sampler(self, site: Site) -> Sampler:
        return partial(_sample, site.reference_gain, self._curve(), site.receivers, site.radii())

    def weakens_outwards(self) -> bool:
        return self.los_loss_db <= self.nlos_loss_db

    def bracket(self, site: Site) -> Bracket:
        return partial(_bracket, site.reference_gain, self._curve(), site.receivers, site.radii())

    def _curve(self) -> _Curve:
        return self.a, self.b, self.los_loss_db, self.nlos_loss_db
