"""Each Bob's colour, and a path in the colours of those it serves. Importing this loads matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from uav_secure_env.worlds.scenario import Scenario

NOBODY = -1
"""In place of a Bob's index, for a slot in which nothing is sent."""
_SILENT = "#8A8A8A"
_BOBS = (
    *("#009E73", "#0072B2", "#E69F00", "#CC79A7", "#6A3D9A", "#56B4E9", "#8C6D31", "#A6B800"),
    *("#00443A", "#000075", "#F032E6", "#800000", "#00C8C8", "#FF8FA3", "#3CD62B", "#F2D500"),
)


def bob_colours(bobs: Any) -> list[str]:
    """The colours of some Bobs' indices."""
    return [_SILENT if bob == NOBODY else _BOBS[bob] for bob in bobs]


def heard_by(served: np.ndarray, power_w: np.ndarray) -> np.ndarray:
    """Each slot's Bob, or `NOBODY`."""
    return np.where(power_w > 0, served, NOBODY)


def turns(bobs: np.ndarray) -> list[tuple[int, int, int]]:
    """Each stretch of slots with one Bob: his index, its first slot, and the slot after its last."""
    firsts = np.flatnonzero(np.diff(bobs, prepend=NOBODY - 1)).tolist()
    return list(zip(bobs[firsts].tolist(), firsts, [*firsts[1:], len(bobs)], strict=False))


def traced(scenario: Scenario, path: np.ndarray) -> np.ndarray:
    """The (x, y) that a path is drawn through: its points, and the corners that it bends round."""
    return path[:, :2] if scenario.airspace is None else scenario.airspace.traced(path)


def draw_bobs(axes: Axes, scenario: Scenario, **marks: Any) -> None:
    """Mark each Bob. Several have their indices beside them, and one entry in the legend."""
    places = scenario.bobs_m
    if len(places) == 1:
        axes.plot(*places[0], marker="^", color=_BOBS[0], label="Bob", **marks)
        return
    axes.plot([], [], marker="^", color="white", markeredgecolor="black", label="Bob", **marks)
    size = marks["markersize"]
    marks |= {"marker": "^", "markersize": size + 2, "markeredgecolor": "black", "markeredgewidth": 0.7}
    text: dict[str, Any] = {"textcoords": "offset points", "weight": "bold", "size": size, "zorder": 6}
    for bob, place in enumerate(places):
        axes.plot(*place, color=_BOBS[bob], **marks)
        axes.annotate(
            str(bob), place, (6, 5), path_effects=[withStroke(linewidth=2.5, foreground="w")], **text
        )


class ServedPath:
    """Each move, and a dot where it ends and sends, in the colour of the slot's Bob."""

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        self._scenario = scenario
        halo = [withStroke(linewidth=3.6, foreground="white")]
        self.moves = LineCollection([], linewidths=2.0, path_effects=halo, zorder=4.1)
        axes.add_collection(self.moves, autolim=False)
        self.dots = axes.scatter([], [], s=14, linewidths=0, zorder=4.2)
        axes.plot([], [], color=_SILENT, linewidth=2.0, label="silent")

    def show(self, path: np.ndarray, bobs: np.ndarray) -> None:
        """Show the first moves of a path, one for each of `bobs`."""
        own = turns(bobs)
        self.moves.set_segments([traced(self._scenario, path[first : last + 1]) for _, first, last in own])
        self.moves.set_color(bob_colours(bob for bob, _, _ in own))
        sending = np.flatnonzero(bobs != NOBODY)
        self.dots.set_offsets(path[1 + sending, :2])
        self.dots.set_facecolor(bob_colours(bobs[sending]))
