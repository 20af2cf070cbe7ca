"""Pictures of whole flights side by side. Importing this loads matplotlib."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from uav_secure_baselines.plans.plan import Plan
from uav_secure_env.display.map import LiveMap, colour, draw_scene, literal, new_figure, pixels, save_figure
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import write_atomic
from uav_secure_env.worlds.world import World

_DASHES = ("-", "--", "-.", ":")  # Good flights overlap, so colour alone would hide all but the last.
_FRAMES, _FRAME_MS = 60, 80


def line_style(index: int) -> dict[str, Any]:
    """Colour and dashes of the `index`-th line."""
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)]}


def draw_paths(axes: Axes, world: World, flights: Mapping[str, Plan]) -> None:
    """The flights over the map, labelled with their rates."""
    for index, (name, plan) in enumerate(flights.items()):
        label = f"{literal(name)}: {plan.secrecy_rate:.3f} bit/s/Hz"
        axes.plot(*plan.positions_m.T, label=label, **line_style(index))
    draw_scene(axes, world)


def flights_figure(world: World, flights: Mapping[str, Plan]) -> Figure:
    """The paths over the map, and beside it power, split and rate against time."""
    points = np.vstack(
        [*(plan.positions_m for plan in flights.values()), world.scenario.eves_m, world.scenario.bob_m]
    )
    width, height = np.ptp(points, axis=0)
    figure, series = new_figure((10, 6.4)), ("power", "split", "rate")
    panels: dict[str, Axes]
    if width > 1.8 * height:
        panels = figure.subplot_mosaic([["map"] * 3, list(series)], height_ratios=[1.6, 1])
    else:
        panels = figure.subplot_mosaic([["map", name] for name in series], width_ratios=[1.3, 1])
    draw_paths(panels["map"], world, flights)
    figure.legend(loc="outside upper center", ncols=min(len(flights) + 2, 5), frameon=False)
    time = np.arange(1, world.scenario.slots + 1) * world.scenario.slot_s
    for index, plan in enumerate(flights.values()):
        style = line_style(index)
        if not world.is_still:  # Fading makes lines a scribble.
            style.update(linestyle="none", marker=".", markersize=4)
        panels["power"].plot(time, 1e3 * plan.power_w, **style)
        panels["split"].plot(time, np.where(plan.power_w > 0, plan.split, np.nan), **style)
        panels["rate"].plot(time, plan.slot_rates, **style)
    for name, label in (("power", "power (mW)"), ("split", "split"), ("rate", "rate (bit/s/Hz)")):
        panels[name].set(xlabel="time (s)", ylabel=label, xlim=(0, time[-1]))
        panels[name].grid(alpha=0.25)
    panels["split"].set_ylim(-0.03, 1.03)
    return figure


def _animation(world: World, flights: Mapping[str, Plan]) -> bytes:
    live, slots = LiveMap(new_figure((7.2, 4.0), 100, layout=None)), world.scenario.slots
    paths = {name: plan.positions_m for name, plan in flights.items()}
    frames = []
    for slot in np.unique(np.linspace(0, slots, _FRAMES + 1).round().astype(int)).tolist():
        earned = (
            f"{literal(name)} {plan.slot_rates[:slot].sum() / slots:.2f}" for name, plan in flights.items()
        )
        live.show(world, paths, slot, "bit/s/Hz earned by " + ", ".join(earned))
        frames.append(Image.fromarray(pixels(live.figure)))
    palette = frames[-1].quantize(64, Image.Quantize.MAXCOVERAGE)  # Shared, so frames store only changes.
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer = io.BytesIO()
    first.save(
        buffer, "GIF", save_all=True, append_images=rest, duration=[_FRAME_MS] * len(rest) + [1500], loop=0
    )
    return buffer.getvalue()


def check_picture_path(path: PathLike) -> None:
    """Refuse a name that `save_flights` cannot write."""
    if Path(path).suffix.lower() not in (".png", ".gif", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture is written as .png, .gif, .svg or .pdf")


def save_flights(world: World, flights: Mapping[str, Plan], path: PathLike) -> None:
    """Write `flights_figure`, or an animation of the map if the path ends in .gif."""
    check_picture_path(path)
    if Path(path).suffix.lower() == ".gif":
        write_atomic(path, _animation(world, flights))
    else:
        save_figure(flights_figure(world, flights), path)
