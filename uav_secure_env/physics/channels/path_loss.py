"""A path-loss exponent: the gain is g0 / d^exponent. Free space is the exponent 2."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from uav_secure_env.compiled import jit
from uav_secure_env.files.settings import Number
from uav_secure_env.physics.channels.base import Bracket, Channel, Sampler, Site, distance_ranges, nearer


@jit
def _sample(
    gain: float,
    exponent: float,
    receivers: np.ndarray,
    radii: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(len(points)):
        for who in range(len(receivers)):
            x, y = points[i, 0] - receivers[who, 0], points[i, 1] - receivers[who, 1]
            squared = nearer(x * x + y * y, radii[who]) + points[i, 2] ** 2
            out[i, who] = gain / (squared if exponent == 2 else squared ** (0.5 * exponent))


class PathLoss(Channel):
    """Distance alone."""

    model: Literal["path-loss"] = "path-loss"
    exponent: Annotated[Number, Field(ge=1, le=8)]

    def sampler(self, site: Site) -> Sampler:
        return partial(_sample, site.reference_gain, self.exponent, site.receivers, site.radii())

    def weakens_outwards(self) -> bool:
        return True

    def bracket(self, site: Site) -> Bracket:
        def over(lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            near, far = distance_ranges(site.receivers, lows, highs, site.radii())
            near += lows[:, 2:] ** 2
            far += highs[:, 2:] ** 2
            half = self.exponent / 2
            return site.reference_gain / far**half, site.reference_gain / near**half

        return over


FREE_SPACE = PathLoss(exponent=2)
