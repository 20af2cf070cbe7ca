"""Pictures of flights that serve several Bobs. Importing this loads matplotlib.

A colour is always a Bob's, so each flight has panels of its own.
"""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

from uav_secure_baselines.plans.flown import Flown
from uav_secure_env.display.backdrop import backdrop_label
from uav_secure_env.display.map import MapPanel, literal, new_figure, pixels, scene_extent, settle
from uav_secure_env.display.serving import bob_colours, heard_by
from uav_secure_env.worlds.world import World

_MOST_COLUMNS = 3
_STRIP_INCHES = 0.95


class _Sheet:
    """A map for each flight with the named strips under it, or beside it if there is one flight."""

    def __init__(self, world: World, flights: Mapping[str, Flown], strips: list[str], width: float) -> None:
        extent = scene_extent(world, (plan.positions_m for plan in flights.values()))
        shape = float(np.divide(*np.ptp(extent, axis=0)[::-1]))
        lay_out = self._side_by_side if len(flights) == 1 and shape > 0.55 else self._in_columns
        self.figure, self.axes = lay_out(len(flights), strips, width, shape)
        self.maps = [MapPanel(axes["map"], world, extent, {"": "black"}) for axes in self.axes]
        for axes in self.axes[1:]:
            for name in strips:
                axes[name].sharey(self.axes[0][name])
        marks, labels = self.axes[0]["map"].get_legend_handles_labels()
        columns = len(labels) if len(labels) <= 6 else 4
        self.figure.legend(marks, labels, loc="outside upper center", ncols=columns, frameon=False)

    @staticmethod
    def _side_by_side(_: int, strips: list[str], width: float, shape: float) -> tuple[Figure, list[Any]]:
        height = max(min(0.52 * width * shape, 0.6 * width) + 1.9, 1.25 * len(strips))
        figure = new_figure((width, height), 100)
        return figure, [figure.subplot_mosaic([["map", name] for name in strips], width_ratios=[1.6, 1])]

    @staticmethod
    def _in_columns(count: int, strips: list[str], width: float, shape: float) -> tuple[Figure, list[Any]]:
        columns = min(count, 2 if count == 4 else _MOST_COLUMNS)
        rows = -(-count // columns)
        width *= max(columns / 2.4, 1)
        heights = [min(((width - 0.9) / columns - 0.6) * shape, 5), *[_STRIP_INCHES] * len(strips)]
        figure = new_figure((width, rows * (sum(heights) + 0.45 * len(heights) + 0.3) + 0.5), 100)
        grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
        names = ["map", *strips]
        tops = ((i // columns * len(names), i % columns) for i in range(count))
        return figure, [
            {name: figure.add_subplot(grid[top + row, column]) for row, name in enumerate(names)}
            for top, column in tops
        ]

    def explain_backdrop(self, label: str) -> None:
        """Add the colour bar of the links, if they are shown."""
        if (backdrop := self.maps[0].backdrop) is None:
            return
        maps = [axes["map"] for axes in self.axes[: 2 if len(self.axes) == 4 else _MOST_COLUMNS]]
        place = "bottom" if len(maps) == 1 else "right"
        bar = self.figure.colorbar(backdrop.image, ax=maps, location=place, aspect=35, shrink=0.8, pad=0.02)
        bar.set_label(label if len(maps) == 1 else textwrap.fill(label, 32), size=8)


def _draw_earnings(axes: Axes, plan: Flown) -> BarContainer:
    bobs = range(len(plan.scenario.bobs_m))
    axes.set(xlabel="Bob", ylabel="mean rate", xticks=bobs)
    axes.tick_params("x", labelsize=7 if len(bobs) > 10 else None)
    axes.set_axisbelow(True)
    axes.grid(axis="y", alpha=0.25)
    return axes.bar(bobs, plan.bob_rates, color=bob_colours(bobs))


def _draw_slots(axes: Axes, plan: Flown, label: str, values: np.ndarray) -> None:
    """A bar for each slot. Those of one Bob are one patch, since there may be thousands."""
    edges = plan.scenario.slot_s * np.arange(len(values) + 1)
    bobs = heard_by(plan.served, plan.power_w)
    for bob, shade in zip(np.unique(bobs), bob_colours(np.unique(bobs)), strict=True):
        axes.stairs(np.where(bobs == bob, values, 0), edges, fill=True, color=shade, linewidth=0)
    axes.set(ylabel=label, xlim=edges[[0, -1]])
    axes.grid(alpha=0.25)


def _draw_height(axes: Axes, plan: Flown) -> None:
    times = plan.scenario.slot_s * np.arange(len(plan.altitudes_m))
    axes.update_datalim([(0, it) for it in plan.scenario.altitude_range_m or ()])
    axes.plot(times, plan.altitudes_m, color="0.6", linewidth=1)
    shades = bob_colours(heard_by(plan.served, plan.power_w))
    axes.scatter(times[1:], plan.altitudes_m[1:], s=9, c=shades, linewidths=0, zorder=3)
    axes.set(ylabel="height (m)", xlim=times[[0, -1]])
    axes.grid(alpha=0.25)


def served_figure(world: World, flights: Mapping[str, Flown], shown_m: float) -> Figure:
    """Each flight's map with the links at `shown_m`, its slots against time, and each Bob's mean rate."""
    climbs = world.scenario.altitude_range_m is not None
    sheet = _Sheet(world, flights, [*["height"] * climbs, "power", "split", "rate", "earned"], 10)
    for (name, plan), panel, axes in zip(flights.items(), sheet.maps, sheet.axes, strict=True):
        panel.advance([plan.positions_m], len(plan.power_w), [heard_by(plan.served, plan.power_w)])
        panel.lines[0].set_visible(False)
        if panel.backdrop is not None:
            panel.backdrop.at(shown_m)
        jain = f", Jain {plan.fairness:.2f}" if plan.bob_rates.any() else ""
        axes["map"].set_title(f"{literal(name)}: {plan.secrecy_rate:.3f} bit/s/Hz{jain}", size=10)
        if climbs:
            _draw_height(axes["height"], plan)
        _draw_slots(axes["power"], plan, "power (mW)", 1e3 * plan.power_w)
        _draw_slots(axes["split"], plan, "split", np.where(plan.power_w > 0, plan.split, 0))
        _draw_slots(axes["rate"], plan, "rate (bit/s/Hz)", plan.slot_rates)
        axes["split"].set_ylim(0, 1.03)
        axes["rate"].set_xlabel("time (s)")
        for strip in axes.keys() & {"height", "power", "split"}:
            axes[strip].tick_params(labelbottom=False)
        _draw_earnings(axes["earned"], plan)
    sheet.explain_backdrop(f"{backdrop_label(world.scenario)}, at {shown_m:.0f} m")
    return sheet.figure


def served_frames(world: World, flights: Mapping[str, Flown], slots: Iterable[int]) -> Iterator[np.ndarray]:
    """The maps, and what each Bob has earned, after each of `slots`."""
    scenario = world.scenario
    climbs = scenario.altitude_range_m is not None
    sheet = _Sheet(world, flights, ["earned", *["height"] * climbs], 8)
    bars = []
    clocks = []
    for (name, plan), axes in zip(flights.items(), sheet.axes, strict=True):
        axes["map"].set_title(literal(name), size=10)
        bars.append(_draw_earnings(axes["earned"], plan))
        if climbs:
            _draw_height(axes["height"], plan)
            axes["height"].set_xlabel("time (s)")
            clocks.append(axes["height"].axvline(0, color="black", linewidth=0.8))
    sheet.explain_backdrop(backdrop_label(scenario))
    settle(sheet.figure)
    for slot in slots:
        seconds = slot * scenario.slot_s
        for (name, plan), panel, axes, own in zip(flights.items(), sheet.maps, sheet.axes, bars, strict=True):
            panel.advance([plan.points_m], slot, [heard_by(plan.served, plan.power_w)])
            earned = np.bincount(plan.served[:slot], plan.slot_rates[:slot], len(own)) / scenario.slots
            for bar, rate in zip(own, earned, strict=True):
                bar.set_height(rate)
            score = f"{scenario.objective} {scenario.objective_of(earned):.2f} bit/s/Hz after {seconds:.0f} s"
            axes["map"].set_title(f"{literal(name)}: {score}", size=10)
        for clock in clocks:
            clock.set_xdata([seconds] * 2)
        yield pixels(sheet.figure)
