"""Panels against time, and of the Bobs' rates, each on one axes. Importing this loads matplotlib.

All take `flights`, `ax`, `legend` and `styles` as `plot_map` does, and return the axes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from uav_secure_baselines.plans.flown import Flown
from uav_secure_baselines.plans.styles import (
    Flights,
    Style,
    Styles,
    add_legend,
    axes_for,
    by_name,
    colours_by_bob,
    flight_styles,
)
from uav_secure_baselines.plans.waits import find_waits
from uav_secure_env.display.serving import NOBODY, bob_colours, heard_by, turns
from uav_secure_env.errors import require_choice

_HEIGHT_INCHES = 2.2
_MOST_NUMBERED_ROWS = 20
_SHORTEST_NUMBERED = 0.04  # Of the flight: a shorter turn has no room for its Bob's number.
_LIMIT: dict[str, Any] = {"color": "0.55", "linewidth": 0.6, "zorder": 1.8}


class _Quantity(NamedTuple):
    """An axis label, and a plan's values: (T,) for its slots, or (T + 1,) for its points."""

    label: str
    values: Callable[[Flown], np.ndarray]


_QUANTITIES = {
    "speed": _Quantity(
        "speed (m/s)", lambda it: it.scenario.move_lengths(it.positions_m) / it.scenario.slot_s
    ),
    "power": _Quantity("power (mW)", lambda it: 1e3 * it.power_w),
    "height": _Quantity("height (m)", lambda it: it.altitudes_m),
    "split": _Quantity("split", lambda it: np.where(it.power_w > 0, it.split, np.nan)),
    "rate": _Quantity("rate (bit/s/Hz)", lambda it: it.slot_rates),
}


def _times(plan: Flown) -> np.ndarray:
    """(T + 1,) seconds: the edges of the slots."""
    return plan.scenario.slot_s * np.arange(len(plan.positions_m))


def _time_axis(axes: Axes, flights: dict[str, Flown]) -> None:
    longest = max(_times(plan)[-1] for plan in flights.values())
    axes.set(xlabel="time (s)", xlim=(0, max(longest, axes.dataLim.x1)))


def _draw_line(axes: Axes, plan: Flown, values: np.ndarray, style: Style) -> None:
    """A slot's value holds for the whole slot."""
    if len(values) == len(plan.power_w):
        steps: dict[str, Any] = {"drawstyle": "steps-pre", **style.line}
        axes.plot(_times(plan), np.append(values[0], values), **steps)
    else:
        axes.plot(_times(plan), values, **style.line)


def _draw_by_bob(axes: Axes, plan: Flown, values: np.ndarray) -> None:
    """A bar for each slot or a dot for each point. A Bob's bars are one patch, as there may be thousands."""
    times, bobs = _times(plan), heard_by(plan.served, plan.power_w)
    for bob, shade in zip(np.unique(bobs), bob_colours(np.unique(bobs)), strict=True):
        style: dict[str, Any] = {"color": shade, "linewidth": 0}
        style["label"] = "silent" if bob == NOBODY else f"Bob {bob}"
        if len(values) > len(bobs):
            axes.scatter(times[1:][bobs == bob], values[1:][bobs == bob], s=9, zorder=3, **style)
        elif (own := np.where(bobs == bob, np.nan_to_num(values), 0)).any():
            axes.stairs(own, times, fill=True, **style)
    if len(values) > len(bobs):
        axes.plot(times, values, color="0.6", linewidth=1)
        return
    text: dict[str, Any] = {"ha": "center", "va": "bottom", "size": "x-small"}
    text |= {
        "transform": axes.get_xaxis_transform(),
        "path_effects": [withStroke(linewidth=2, foreground="w")],
    }
    for bob, first, last in turns(bobs):
        if bob != NOBODY and last - first >= _SHORTEST_NUMBERED * len(bobs):
            axes.text((times[first] + times[last]) / 2, 0.02, str(bob), **text)


def plot_over_time(
    flights: Flights,
    quantity: str,
    ax: Axes | None = None,
    *,
    by_bob: bool | None = None,
    legend: bool = True,
    styles: Styles = None,
) -> Axes:
    """Draw "height", "split", "rate" (each slot's secrecy rate), "power" or "speed" against time."""
    require_choice("quantity", quantity, _QUANTITIES)
    named = by_name(flights)
    by_bob = colours_by_bob(named, by_bob)
    axes, (label, values) = axes_for(ax, _HEIGHT_INCHES), _QUANTITIES[quantity]
    for plan, style in zip(named.values(), flight_styles(axes, named, styles).values(), strict=True):
        if by_bob:
            _draw_by_bob(axes, plan, values(plan))
        else:
            _draw_line(axes, plan, values(plan), style)
        span = {"height": plan.scenario.altitude_range_m or (), "split": (0, 1)}.get(quantity, (0,))
        axes.update_datalim([(0, it) for it in span])
    axes.autoscale_view()
    _time_axis(axes, named)
    axes.set_ylabel(label)
    axes.set_axisbelow(True)
    axes.grid(alpha=0.25)
    if legend:
        add_legend(axes)
    return axes


