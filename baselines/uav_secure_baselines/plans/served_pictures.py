"""Pictures of flights that serve several Bobs. Importing this loads matplotlib.

A colour is always a Bob's, so each flight has panels of its own.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uav_secure_baselines.plans.flown import Flown
from uav_secure_baselines.plans.map_panel import add_colour_bar, draw_map, sending_height
from uav_secure_baselines.plans.panels import plot_bob_rates, plot_over_time
from uav_secure_env.display.map import MapPanel, literal, new_figure, pixels, scene_extent, settle
from uav_secure_env.display.serving import heard_by
from uav_secure_env.display.tables import rate_text
from uav_secure_env.worlds.world import World

_MOST_COLUMNS = 3
_STRIP_INCHES = 0.95


class _Sheet:
    """A map for each flight with the named strips under it, or beside it if there is one flight."""

    def __init__(self, world: World, flights: Mapping[str, Flown], strips: list[str], width: float) -> None:
        self.extent = extent = scene_extent(world, (plan.positions_m for plan in flights.values()))
        shape = float(np.divide(*np.ptp(extent, axis=0)[::-1]))
        lay_out = self._side_by_side if len(flights) == 1 and shape > 0.55 else self._in_columns
        self.figure, self.axes = lay_out(len(flights), strips, width, shape)
        for axes in self.axes[1:]:
            for name in strips:
                axes[name].sharey(self.axes[0][name])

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

    def explain(self, world: World, links_m: float | None) -> None:
        """Add the legend of the maps, and a colour bar beside the last."""
        marks, labels = self.axes[0]["map"].get_legend_handles_labels()
        columns = len(labels) if len(labels) <= 6 else 4
        self.figure.legend(marks, labels, loc="outside upper center", ncols=columns, frameon=False)
        add_colour_bar(self.axes[-1]["map"], world, links_m)


def served_figure(world: World, flights: Mapping[str, Flown]) -> Figure:
    """Each flight's map, its slots against time, and each Bob's mean rate."""
    quantities = [*["height"] * bool(world.scenario.altitude_range_m), "power", "split", "rate"]
    sheet, shown_m = _Sheet(world, flights, [*quantities, "earned"], 10), sending_height(flights)
    for (name, plan), axes in zip(flights.items(), sheet.axes, strict=True):
        draw_map(axes["map"], world, {name: plan}, sheet.extent, shown_m, by_bob=True)
        jain = f", Jain {plan.fairness:.2f}" if plan.bob_rates.any() else ""
        axes["map"].set_title(f"{literal(name)}: {rate_text(plan.secrecy_rate, 3)} bit/s/Hz{jain}", size=10)
        for quantity in quantities:
            plot_over_time(plan, quantity, axes[quantity], legend=False)
        for quantity in quantities[:-1]:
            axes[quantity].set_xlabel("")
            axes[quantity].tick_params(labelbottom=False)
        plot_bob_rates(plan, axes["earned"], legend=False).set_ylabel("mean rate")
    sheet.explain(world, shown_m)
    return sheet.figure


def served_frames(world: World, flights: Mapping[str, Flown], slots: Iterable[int]) -> Iterator[np.ndarray]:
    """The maps, and what each Bob has earned, after each of `slots`."""
    scenario = world.scenario
    climbs = scenario.altitude_range_m is not None
    sheet = _Sheet(world, flights, ["earned", *["height"] * climbs], 8)
    maps = [MapPanel(axes["map"], world, sheet.extent, {"": "black"}) for axes in sheet.axes]
    bars = []
    clocks = []
    for (name, plan), axes in zip(flights.items(), sheet.axes, strict=True):
        axes["map"].set_title(literal(name), size=10)
        plot_bob_rates(plan, axes["earned"], legend=False).set_ylabel("mean rate")
        bars.append(axes["earned"].containers[0])
        if climbs:
            plot_over_time(plan, "height", axes["height"], legend=False)
            clocks.append(axes["height"].axvline(0, color="black", linewidth=0.8))
    sheet.explain(world, None)
    settle(sheet.figure)
    for slot in slots:
        seconds = slot * scenario.slot_s
        for (name, plan), panel, axes, own in zip(flights.items(), maps, sheet.axes, bars, strict=True):
            panel.advance([plan.points_m], slot, [heard_by(plan.served, plan.power_w)])
            earned = np.bincount(plan.served[:slot], plan.slot_rates[:slot], len(own)) / scenario.slots
            for bar, rate in zip(own, earned, strict=True):
                bar.set_height(rate)
            so_far = rate_text(scenario.objective_of(earned), 2)
            score = f"{scenario.objective} {so_far} bit/s/Hz after {seconds:.0f} s"
            axes["map"].set_title(f"{literal(name)}: {score}", size=10)
        for clock in clocks:
            clock.set_xdata([seconds] * 2)
        yield pixels(sheet.figure)
