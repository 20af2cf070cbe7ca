"""The map that every picture of a flight is drawn on. Importing this loads matplotlib."""

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from uav_secure_env.display.backdrop import Backdrop, draw_zones
from uav_secure_env.display.serving import ServedPath, draw_bobs, traced
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import write_atomic
from uav_secure_env.worlds.world import World

# Okabe and Ito's palette, which colour-blind readers can tell apart. Bob and Eve keep their own two.
COLOURS = ("#0072B2", "#E69F00", "#CC79A7", "#56B4E9", "#555555", "#8C6D31", "#6A3D9A", "#B2B200")
_EVE = "#D55E00"
MAX_PIXELS = 10**7
"""Of a picture, or of each frame of an animation. Pictures grow with the flights or lines that they show."""


def colour(index: int) -> str:
    """The colour of the `index`-th line of a picture."""
    return COLOURS[index % len(COLOURS)]


def literal(name: str) -> str:
    """A user's name as a label that matplotlib neither typesets nor hides."""
    return ("\N{ZERO WIDTH SPACE}" if name.startswith("_") else "") + name.replace("$", r"\$")


class _Figure(Figure):
    """Shows in a notebook although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return encode(self)


def new_figure(size: tuple[float, float], dpi: int = 110, layout: Any = "constrained") -> Figure:
    """A figure that needs no screen and leaves pyplot's state alone."""
    if (count := round(size[0] * size[1] * dpi**2)) > MAX_PIXELS:
        raise InputError(
            f"the picture would have {count:,} pixels, over the limit of {MAX_PIXELS:,}; draw fewer policies"
        )
    figure = _Figure(figsize=size, dpi=dpi, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def pixels(figure: Any) -> np.ndarray:
    """A figure as (height, width, 3) bytes."""
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :3].copy()


def settle(figure: Figure) -> None:
    """Lay a figure out once, so that nothing shifts between frames."""
    for _ in range(3):  # The layout settles slowly round a map of fixed shape.
        pixels(figure)
    figure.set_layout_engine("none")


def encode(figure: Figure, suffix: str = ".png") -> bytes:
    """A figure as the bytes of an image file."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default Type 3 fonts.
        figure.savefig(buffer, format=suffix.lstrip(".").lower())
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's extension."""
    write_atomic(path, encode(figure, Path(path).suffix))


def _eve_tracks(world: World) -> np.ndarray:
    return np.reshape(world.scenario.eves_m, (-1, 2)) + world.eve_shift_m


def _eve_discs(world: World) -> list[tuple[tuple[float, float], float]]:
    """The centre and the radius of each Eve whose place is not known exactly."""
    return [it for it in zip(world.scenario.eves_m, world.scenario.eve_radii_m, strict=False) if it[1]]


def draw_scene(axes: Axes, world: World, mark_pt: float = 9) -> Any:
    """Mark the Bobs, the Eves with their walks and radii, the ends and any zones. Returns the Eves' marks."""
    scenario, tracks = world.scenario, _eve_tracks(world)
    axes.plot(tracks[..., 0], tracks[..., 1], color=_EVE, linewidth=0.8, alpha=0.5)
    marks: dict[str, Any] = {"linestyle": "none", "markersize": mark_pt, "zorder": 5}
    draw_bobs(axes, scenario, **marks)
    name = "colluding Eve" if scenario.eves_collude else "Eve"
    (eves,) = axes.plot(
        *tracks[-1].T, marker="X", color=_EVE, label=name if scenario.eves_m else None, **marks
    )
    for centre, radius in _eve_discs(world):
        axes.add_patch(Circle(centre, radius, facecolor=(_EVE, 0.12), edgecolor=_EVE, ls="--", zorder=2))
    axes.plot(*scenario.start_m, marker="o", color="black", fillstyle="none", label="start", **marks)
    axes.plot(*scenario.goal_m, marker="*", color="black", label="goal", **marks)
    draw_zones(axes, scenario)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.grid(alpha=0.25)
    return eves


