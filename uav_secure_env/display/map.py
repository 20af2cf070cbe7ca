"""The map that every picture of a flight is drawn on. Importing this loads matplotlib."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import write_atomic
from uav_secure_env.worlds.world import World

# Okabe and Ito's palette, which colour-blind readers can tell apart. Bob and Eve keep their own two.
COLOURS = ("#0072B2", "#E69F00", "#CC79A7", "#56B4E9", "#555555", "#8C6D31", "#6A3D9A", "#B2B200")
_BOB, _EVE = "#009E73", "#D55E00"


def colour(index: int) -> str:
    """The colour of the `index`-th line of a picture."""
    return COLOURS[index % len(COLOURS)]


def literal(name: str) -> str:
    """A user's name as a label that matplotlib neither typesets nor hides."""
    return ("\N{ZERO WIDTH SPACE}" if name.startswith("_") else "") + name.replace("$", r"\$")


def new_figure(size: tuple[float, float], dpi: int = 110, layout: Any = "constrained") -> Figure:
    """A figure that needs no screen and leaves pyplot's state alone."""
    figure = Figure(figsize=size, dpi=dpi, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def pixels(figure: Any) -> np.ndarray:
    """A figure as (height, width, 3) bytes."""
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :3].copy()


def encode(figure: Figure, suffix: str = ".png") -> bytes:
    """A figure as the bytes of an image file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip(".").lower())
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's extension."""
    write_atomic(path, encode(figure, Path(path).suffix))


def _eve_tracks(world: World) -> np.ndarray:
    return np.asarray(world.scenario.eves_m) + world.eve_shift_m


def draw_scene(axes: Axes, world: World) -> Any:
    """Mark Bob, the Eves and their walks, the start and the goal. Returns the Eves' markers."""
    scenario, tracks = world.scenario, _eve_tracks(world)
    axes.plot(tracks[..., 0], tracks[..., 1], color=_EVE, linewidth=0.8, alpha=0.5)
    marks: dict[str, Any] = {"linestyle": "none", "markersize": 9, "zorder": 3}
    axes.plot(*scenario.bob_m, marker="^", color=_BOB, label="Bob", **marks)
    (eves,) = axes.plot(*tracks[-1].T, marker="X", color=_EVE, label="Eve", **marks)
    axes.plot(*scenario.start_m, marker="o", color="black", fillstyle="none", label="start", **marks)
    axes.plot(*scenario.goal_m, marker="*", color="black", label="goal", **marks)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.grid(alpha=0.25)
    return eves


class LiveMap:
    """A map whose flights advance frame by frame, without being drawn anew."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self._axes = figure.add_axes((0.13, 0.13, 0.84, 0.68))
        self._world: World | None = None

    def show(self, world: World, paths: Mapping[str, np.ndarray], slot: int, caption: str) -> None:
        """Show each (points, 2) path up to the end of `slot` slots."""
        axes = self._axes
        if world is not self._world:
            self._world = world
            axes.clear()
            self._eves = draw_scene(axes, world)
            self._lines = []
            for i, (name, path) in enumerate(paths.items()):
                width = 1.5 + 2.5 * (len(paths) - 1 - i) / max(len(paths) - 1, 1)  # So that overlaps show.
                style: dict[str, Any] = {"marker": "o", "markevery": [-1], "markersize": 3 + 2 * width}
                self._lines += axes.plot(
                    *path.T, color=colour(i), linewidth=width, label=literal(name), **style
                )
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=7, frameon=False, fontsize=9)
        for line, path in zip(self._lines, paths.values(), strict=True):
            line.set_data(*path[: slot + 1].T)
            axes.update_datalim(path)
        axes.autoscale_view()
        tracks = _eve_tracks(world)
        self._eves.set_data(*tracks[min(slot, len(tracks) - 1)].T)
        self.figure.suptitle(f"{slot * world.scenario.slot_s:.1f} s:  {caption}", fontsize=10)
