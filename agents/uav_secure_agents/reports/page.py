"""The self-contained HTML report. Importing this loads matplotlib."""

import base64
import html
import warnings

from matplotlib.figure import Figure

from uav_secure_agents.reports.tables import tables
from uav_secure_agents.scoring.pictures import learning_figure, profiles_figure
from uav_secure_agents.scoring.report import Comparison
from uav_secure_baselines import solve
from uav_secure_baselines.plans.pictures import flights_figure
from uav_secure_env.display.map import encode
from uav_secure_env.display.tables import as_html, printable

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


def as_page(comparison: Comparison) -> str:
    """Tables, score profiles, learning curves, and each method's worst flight beside the oracle's."""
    parts = [as_html(table) for table in tables(comparison)]
    if comparison.reports[0].shares.size:
        note = "How many flights reach each share of the oracle. The right panel enlarges the top tenth."
        parts.append(_picture("Score profiles", note, profiles_figure(comparison.reports)))
    if any(report.curves for report in comparison.reports):
        note = "One line for each seed, on the validation episodes of the env that it was trained on."
        parts.append(_picture("Learning curves", note, learning_figure(comparison.reports)))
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
