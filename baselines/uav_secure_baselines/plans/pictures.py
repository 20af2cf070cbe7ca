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
from uav_secure_baselines.plans.served_pictures import served_figure, served_frames
from uav_secure_env.display.backdrop import backdrop_label
from uav_secure_env.display.map import (
    MapPanel,
    colour,
    draw_backdrop,
    draw_scene,
    literal,
    new_figure,
    pixels,
    save_figure,
    scene_extent,
    settle,
)
from uav_secure_env.display.serving import traced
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
    """The flights over the map, labelled with their rates."""
    for index, (name, plan) in enumerate(flights.items()):
        label = f"{literal(name)}: {plan.secrecy_rate:.3f} bit/s/Hz"
        axes.plot(*traced(world.scenario, plan.positions_m).T, label=label, **line_style(index))
    draw_scene(axes, world)


def _sending_height(plan: Flown) -> float:
    return float(np.average(plan.altitudes_m[1:], weights=plan.slot_rates + 1e-12))


def flights_figure(world: World, flights: Mapping[str, Flown]) -> Figure:
    """The paths over the map, and beside it height, power, split and rate against time."""
    shown = _sending_height(max(flights.values(), key=lambda plan: plan.secrecy_rate))
    if len(world.scenario.bobs_m) > 1:
        return served_figure(world, flights, shown)
    scenario, extent = world.scenario, scene_extent(world, (plan.positions_m for plan in flights.values()))
    width, height = np.ptp(extent, axis=0)
    labels = {"height": "height (m)"} if scenario.altitude_range_m else {}
    labels |= {"power": "power (mW)", "split": "split", "rate": "rate (bit/s/Hz)"}
    panels: dict[str, Axes]
    if width > 1.8 * height:
        figure = new_figure((10, 3.3 + 9 * height / width))
        panels = figure.subplot_mosaic(
            [["map"] * len(labels), list(labels)], height_ratios=[9 * height / width, 2]
        )
    else:
        figure = new_figure((10, float(np.clip(5.2 * height / width + 1.3 + bool(scenario.channel), 5, 7.5))))
        panels = figure.subplot_mosaic([["map", name] for name in labels], width_ratios=[1.5, 1])
    draw_paths(panels["map"], world, flights)
    if backdrop := draw_backdrop(panels["map"], world, extent, shown):
        place = "right" if width > 1.8 * height else "bottom"
        figure.colorbar(
            backdrop.image,
            ax=panels["map"],
            location=place,
            aspect=40,
            shrink=0.8,
            pad=0.02,
            label=f"{backdrop_label(scenario)}, at {shown:.0f} m".replace(
                " (dB)", "\n(dB)" if place == "right" else " (dB)"
            ),
        )
    longest = max(map(len, flights)) + 24
    figure.legend(
        loc="outside upper center", ncols=max(min(len(flights) + 2, 125 // longest), 1), frameon=False
    )
    time = np.arange(1, world.scenario.slots + 1) * world.scenario.slot_s
    for index, plan in enumerate(flights.values()):
        style = line_style(index)
        if not world.is_still:  # Fading makes lines a scribble.
            style.update(linestyle="none", marker=".", markersize=4)
        if "height" in panels:
            panels["height"].plot(np.append(0, time), plan.altitudes_m, **style)
        panels["power"].plot(time, 1e3 * plan.power_w, **style)
        panels["split"].plot(time, np.where(plan.power_w > 0, plan.split, np.nan), **style)
        panels["rate"].plot(time, plan.slot_rates, **style)
    for name, label in labels.items():
        panels[name].set(xlabel="time (s)", ylabel=label, xlim=(0, time[-1]))
        panels[name].grid(alpha=0.25)
    panels["split"].set_ylim(-0.03, 1.03)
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
        panels.append(MapPanel(axes, world, extent, {name: colour(names.index(name)) for name in group}))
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
        axes = figure.add_subplot(
            grid[-1, :], xlabel="time (s)", ylabel="height (m)", xlim=(0, scenario.flight_time_s)
        )
        for i, plan in enumerate(flights.values()):
            axes.plot(scenario.slot_s * np.arange(scenario.slots + 1), plan.altitudes_m, **line_style(i))
        clock = axes.axvline(0, color="black", linewidth=0.8)
    settle(figure)
    for slot in slots:
        for panel, group in zip(panels, groups, strict=True):
            panel.advance((flights[name].points_m for name in group), slot)
        for text, (name, plan) in zip(legend.get_texts(), flights.items(), strict=False):
            text.set_text(f"{literal(name)}: {plan.slot_rates[:slot].sum() / scenario.slots:.2f}")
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