def scene_extent(world: World, paths: Iterable[np.ndarray] = (), margin: float = 0.08) -> np.ndarray:
    """The lowest and highest (x, y) of a view that holds the scene and the paths, and is not too narrow."""
    scenario = world.scenario
    marks: list[Any] = [scenario.bobs_m, scenario.start_m, scenario.goal_m, _eve_tracks(world).reshape(-1, 2)]
    marks += [np.add(centre, [[-radius], [radius]]) for centre, radius in _eve_discs(world)]
    points = np.vstack([*marks, *(traced(scenario, path) for path in paths)])
    size = np.ptp(points, axis=0) + 2 * margin * max(np.ptp(points, axis=0).max(), scenario.altitude_m)
    half = 0.5 * np.maximum(size, size.max() / np.array([1.5, 3.5]))
    return 0.5 * (points.min(axis=0) + points.max(axis=0)) + np.array([-half, half])


def hold_view(axes: Axes, world: World, extent: np.ndarray) -> None:
    """Hold the view to `extent`, to scale. Only free space has a grid."""
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=extent[:, 0], ylim=extent[:, 1])
    axes.grid(not world.scenario.channel)


def draw_backdrop(axes: Axes, world: World, extent: np.ndarray, altitude_m: float) -> Backdrop | None:
    """Hold the view to `extent`, and show the channel there if it is more than free space."""
    backdrop = Backdrop(axes, world.scenario, extent, altitude_m) if world.scenario.channel else None
    hold_view(axes, world, extent)
    return backdrop


class MapPanel:
    """One map on which flights advance frame by frame, without being drawn anew."""

    def __init__(self, axes: Axes, world: World, extent: np.ndarray, colours: Mapping[str, str]) -> None:
        self._world, self._eves = world, draw_scene(axes, world)
        self.backdrop = draw_backdrop(axes, world, extent, world.scenario.altitude_m)
        self.lines = []
        self.served = [ServedPath(axes, world.scenario) for _ in colours if len(world.scenario.bobs_m) > 1]
        for i, (name, shade) in enumerate(colours.items()):
            width = 1.8 + 2.5 * (len(colours) - 1 - i) / max(len(colours) - 1, 1)  # So that overlaps show.
            line: dict[str, Any] = {"color": shade, "linewidth": width, "label": literal(name), "zorder": 4}
            head: dict[str, Any] = {"marker": "o", "markevery": [-1], "markersize": 3 + 2 * width}
            if self.served:
                line |= {"color": "black", "linestyle": "none", "zorder": 5.5}
            self.lines += axes.plot(*world.scenario.start_m, **line, **head)

    def advance(self, paths: Iterable[np.ndarray], slot: int, bobs: Sequence[np.ndarray] = ()) -> None:
        """Show each (points, 2 or 3) path after `slot` slots, and the links at the last one's height.

        `bobs` has each path's Bob in every slot. It colours the paths if there are several Bobs.
        """
        for i, (line, path) in enumerate(zip(self.lines, paths, strict=True)):
            line.set_data(*traced(self._world.scenario, path[: slot + 1]).T)
            if self.served:
                self.served[i].show(path, bobs[i][:slot])
        if self.backdrop is not None and path.shape[1] > 2:
            self.backdrop.at(path[slot, 2])
        tracks = _eve_tracks(self._world)
        self._eves.set_data(*tracks[min(slot, len(tracks) - 1)].T)


class LiveMap:
    """A figure with one `MapPanel`, for flights whose future is not known."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self._axes = figure.add_axes((0.13, 0.11, 0.84, 0.72))
        self._world: World | None = None
        self._extent = np.zeros((2, 2))

    def show(
        self,
        world: World,
        paths: Mapping[str, np.ndarray],
        slot: int,
        caption: str,
        bobs: Sequence[np.ndarray] = (),
    ) -> None:
        """Show each path up to the end of `slot` slots. The view widens when one leaves it."""
        low, high = scene_extent(world, paths.values(), 0.0)
        if world is not self._world or (low < self._extent[0]).any() or (high > self._extent[1]).any():
            self._world, self._extent = world, scene_extent(world, paths.values(), 0.15)
            self._axes.clear()
            colours = {name: colour(i) for i, name in enumerate(paths)}
            self._panel = MapPanel(self._axes, world, self._extent, colours)
            entries = len(self._axes.get_legend_handles_labels()[0])
            style = {"ncols": 5 if entries <= 5 else 4, "fontsize": 9 if entries <= 5 else 8}
            self._axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, **style)
        self._panel.advance(paths.values(), slot, bobs)
        self.figure.suptitle(f"{slot * world.scenario.slot_s:.1f} s:  {caption}", fontsize=10)
