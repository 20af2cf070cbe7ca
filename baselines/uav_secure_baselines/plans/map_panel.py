"""The map of whole flights, with their waits, on one axes. Importing this loads matplotlib."""

import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnnotationBbox, DrawingArea, HPacker, TextArea, VPacker
from matplotlib.text import Annotation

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
    points_of,
)
from uav_secure_baselines.plans.waits import find_waits
from uav_secure_env.display.backdrop import backdrop_label, draw_buildings
from uav_secure_env.display.map import draw_backdrop, draw_scene, hold_view, scene_extent
from uav_secure_env.display.serving import ServedPath, heard_by, traced
from uav_secure_env.errors import InputError, warn
from uav_secure_env.worlds.world import World

_SCENE = ("bobs_m", "eves_m", "eve_radii_m", "start_m", "goal_m", "no_fly", "channel")
_MOST_LABELS = 16
_NEARBY_PT, _MARK_PT = 14, 7
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


class _Spot(NamedTuple):
    """Waits so close together that they share a label: (2,) metres, and the seconds of each by flight."""

    place: np.ndarray
    seconds: dict[str, list[float]]


def sending_height(flights: Mapping[str, Flown]) -> float:
    """The height in metres from which the best flight earns its rate, on average."""
    plan = max(flights.values(), key=lambda it: it.secrecy_rate)
    return float(np.average(plan.altitudes_m[1:], weights=plan.slot_rates + 1e-12))


def _wait_mark(style: Style) -> dict[str, Any]:
    mark = {"marker": style.marker, "color": style.line["color"], "markeredgewidth": 0.9}
    return mark | {"linestyle": "none", "fillstyle": "none"}


def _mark_waits(
    axes: Axes, flights: Mapping[str, Flown], styles: Mapping[str, Style], nearby_m: float
) -> list[_Spot]:
    """Mark each wait, larger the longer it lasts. Returns the spots, those with the most waiting first."""
    spots: list[_Spot] = []
    for name, plan in flights.items():
        for place, _, seconds in find_waits(plan):
            size = 8 + 11 * np.sqrt(seconds / plan.scenario.flight_time_s)
            axes.plot(*place, markersize=size, zorder=4.5, **_wait_mark(styles[name]))
            spot = next((it for it in spots if np.hypot(*(it.place - place)) < nearby_m), None)
            if spot is None:
                spots.append(spot := _Spot(np.array(place), {}))
            spot.seconds.setdefault(name, []).append(seconds)
    return sorted(spots, key=lambda it: -sum(map(sum, it.seconds.values())))


def _duration_text(seconds: list[float]) -> str:
    if len(seconds) > 2:
        return f"{sum(seconds):g} s in {len(seconds)} waits"
    return " + ".join(f"{it:g}" for it in seconds) + " s"


def _label(spot: _Spot, styles: Mapping[str, Style]) -> tuple[VPacker, np.ndarray]:
    """A line for each flight that waits there, and about how wide and high they are in points."""
    size = points_of("x-small")
    texts = {name: _duration_text(seconds) for name, seconds in spot.seconds.items()}
    rows: list[Any] = []
    for name, text in texts.items():
        key = DrawingArea(size, size)
        key.add_artist(Line2D([size / 2], [size / 2], markersize=0.6 * size, **_wait_mark(styles[name])))
        rows.append(HPacker(children=[key, TextArea(text, textprops={"size": size})], sep=1, align="center"))
    room = np.array([1.5 + 0.55 * max(map(len, texts.values())), 1.15 * len(rows)])
    return VPacker(children=rows, sep=1, align="left"), size * room


def _label_waits(axes: Axes, spots: list[_Spot], styles: Mapping[str, Style], metres_per_pt: float) -> None:
    """Put each spot's label on the side where it hides least, and stays in view."""
    view = np.array([axes.get_xlim(), axes.get_ylim()]).T
    lines = [np.asarray(it.get_xydata()) for it in axes.lines]
    lines += [path for it in axes.collections for path in getattr(it, "get_segments", list)()]
    marks = np.vstack([it for it in lines if len(it) == 1] + [np.empty((0, 2))])
    shares = np.linspace(0, 1, 4, endpoint=False)[:, None, None]
    paths = [(it[:-1] + shares * np.diff(it, axis=0)).reshape(-1, 2) for it in lines if len(it) > 1]
    # The paths count once in each small square, however long they dwell there.
    square = 3 * metres_per_pt
    drawn = square * np.unique(np.rint(np.vstack([*paths, marks]) / square), axis=0)
    numbers = [it.xy + np.array([9, 8]) * metres_per_pt for it in axes.texts if isinstance(it, Annotation)]
    taken = [(place, np.full(2, 4.5 * metres_per_pt)) for place in (*marks, *numbers)]
    for earlier in axes.artists:
        if isinstance(earlier, AnnotationBbox):
            size = np.array(earlier.offsetbox.get_window_extent().size) * 72 / axes.figure.dpi
            taken.append((earlier.xy + np.multiply(earlier.xybox, metres_per_pt), size / 2 * metres_per_pt))
    for spot in spots[:_MOST_LABELS]:
        label, size = _label(spot, styles)
        sides = _DIRECTIONS * (size / 2 + 10 / np.hypot(*_DIRECTIONS.T)[:, None])
        offsets, half = np.vstack([sides, 1.7 * sides]), size / 2 * metres_per_pt
        centres = spot.place + offsets * metres_per_pt
        costs = (np.abs(drawn - centres[:, None]) < half).all(axis=2).sum(axis=1) + np.repeat([0, 3], 8)
        costs += 100 * ((centres - half < view[0]) | (centres + half > view[1])).any(axis=1)
        for centre, reach in taken:
            costs += 30 * (np.abs(centres - centre) < half + reach).all(axis=1)
        best = int(costs.argmin())
        taken.append((centres[best], half))
        box: dict[str, Any] = {"boxcoords": "offset points", "pad": 0.1, "zorder": 5.9}
        box["bboxprops"] = {"facecolor": "white", "alpha": 0.8, "linewidth": 0}
        if best >= len(sides):
            box["arrowprops"] = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 6}
        note = AnnotationBbox(label, tuple(spot.place), tuple(offsets[best]), **box)
        note.set_in_layout(False)
        axes.add_artist(note)


