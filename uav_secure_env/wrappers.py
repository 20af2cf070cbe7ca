"""Gymnasium wrappers for other kinds of agent."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from uav_secure_env.engine.observation import USUAL_SNR
from uav_secure_env.errors import InputError, require_count
from uav_secure_env.worlds.scenario import Scenario, dbm_to_watts
from uav_secure_env.worlds.tasks import ENV_3D

_MOST_RASTER_SIDE = 4096


class _Roofs:
    """A scenario's roofs as a raster, in 255ths of the top of the band."""

    def __init__(self, scenario: Scenario, pixel_m: float) -> None:
        from PIL import Image, ImageDraw

        self.channel, self.top_m = scenario.channel, scenario.band_m[1]
        outlines = sorted(self.channel.outlines() if self.channel else [], key=lambda outline: outline[1])
        corners = np.vstack([rings[0] for rings, _ in outlines] or [np.zeros(2)])
        self._pixel_m = max(pixel_m, np.ptp(corners, axis=0).max() / _MOST_RASTER_SIDE)
        self._corner = corners.min(axis=0) - 2 * self._pixel_m  # An empty border stands for all beyond it.
        image = Image.new("L", tuple((np.ptp(corners, axis=0) / self._pixel_m + 5).astype(int).tolist()))
        pen = ImageDraw.Draw(image)
        for rings, height in outlines:
            for ring, fill in zip(
                rings, [min(round(255 * height / self.top_m), 255), *[0] * len(rings)], strict=False
            ):
                pen.polygon(((ring - self._corner) / self._pixel_m).ravel().tolist(), fill)
        self._raster = np.asarray(image)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The roof above each of (N, 2) points."""
        last = np.array(self._raster.shape[::-1]) - 1
        columns, rows = ((points - self._corner) / self._pixel_m).clip(0, last).astype(int).T
        return self._raster[rows, columns]


class MapObservation(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """Adds a map centred on the UAV, for `UAVSecure3D-v0`, as {"state": ..., "map": ...}.

    The map is uint8 of shape (3, pixels, pixels) and `span_m` wide. Rows run along y and columns along x. Its
    planes are the roofs, in 255ths of the top of the band; Bob's link at the UAV's height; and the strongest
    Eve's. A link is its level, as in the flat observation, mapped from [-1, 1] to [0, 255].
    """

    def __init__(self, env: gymnasium.Env, pixels: int = 48, span_m: float = 480.0) -> None:
        RecordConstructorArgs.__init__(self, pixels=pixels, span_m=span_m)
        gymnasium.ObservationWrapper.__init__(self, env)
        if not getattr(getattr(env.unwrapped, "task", None), "climbs", False):
            raise InputError(f"MapObservation wraps a single {ENV_3D}, which flies any scenario")
        if not 0 < span_m <= 1e6:
            raise InputError(f"span_m must be positive and at most 1,000,000, not {span_m}")
        self._shape, self._pixel_m = (3, require_count("pixels", pixels, 4, 512), pixels), span_m / pixels
        offsets = self._pixel_m * (np.arange(pixels) - (pixels - 1) / 2)
        self._offsets = np.stack(np.broadcast_arrays(*np.meshgrid(offsets, offsets), 0.0), axis=-1).reshape(
            -1, 3
        )
        self._roofs: _Roofs | None = None
        self.observation_space = spaces.Dict(
            state=env.observation_space, map=spaces.Box(0, 255, self._shape, np.uint8)
        )

    def observation(self, observation: Any) -> dict[str, Any]:
        view = self.env.unwrapped.view  # type: ignore[attr-defined]
        scenario, roofs = view.scenario, self._roofs
        if roofs is None or roofs.channel is not scenario.channel or roofs.top_m != scenario.band_m[1]:
            roofs = self._roofs = _Roofs(scenario, self._pixel_m / 4)
        here = view.position + complex(*scenario.bob_m)
        points = self._offsets + np.array([here.real, here.imag, view.altitude_m])
        snrs = scenario.link_gains(points) * (scenario.peak_power_w / dbm_to_watts(scenario.noise_dbm))
        roots = (np.array([snrs[:, 0], snrs[:, 1:].max(axis=1)]) / USUAL_SNR) ** 0.25
        planes = np.vstack([roofs.at(points[:, :2]), np.rint(255 * roots / (roots + 1))])
        return {"map": planes.astype(np.uint8).reshape(self._shape), "state": observation}
