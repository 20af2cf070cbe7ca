"""What all panels share: flights by name, their styles, axes and legends. Importing this loads matplotlib."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Protocol
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from uav_secure_baselines.plans.flown import Flown
from uav_secure_env.display.map import literal
from uav_secure_env.display.tables import printable
from uav_secure_env.errors import InputError

ORACLE = "oracle"
COLUMN_INCHES = 3.5
# The first is the oracle's. The next few are unlike those of the first Bobs.
_COLOURS = ("#000000", "#D7263D", "#7B5BE6", "#8C8C8C", "#A6761D", "#17A8B8", "#7F8F00", "#E377C2")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)))
_MARKERS = "sDpvh<>d"  # A ring is the start's.
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "++++")
_NAMES_IN: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()
"""The flights that each figure has shown, so that a panel of only some of them keeps their styles."""


class HasFlights(Protocol):
    """A `Report` or a `Comparison`."""

    def flights(self) -> Mapping[str, Flown]: ...


Flights = Flown | Mapping[str, Flown] | HasFlights
Styles = Mapping[str, Mapping[str, Any]] | None


class Style(NamedTuple):
    """How a flight is drawn: keywords of `Axes.plot`, the marker of its waits, and the hatch of its bars."""

    line: dict[str, Any]
    marker: str
    hatch: str


def name_of(plan: Flown) -> str:
    """What a plan is called if nobody names it: the oracle, a restricted scheme, or just a flight."""
    if plan.status == "given":
        return "flight" if plan.method == "given" else plan.method
    return ORACLE if plan.scheme == "joint" else plan.scheme


def by_name(flights: Flights) -> dict[str, Flown]:
    """Whatever a panel was given, as plans by name."""
    if isinstance(flights, Flown):
        return {name_of(flights): flights}
    named = flights.flights() if callable(getattr(flights, "flights", None)) else flights  # type: ignore[union-attr]
    if not isinstance(named, Mapping):
        raise InputError(
            "flights must be a Plan, a mapping from names to plans, a Report or a Comparison, "
            f"not {type(flights).__name__}"
        )
    if not named:
        raise InputError("there is no flight to draw")
    for name, plan in named.items():
        if not isinstance(plan, Flown):
            raise InputError(
                f"the flight {name!r} must be a Plan, not {type(plan).__name__}; "
                "`solve` and `load_plan` return one, and a report's `flights()` has its own by name"
            )
    return {str(name): plan for name, plan in named.items()}


def flight_styles(axes: Axes, names: Iterable[str], changes: Styles = None) -> dict[str, Style]:
    """Each name's style. The oracle is solid black. The rest go by the order in which a figure met them."""
    known = _NAMES_IN.setdefault(axes.figure.figure, [ORACLE])
    changes = {} if changes is None else changes
    if not isinstance(changes, Mapping) or not all(isinstance(it, Mapping) for it in changes.values()):
        raise InputError("styles must map names to keywords of a line, as in {'PPO': {'color': 'red'}}")
    own = {str(name): normalize_kwargs(dict(it), Line2D) for name, it in changes.items()}
    styles: dict[str, Style] = {}
    for name in names:
        key = ORACLE if name.lower() == ORACLE and ORACLE not in map(str.lower, styles) else name
        known += [key] * (key not in known)
        index = known.index(key)
        colour, dashes, marker, hatch = (
            it[index % len(it)] for it in (_COLOURS, _DASHES, _MARKERS, _HATCHES)
        )
        line = {"color": colour, "linestyle": dashes, "linewidth": 1.3, "label": literal(printable(name))}
        styles[name] = Style(line | own.get(name, {}), str(marker), str(hatch))
    return styles


def axes_for(ax: Axes | None, height_inches: float) -> Axes:
    """The caller's axes, or those of a new pyplot figure that is one column wide."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(COLUMN_INCHES, height_inches), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def colours_by_bob(flights: Mapping[str, Flown], by_bob: bool | None) -> bool:
    """Whether colours stand for Bobs and not for flights. By default they do for one flight among several."""
    if by_bob and len(flights) > 1:
        raise InputError(f"by_bob colours one flight, not {len(flights)}; give each its own axes")
    first = next(iter(flights.values()))
    return len(flights) == 1 and len(first.scenario.bobs_m) > 1 and (by_bob is None or bool(by_bob))


def points_of(size: str) -> float:
    """A relative font size such as "small", under the caller's style."""
    return FontProperties(size=size).get_size_in_points()


def add_legend(axes: Axes) -> None:
    """A legend above the axes, with each label once, in as many columns as fit their width."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    room = 1.05 * axes.get_position(original=True).width * axes.figure.bbox.width
    style: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    style |= {"fontsize": "small", "borderaxespad": 0.1, "borderpad": 0.2, "labelspacing": 0.25}
    style |= {"columnspacing": 0.9, "handletextpad": 0.4, "handlelength": 1.9}
    for columns in range(min(len(entries), 8), 0, -1):
        legend = axes.legend(list(entries.values()), list(entries), ncols=columns, **style)
        if legend.get_window_extent().width <= room:
            break