def plot_speed(
    flights: Flights,
    ax: Axes | None = None,
    *,
    waits: bool = True,
    legend: bool = True,
    styles: Styles = None,
) -> Axes:
    """Draw the horizontal speed against time, with its limit.

    A line is highlighted while the UAV `waits`, since a rotorcraft need not stop to do so.
    """
    named = by_name(flights)
    axes = plot_over_time(named, "speed", ax, by_bob=False, legend=False, styles=styles)
    band: dict[str, Any] = {"linewidth": 5, "alpha": 0.25, "solid_capstyle": "butt", "zorder": 1.9}
    shown = False
    for plan, style in zip(named.values(), flight_styles(axes, named, styles).values(), strict=True):
        speeds, times = _QUANTITIES["speed"].values(plan), _times(plan)
        for wait in find_waits(plan) if waits else ():
            ends = np.array([wait.start_s, wait.start_s + wait.duration_s])
            first, last = np.rint(ends / plan.scenario.slot_s).astype(int)
            steps = times[first : last + 1], np.append(speeds[first], speeds[first:last])
            axes.plot(*steps, drawstyle="steps-pre", color=style.line["color"], **band)
            shown = True
    if shown:
        axes.plot([], [], color="black", label="waiting", **band)
    for limit in {plan.scenario.step_m / plan.scenario.slot_s for plan in named.values()}:
        axes.axhline(limit, label="limit", **_LIMIT)
    if legend:
        add_legend(axes)
    return axes


def plot_power(
    flights: Flights,
    ax: Axes | None = None,
    *,
    by_bob: bool | None = None,
    legend: bool = True,
    styles: Styles = None,
) -> Axes:
    """Draw the transmit power against time, with the limit on its mean."""
    named = by_name(flights)
    axes = plot_over_time(named, "power", ax, by_bob=by_bob, legend=False, styles=styles)
    for limit in {plan.scenario.mean_power_w for plan in named.values()}:
        axes.axhline(1e3 * limit, label="mean limit", **_LIMIT)
    if legend:
        add_legend(axes)
    return axes


def plot_schedule(
    flights: Flights,
    ax: Axes | None = None,
    *,
    waits: bool = True,
    legend: bool = True,
    styles: Styles = None,
) -> Axes:
    """Draw who is served when: a lane for each flight, with a row in it for each Bob.

    A slot in which nothing is sent is empty. A lane is shaded while the UAV `waits`.
    """
    named = by_name(flights)
    counts = [len(plan.scenario.bobs_m) for plan in named.values()]
    tops = np.cumsum([0, *(count + 0.6 for count in counts)])
    axes = axes_for(ax, float(np.clip(0.9 + 0.15 * tops[-1], 1.5, 4.5)))
    numbered = max(counts) > 1 and sum(counts) <= _MOST_NUMBERED_ROWS
    for plan, top, count in zip(named.values(), tops, counts, strict=False):
        times, own = _times(plan), turns(heard_by(plan.served, plan.power_w))
        if waits and (spans := [(it.start_s, it.duration_s) for it in find_waits(plan)]):
            axes.broken_barh(spans, (top - 0.8, count + 0.6), color="0.86", linewidth=0, label="waiting")
        for bob, shade in enumerate(bob_colours(range(count))):
            spans = [(times[first], times[last] - times[first]) for it, first, last in own if it == bob]
            label = None if numbered or count == 1 else f"Bob {bob}"
            axes.broken_barh(spans, (top + bob - 0.38, 0.76), color=shade, linewidth=0, label=label)
        if top:
            axes.axhline(top - 0.8, color="black", linewidth=0.6)
    rows = {top + bob: str(bob) for top, count in zip(tops, counts, strict=False) for bob in range(count)}
    axes.set_yticks(list(rows) if numbered else [], list(rows.values()) if numbered else [])
    axes.tick_params("y", labelsize="small")
    axes.set(ylim=(tops[-1] - 0.8, -0.8), ylabel="Bob" if numbered else "")
    lanes = zip(flight_styles(axes, named, styles).values(), tops, counts, strict=False)
    beside: dict[str, Any] = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
    for style, top, count in lanes:
        axes.annotate(
            style.line["label"], (1, top + (count - 1) / 2), (3, 0), va="center", size="small", **beside
        )
    _time_axis(axes, named)
    if legend:
        add_legend(axes)
    return axes


def plot_bob_rates(
    flights: Flights,
    ax: Axes | None = None,
    *,
    by_bob: bool | None = None,
    legend: bool = True,
    styles: Styles = None,
) -> Axes:
    """Draw a bar for each Bob and flight: his mean secrecy rate over all the slots, without his weight."""
    named = by_name(flights)
    by_bob = colours_by_bob(named, by_bob)
    axes, width = axes_for(ax, _HEIGHT_INCHES), 0.8 / len(named)
    for index, (name, style) in enumerate(flight_styles(axes, named, styles).items()):
        rates = named[name].bob_rates
        bars: dict[str, Any] = {"color": style.line["color"], "label": style.line["label"]}
        if by_bob:
            bars = {"color": bob_colours(range(len(rates)))}
        elif style.hatch:
            bars |= {"color": (bars["color"], 0.25), "edgecolor": bars["color"], "hatch": style.hatch}
        axes.bar(np.arange(len(rates)) + (index + 0.5) * width - 0.4, rates, width, linewidth=0.6, **bars)
    most = max(len(plan.scenario.bobs_m) for plan in named.values())
    axes.set(xlabel="Bob", ylabel="rate (bit/s/Hz)", xticks=range(most))
    if most > 10:
        axes.tick_params("x", labelsize="x-small")
    axes.set_axisbelow(True)
    axes.grid(axis="y", alpha=0.25)
    if legend:
        add_legend(axes)
    return axes