def _draw_waits(axes: Axes, flights: Mapping[str, Flown], styles: Mapping[str, Style]) -> None:
    """Mark and label the flights' waits on a map whose view is set."""
    inches = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size) / axes.figure.dpi
    metres_per_pt = float(np.max(np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1) / (72 * inches)))
    if spots := _mark_waits(axes, flights, styles, _NEARBY_PT * metres_per_pt):
        _label_waits(axes, spots, styles, metres_per_pt)
        if len(flights) == 1:
            axes.plot([], [], label="wait", **_wait_mark(*styles.values()))


def draw_map(
    axes: Axes,
    world: World,
    flights: Mapping[str, Flown],
    extent: np.ndarray,
    links_m: float | None,
    *,
    by_bob: bool,
    waits: bool = True,
    styles: Styles = None,
) -> None:
    """The body of `plot_map`, for a given (2, 2) view, and with the links at a given height or not at all."""
    own = flight_styles(axes, flights, styles)
    for name, plan in flights.items():
        if by_bob:
            ServedPath(axes, plan.scenario).show(plan.positions_m, heard_by(plan.served, plan.power_w))
            own[name] = Style({"color": "black"}, "s", "")  # Of its waits.
            continue
        line: dict[str, Any] = {"zorder": 4, **own[name].line}
        if waits and len(flights) > 1 and "marker" not in line:  # Only the legend shows it, as their key.
            line |= {"marker": own[name].marker, "markevery": [], "markersize": 5, "fillstyle": "none"}
        axes.plot(*traced(plan.scenario, plan.positions_m).T, **line)
    draw_scene(axes, world, _MARK_PT)
    if links_m is None:
        draw_buildings(axes, world.scenario)
        hold_view(axes, world, extent)
    else:
        draw_backdrop(axes, world, extent, links_m)
    if waits:
        _draw_waits(axes, flights, own)


def add_colour_bar(axes: Axes, world: World, links_m: float | None) -> None:
    """Explain a map's shading, if it has any. The bar is a child of the axes, so no other axes moves."""
    if world.scenario.channel:
        label = backdrop_label(world.scenario) + ("" if links_m is None else f", at {links_m:.0f} m")
        bar = axes.figure.colorbar(axes.images[-1], cax=axes.inset_axes((1.03, 0, 0.035, 1)))
        bar.set_label(textwrap.fill(label, 36), size="x-small")
        bar.ax.tick_params(labelsize="x-small")


def _world_of(flights: Mapping[str, Flown], world: World | None) -> World:
    if world is not None and not isinstance(world, World):
        raise InputError(f"world must be a World, not {type(world).__name__}")
    world = world or World.still(next(iter(flights.values())).scenario)
    for name, plan in flights.items():
        if other := [it for it in _SCENE if getattr(plan.scenario, it) != getattr(world.scenario, it)]:
            warn(f"The flight {name} is drawn on a map that is not its own: it differs in {', '.join(other)}")
    return world


def plot_map(
    flights: Flights,
    ax: Axes | None = None,
    *,
    waits: bool = True,
    links: bool = False,
    world: World | None = None,
    by_bob: bool | None = None,
    legend: bool = True,
    styles: Styles = None,
) -> Axes:
    """Draw flights over the Bobs, the Eves, the zones and the buildings.

    Args:
        flights: A plan, a mapping from names to plans, a `Report` or a `Comparison`.
        ax: The axes to draw on. By default, those of a new pyplot figure 3.5 in wide.
        waits: Whether to mark each wait of `find_waits`, and label it with its seconds.
        links: Beyond free space, whether to shade the map by Bob's lead over the Eves, at the height
            from which the best flight sends.
        world: A dynamic world adds its Eves' walks. By default the map is that of the first flight.
        by_bob: Whether to colour a flight by the Bob that it serves. By default a lone flight is.
        legend: Whether to add a legend above the axes, and any colour bar. Artists are labelled either way.
        styles: By a flight's name, keywords of its line such as `color`, `linestyle` and `label`.

    Returns:
        The axes.
    """
    named = by_name(flights)
    world, by_bob = _world_of(named, world), colours_by_bob(named, by_bob)
    extent = scene_extent(world, (plan.positions_m for plan in named.values()), 0.12)
    width, height = np.ptp(extent, axis=0)
    axes = axes_for(ax, 1.1 + (2.1 if links and world.scenario.channel else 2.8) * height / width)
    if axes.lines:  # An earlier call's flights stay in view.
        extent = np.array([np.minimum(extent[0], axes.dataLim.min), np.maximum(extent[1], axes.dataLim.max)])
    links_m = sending_height(named) if links else None
    draw_map(axes, world, named, extent, links_m, by_bob=by_bob, waits=waits, styles=styles)
    if legend and links_m is not None:
        add_colour_bar(axes, world, links_m)
    if legend:
        add_legend(axes)
    return axes
