"""A user's own function as a radio map."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.gain_tables import MAX_GAINS
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.channels.radio_map import RadioMap
from uav_secure_env.physics.channels.settings import CHANNELS

_PROBES = 7  # Neither 3 nor a likely number of receivers, so that a shape cannot fit by chance.


def _axes(site: Site, spacing: float) -> list[np.ndarray]:
    ends = np.column_stack([site.bounds(), site.altitude_limits_m]).T
    return [np.linspace(low, high, math.ceil((high - low) / spacing) + 1) for low, high in ends]


def _size(site: Site, spacing: float) -> float:
    spans = [*np.ptp(site.bounds(), axis=0), site.altitude_limits_m[1] - site.altitude_limits_m[0]]
    return len(site.receivers) * math.prod(
        math.ceil(min(float(span) / spacing, MAX_GAINS)) + 1 for span in spans
    )


def _at(function: Callable[..., Any], points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The function at every point: in one call if it takes arrays, and otherwise one point at a time."""
    probes = points[np.linspace(0, len(points) - 1, _PROBES).astype(int)]

    def singly(chosen: np.ndarray) -> np.ndarray:
        return np.array([function(point) for point in chosen], dtype=np.float64).reshape(len(chosen), *shape)

    try:
        together = np.asarray(function(probes.copy()), dtype=np.float64)
    except Exception:  # It may be written for one point.
        return singly(points)
    if together.shape != (_PROBES, *shape):
        return singly(points)
    return np.asarray(function(points.copy()), dtype=np.float64)


def tabulate(function: Callable[..., Any], site: Site, spacing_m: float | None, **fields: Any) -> RadioMap:
    """A map of `function(uav, receiver)`, or of `function(uav)` for all receivers, wherever it can fly."""
    if spacing_m is None:
        spacing_m = CHANNELS.finest_spacing * site.altitude_limits_m[0]
        while _size(site, spacing_m) > CHANNELS.default_gains:
            spacing_m *= 1.05
    if not (0 < spacing_m < math.inf and _size(site, spacing_m) <= MAX_GAINS):
        raise InputError(
            f"spacing_m must be positive and give at most {MAX_GAINS:,} gains, unlike {spacing_m}"
        )
    x, y, z = _axes(site, spacing_m)
    points = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    parameters = inspect.signature(function).parameters.values()
    try:
        if sum(parameter.default is parameter.empty for parameter in parameters) == 1:
            gains = _at(function, points, (len(site.receivers),)).T
        else:
            grounded = np.column_stack([site.receivers, np.zeros(len(site.receivers))])
            gains = np.array([_at(lambda uav, at=at: function(uav, at), points, ()) for at in grounded])
    except Exception as error:  # The user's own code is being run.
        raise InputError(
            f"the channel function must give one linear gain for (uav, receiver), but: {error!r}"
        ) from error
    table = {"x_m": x, "y_m": y, "z_m": z, "path_gain": gains.reshape(-1, len(z), len(y), len(x))}
    about = {"receivers_m": site.receivers.tolist(), "source": getattr(function, "__name__", "function")}
    return RadioMap.parse(table | about | fields, "the channel function")
