"""Pictures of whole flights side by side. Importing this loads matplotlib."""

import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from uav_secure_baselines.plans.flown import PICTURE_SUFFIXES, Flown
from uav_secure_baselines.plans.map_panel import add_colour_bar, draw_map, sending_height
from uav_secure_baselines.plans.panels import plot_over_time
from uav_secure_baselines.plans.served_pictures import served_figure, served_frames
from uav_secure_baselines.plans.styles import flight_styles
from uav_secure_env.display.backdrop import backdrop_label
from uav_secure_env.display.map import (
    MapPanel,
    colour,
    literal,
    new_figure,
    pixels,
    save_figure,
    scene_extent,
    settle,
)
from uav_secure_env.display.tables import rate_text
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import write_atomic
from uav_secure_env.worlds.world import World

_DASHES = ("-", "--", "-.", ":")  # Good flights overlap, so colour alone would hide all but the last.
_FRAMES, _FRAME_MS = 60, 80


def line_style(index: int) -> dict[str, Any]:
    """Colour and dashes of the `index`-th line."""
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)]}


def draw_paths(axes: Axes, world: World, flights: Mapping[str, Flown]) -> None:
    """The flights over the map and its links, labelled with their rates."""
    labels = {
        name: {"label": f"{literal(name)}: {rate_text(plan.secrecy_rate, 3)} bit/s/Hz"}
        for name, plan in flights.items()
    }
    extent = scene_extent(world, (plan.positions_m for plan in flights.values()))
    draw_map(axes, world, flights, extent, sending_height(flights), by_bob=False, styles=labels)


def flights_figure(world: World, flights: Mapping[str, Flown]) -> Figure:
    """The paths over the map, and beside it height, power, split and rate against time."""
    if len(world.scenario.bobs_m) > 1:
        return served_figure(world, flights)
    scenario, extent = world.scenario, scene_extent(world, (plan.positions_m for plan in flights.values()))
    width, height = np.ptp(extent, axis=0)
    quantities = [*["height"] * bool(scenario.altitude_range_m), "power", "split", "rate"]
    panels: dict[str, Axes]
    if width > 1.8 * height:
        figure = new_figure((10, 3.3 + 9 * height / width))
        panels = figure.subplot_mosaic(
            [["map"] * len(quantities), [*quantities]], height_ratios=[9 * height / width, 2]
        )
    else:
        figure = new_figure((10, float(np.clip(5.2 * height / width + 1.3, 5, 7.5))))
        panels = figure.subplot_mosaic([["map", name] for name in quantities], width_ratios=[1.5, 1])
    draw_paths(panels["map"], world, flights)
    add_colour_bar(panels["map"], world, sending_height(flights))
    longest = max(map(len, flights)) + 24
    figure.legend(
        loc="outside upper center", ncols=max(min(len(flights) + 2, 125 // longest), 1), frameon=False
    )
    dots = {} if world.is_still else {"linestyle": "none", "marker": ".", "markersize": 4}  # Not a scribble.
    for quantity in quantities:
        plot_over_time(flights, quantity, panels[quantity], legend=False, styles=dict.fromkeys(flights, dots))
        if width <= 1.8 * height and quantity != quantities[-1]:
            panels[quantity].set(xlabel="", xticklabels=[])
    return figure


def _frames(world: World, flights: Mapping[str, Flown], slots: Iterable[int]) -> Iterator[np.ndarray]:
    """Flights share a map in free space. Otherwise each has its own, with the links at its present height."""
    scenario, names = world.scenario, list(flights)
    groups = [[name] for name in names] if scenario.channel else [names]
    extent = scene_extent(world, (plan.positions_m for plan in flights.values()))
    columns = min(len(groups), 2 if len(groups) == 4 else 3)
    (width, height), rows = np.ptp(extent, axis=0), -(-len(groups) // columns)
    tall = min((8 / columns - 0.7) * height / width, 4.5) + 0.7
    strips = [1.4] * (scenario.altitude_range_m is not None)
    legend_rows = -(-(len(names) + 4 + bool(scenario.towers) + bool(scenario.no_fly)) // 4)
    figure = new_figure((8, rows * tall + sum(strips) + 0.3 * legend_rows + 0.4 * len(strips)), 100)
    grid, panels = figure.add_gridspec(rows + len(strips), columns, height_ratios=[tall] * rows + strips), []
    for i, group in enumerate(groups):
        axes = figure.add_subplot(grid[i // columns, i % columns])
        styles = flight_styles(axes, group)
        panels.append(MapPanel(axes, world, extent, {name: it.line["color"] for name, it in styles.items()}))
        axes.set_ylabel("" if i % columns else "y (m)")
    if panels[0].backdrop is not None:
        figure.colorbar(panels[0].backdrop.image, ax=figure.axes, aspect=30, shrink=0.8, pad=0.01).set_label(
            backdrop_label(scenario), size=8
        )
    marks = figure.axes[0].get_legend_handles_labels()[0][: -len(groups[0])]
    lines, clock = [line for panel in panels for line in panel.lines], None
    legend = figure.legend(
        lines + marks,
        [f"{literal(name)}: 00.00" for name in names] + [str(it.get_label()) for it in marks],
        loc="outside upper center",
        ncols=4,
        frameon=False,
        title=" ",
    )
    if strips:
        axes = plot_over_time(flights, "height", figure.add_subplot(grid[-1, :]), legend=False)
        clock = axes.axvline(0, color="black", linewidth=0.8)
    settle(figure)
    for slot in slots:
        for panel, group in zip(panels, groups, strict=True):
            panel.advance((flights[name].points_m for name in group), slot)
        for text, (name, plan) in zip(legend.get_texts(), flights.items(), strict=False):
            text.set_text(f"{literal(name)}: {rate_text(plan.slot_rates[:slot].sum() / scenario.slots, 2)}")
        legend.set_title(f"bit/s/Hz earned after {slot * scenario.slot_s:.1f} s")
        if clock is not None:
            clock.set_xdata([slot * scenario.slot_s] * 2)
        yield pixels(figure)


def _animation(world: World, flights: Mapping[str, Flown]) -> bytes:
    slots = np.unique(np.linspace(0, world.scenario.slots, _FRAMES + 1).round().astype(int)).tolist()
    draw = served_frames if len(world.scenario.bobs_m) > 1 else _frames
    frames = [Image.fromarray(frame) for frame in draw(world, flights, slots)]
    sample = Image.fromarray(np.vstack([np.asarray(it) for it in frames[:: -max(len(frames) // 3, 1)]]))
    palette = sample.quantize(128, Image.Quantize.MAXCOVERAGE)  # Shared, so frames store only changes.
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer = io.BytesIO()
    first.save(
        buffer, "GIF", save_all=True, append_images=rest, duration=[_FRAME_MS] * len(rest) + [1500], loop=0
    )
    return buffer.getvalue()


def check_picture_path(path: PathLike) -> None:
    """Refuse a name that `save_flights` cannot write."""
    if Path(path).suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"{path}: a picture is written as .png, .gif, .svg or .pdf")


def save_flights(world: World, flights: Mapping[str, Flown], path: PathLike) -> None:
    """Write `flights_figure`, or an animation of the map if the path ends in .gif."""
    check_picture_path(path)
    if Path(path).suffix.lower() == ".gif":
        write_atomic(path, _animation(world, flights))
    else:
        save_figure(flights_figure(world, flights), path)
