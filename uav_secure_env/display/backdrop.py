"""What lies beneath a path: buildings, zones and how the links compare. Importing this loads matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path

from uav_secure_env.worlds.fields import dbm_to_watts
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.zones import zones_in_force

LEAD_LABEL = "Bob's lead over the strongest Eve (dB)"
_LEAD_DB, _PIXELS = 25, 320
_TOWER = "#2B2B33"
_ZONE = "#B2182B"
_SHADES = ["#B9A0D6", "#FFFFFF", "#66CDB0"]
_LEAD_COLOURS = LinearSegmentedColormap.from_list("lead", _SHADES).with_extremes(bad="#E4E4E4")


def backdrop_label(scenario: Scenario) -> str:
    """What a scenario's backdrop shows."""
    label = LEAD_LABEL if scenario.eves_m else "Bob's SNR at the mean power (dB)"
    if scenario.eves_collude:
        label = label.replace("the strongest Eve", "the Eves together")
    return f"The best {label}" if len(scenario.bobs_m) > 1 else label


def _closed(ring: np.ndarray, anticlockwise: bool) -> Path:
    area = np.sum(ring[:, 0] * np.roll(ring[:, 1], -1) - ring[:, 1] * np.roll(ring[:, 0], -1))
    ring = ring if (area > 0) == anticlockwise else ring[::-1]
    return Path(np.vstack([ring, ring[:1]]), closed=True)


def _shape(rings: list[np.ndarray]) -> Path:
    return Path.make_compound_path(*(_closed(it, i == 0) for i, it in enumerate(rings)))


def draw_zones(axes: Axes, scenario: Scenario) -> None:
    """Fill the towers and hatch the no-fly zones, each with a label for the legend."""
    outlines = scenario.channel.outlines() if scenario.channel and scenario.towers else []
    if towers := [_shape(outlines[it][0]) for it in scenario.towers]:
        label = f"{len(towers):,} tower{'s' * (len(towers) > 1)}"
        axes.add_artist(
            PathPatch(Path.make_compound_path(*towers), color=_TOWER, lw=0, zorder=1.5, label=label)
        )
    for drawn, (number, zone) in enumerate(
        zones_in_force(scenario.no_fly, scenario.altitude_limits_m).items()
    ):
        style: dict[str, Any] = {"facecolor": (_ZONE, 0.12), "edgecolor": _ZONE, "hatch": "////", "lw": 0.8}
        style |= {"zorder": 1.6, "label": None if drawn else "no-fly zone"}
        if zone.centre_m and zone.radius_m:
            axes.add_artist(Circle(zone.centre_m, zone.radius_m, **style))
        else:
            axes.add_artist(PathPatch(_shape(zone.shape(number).rings), **style))


def draw_buildings(axes: Axes, scenario: Scenario) -> None:
    """Fill the buildings in grey. Darker ones are taller."""
    if outlines := scenario.channel.outlines() if scenario.channel else []:
        shapes = [_shape(rings) for rings, _ in outlines]
        heights = np.array([height for _, height in outlines])
        greys = (0.85 - 0.5 * heights / heights.max())[:, None] * np.ones(3)
        roofs = PathCollection(shapes, facecolors=greys, linewidths=0, alpha=0.75, zorder=1)
        axes.add_collection(roofs, autolim=False)


class Backdrop:
    """The links at one height, which can change, under the buildings."""

    def __init__(self, axes: Axes, scenario: Scenario, extent: np.ndarray, altitude_m: float) -> None:
        self._scenario, self._altitude_m = scenario, altitude_m
        size = np.ptp(extent, axis=0)
        counts = np.maximum((_PIXELS * size / size.max()).astype(int), 2)
        ticks = (np.linspace(extent[0, i], extent[1, i], 2 * counts[i] + 1)[1::2] for i in range(2))
        self._grid = np.meshgrid(*ticks)
        style: dict[str, Any] = {"cmap": _LEAD_COLOURS, "vmin": -_LEAD_DB, "vmax": _LEAD_DB, "zorder": 0}
        self.image = axes.imshow(self._leads(), extent=tuple(extent.T.ravel()), origin="lower", **style)
        draw_buildings(axes, scenario)

    def at(self, altitude_m: float) -> None:
        """Show another height."""
        if altitude_m != self._altitude_m:
            self._altitude_m = altitude_m
            self.image.set_data(self._leads())

    def _leads(self) -> np.ndarray:
        x, y = self._grid
        points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, self._altitude_m)])
        scenario = self._scenario
        gains = scenario.link_gains(points)
        noise = dbm_to_watts(scenario.noise_dbm) / scenario.mean_power_w
        rival = scenario.site.overheard(gains) if scenario.eves_m else noise
        with np.errstate(invalid="ignore", divide="ignore"):
            return 10 * np.log10(gains[:, : len(scenario.bobs_m)].max(axis=1) / rival).reshape(x.shape)
