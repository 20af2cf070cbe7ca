"""The paper's figures, drawn with Matplotlib from the rows that `experiments` returns."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uav_secure_baselines.paper.experiments import Rows
from uav_secure_baselines.plans.pictures import line_style
from uav_secure_env.display.map import draw_scene, new_figure
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

_LABELS = {
    "secrecy_rate": "secrecy rate (bit/s/Hz)",
    "slots": "slots T",
    "seconds": "seconds per BCD iteration",
    "eve_distance_m": "distance from Bob to Eve (m)",
    "flight_time_s": "flight time (s)",
    "mean_power_dbm": "mean power (dBm)",
    "in_published_units": "2 ln 2 times the rate in bit/s/Hz",
}


def _lines(axes: Axes, rows: Rows, group: str, x: str, y: str, **style: Any) -> None:
    for index, name in enumerate(dict.fromkeys(row[group] for row in rows)):
        points = [(row[x], row[y]) for row in rows if row[group] == name]
        axes.plot(*zip(*points, strict=True), label=name, **line_style(index), **style)


def curves(rows: Rows, group: str, x: str, y: str, scale: str = "linear", marker: str = ".") -> Figure:
    """One line of `y` against `x` for each value of `group`."""
    figure = new_figure((5.6, 3.8))
    axes = figure.subplots()
    _lines(axes, rows, group, x, y, marker=marker)
    axes.set(xlabel=_LABELS.get(x, x), ylabel=_LABELS.get(y, y), yscale=scale)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    return figure


def residuals(rows: Rows) -> Figure:
    """ADMM's primal and dual residuals against the iteration, on a logarithmic scale."""
    long = [row | {"kind": kind, "scaled residual": row[kind]} for kind in ("primal", "dual") for row in rows]
    return curves(long, "kind", "iteration", "scaled residual", "log", marker="")


def table(rows: Rows) -> Figure:
    """The paper's table as a plot: our rates in its units, with the published ones as rings."""
    figure = curves(rows, "method", "slots", "in_published_units")
    published = {row["slots"]: row["published"] for row in rows}
    axes = figure.axes[0]
    axes.plot(
        list(published), list(published.values()), "ko", fillstyle="none", markersize=9, label="published"
    )
    axes.legend(frameon=False)
    return figure


def paths(rows: Rows, cases: dict[str, Scenario], note: str = "") -> Figure:
    """One map of every scheme's path for each case."""
    figure = new_figure((9, 5.6))
    for axes, (case, scenario) in zip(figure.subplots(len(cases)), cases.items(), strict=True):
        _lines(axes, [row for row in rows if row["case"] == case], "scheme", "x_m", "y_m")
        draw_scene(axes, World.still(scenario))
        axes.set_title(case + note, fontsize=11)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure
