"""The self-contained HTML report. Importing this loads matplotlib."""

import base64
import html
import warnings

import numpy as np
from matplotlib.figure import Figure

from uav_secure_agents.reports.tables import as_html, printable, tables
from uav_secure_agents.scoring.report import Comparison
from uav_secure_baselines import solve
from uav_secure_baselines.plans.pictures import flights_figure, line_style
from uav_secure_env.display.map import encode, literal, new_figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #ddd }
td { white-space: nowrap }
th:nth-child(-n+2), td:nth-child(-n+2) { text-align: left }
img { max-width: 100% }
p { color: #555 }
"""


def _picture(title: str, note: str, figure: Figure) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # The heading shows the name whole.
        data = base64.b64encode(encode(figure)).decode()
    title, note = html.escape(title), html.escape(note)
    return f'<h2>{title}</h2>\n<p>{note}</p>\n<img alt="{title}" src="data:image/png;base64,{data}">'


def _profiles(comparison: Comparison) -> Figure:
    figure = new_figure((10, 3.8))
    for axes, lowest in zip(figure.subplots(1, 2, sharey=True), (0, 90), strict=True):
        levels = np.linspace(lowest, 100 + 0.02 * (100 - lowest), 500)
        for index, report in enumerate(comparison.reports):
            reaching = 100 * (100 * report.shares.reshape(-1, 1) >= levels).mean(axis=0)
            label = literal(printable(report.name)) if lowest else None
            axes.plot(levels, reaching, label=label, **line_style(index))
        axes.set(xlabel="share of the oracle (%)", ylabel="" if lowest else "flights that reach it (%)")
        axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _curves(comparison: Comparison) -> Figure:
    figure = new_figure((10, 3.8))
    axes = figure.subplots()
    for index, report in enumerate(comparison.reports):
        for seed, curve in enumerate(report.curves):
            steps, shares = np.array([(p["steps"], p["share_of_oracle"]) for p in curve], dtype=float).T
            label = None if seed else literal(printable(report.name))
            axes.plot(steps / 1e6, 100 * shares, marker=".", markersize=4, label=label, **line_style(index))
    axes.set(xlabel="steps (millions)", ylabel="share of the oracle (%)")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def as_page(comparison: Comparison) -> str:
    """Tables, score profiles, learning curves, and each method's worst flight beside the oracle's."""
    parts = [as_html(table) for table in tables(comparison)]
    if comparison.reports[0].shares.size:
        note = "How many flights reach each share of the oracle. The right panel enlarges the top tenth."
        parts.append(_picture("Score profiles", note, _profiles(comparison)))
    if any(report.curves for report in comparison.reports):
        note = "One line for each seed, on the validation episodes of the env that it was trained on."
        parts.append(_picture("Learning curves", note, _curves(comparison)))
    for report in comparison.reports:
        if comparison.suite is not None and report.worst_flight is not None and report.name != "oracle":
            episode, plan = report.worst_flight
            world, name = comparison.suite.worlds[episode], printable(report.name)
            figure = flights_figure(world, {name: plan, "oracle": solve(world)})
            parts.append(_picture(f"Worst flight of {name}", f"Episode {episode}, counted from 0.", figure))
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>uav-secure: {html.escape(comparison.title)}</title>\n<style>{_STYLE}</style>\n"
        "<h1>uav-secure evaluation</h1>\n" + "\n".join(parts) + "\n</html>\n"
    )
