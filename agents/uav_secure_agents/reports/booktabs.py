"""`latex_table`: the one table of a paper, with the oracle and the bound as rows."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_agents.arguments import require_path, require_type
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.reports.latex import escaped
from uav_secure_agents.reports.tables import bobs_table, oracle_name, tables
from uav_secure_agents.scoring import sharing, statistics
from uav_secure_agents.scoring.report import Comparison, Report
from uav_secure_env.display.tables import percent, printable, rate_text, span
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import write_atomic
from uav_secure_env.registry import REGISTRY

_NONE = "-"
# By a column's name: the lines of its heading, the figure of `Report.summary` in it, and that as text.
_COLUMNS: dict[str, tuple[tuple[str, str], str, Callable[[Any], str]]] = {
    "rate": (("Rate", "(bit/s/Hz)"), "secrecy_rate", rate_text),
    "score": (("Of oracle", "(%)"), "score", percent),
    "interval": (("95% interval", "(%)"), "score_interval", span),
    "bound": (("Of bound", "(%)"), "share_of_bound", percent),
    "worst": (("Worst case", "(%)"), "worst_share", percent),
    "fairness": (("Jain's", "index"), "fairness", sharing.as_text),
    "energy": (("Energy", "used (%)"), "energy_used", lambda it: percent(it, 0)),
    "power": (("Power", "used (%)"), "power_used", lambda it: percent(it, 0)),
    "kind": (("Kind", ""), "knowledge", printable),
}


def check_table_path(path: PathLike) -> None:
    """Refuse a name that `latex_table` does not write."""
    require_path("path", path)
    if Path(path).suffix.lower() != ".tex":
        raise InputError(f"{path}: a LaTeX table is written as .tex")


def check_columns(columns: str | Iterable[str]) -> list[str]:
    """The names of some columns, from a list or from text with commas between."""
    require_type("columns", columns, Iterable, "a list of names")
    names = [it.strip() for it in columns.split(",")] if isinstance(columns, str) else list(columns)
    if not names:
        raise InputError("give at least one column")
    for name in names:
        require_choice("column", name, [*_COLUMNS, "bobs"])
    return names


def _is_the_oracle(report: Report) -> bool:
    """By its rates too, since anything can be given that name. An env flies a plan in single precision."""
    return report.name.lower() == "oracle" and np.allclose(report.rates, report.oracle_rates, 1e-3, 1e-12)


def _rows(comparison: Comparison) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The figures of the policies, and of the oracle and the bound. A flown oracle fills in its own row."""
    first, known = comparison.reports[0], comparison.references()
    flown = next(filter(_is_the_oracle, comparison.reports), None)
    scored = first.oracle_rates > 0

    def reference(name: str, rates: np.ndarray, mean: float) -> dict[str, Any]:
        def share_of(others: np.ndarray | None) -> float | None:
            return None if others is None else statistics.score((rates[scored] / others[scored])[None])

        shares = {"score": share_of(first.oracle_rates), "share_of_bound": share_of(first.bounds)}
        return {"name": name, "secrecy_rate": mean, "score_interval": None, **shares}

    oracle = reference(oracle_name(comparison), first.oracle_rates, known["oracle_rate"])
    references = [(flown.summary() if flown else {}) | oracle]
    if first.bounds is not None:
        references.append(reference("Upper bound", first.bounds, known["upper_bound"]))
    return [it.summary() for it in comparison.reports if it is not flown], references


def _columns(comparison: Comparison, name: str, rows: list[dict[str, Any]]) -> list[list[str]]:
    """The columns that a name stands for, each with two lines of heading and then its cells."""
    if name != "bobs":
        heading, figure, as_text = _COLUMNS[name]
        cells = [_NONE if row.get(figure) is None else as_text(row[figure]) for row in rows]
        return [[*heading, *(it.removesuffix("%") for it in cells)]]
    if comparison.reports[0].bob_rates is None:
        return [["Bob", "(bit/s/Hz)", *_columns(comparison, "rate", rows)[0][2:]]]
    _, header, filled, _ = bobs_table(comparison, [row for row in rows if "bob_rates" in row])
    own = iter(filled)
    lines = [next(own) if "bob_rates" in row else [_NONE] * len(header) for row in rows]
    return [[title, "(bit/s/Hz)", *cells] for title, *cells in zip(header, *lines, strict=True)][2:]


def _figure(cell: str) -> str:
    if power := re.fullmatch(r"([\d.]+)e(-\d+)", cell):
        return rf"${power[1]} \times 10^{{{int(power[2])}}}$"
    return "--" if cell == _NONE else re.sub(r"(?<!\S)-(?=\d)", "$-$", escaped(cell))


def latex_table(
    results: Comparison | Report, path: PathLike | None = None, *, columns: str | Iterable[str] | None = None
) -> str:
    r"""One `tabular` with a row for each policy, then the oracle, and the upper bound if it was computed.

    It needs `\usepackage{booktabs}`. Comments above it say what was flown, and hold the reports' notes.

    Args:
        results: What `compare`, `evaluate`, `load_results` or a card's `report` returned.
        path: A .tex file to write it to as well.
        columns: Some of "rate", "score" (the share of the oracle), "interval", "bound" (the share of it),
            "worst", "fairness", "bobs" (each one's rate), "energy", "power" and "kind". By default the rate
            and the score, with the interval or else Jain's index if there is one.
    """
    require_type("results", results, Comparison | Report, "a Comparison or a Report")
    if path is not None:
        check_table_path(path)
    if isinstance(results, Report):
        results = _alone(results)
    policies, references = _rows(results)
    rows = policies + references
    if columns is None:
        extras = [it for it in ("interval", "fairness") if any(row.get(_COLUMNS[it][1]) for row in rows)]
        columns = ["rate", "score", *extras[:1]]
    chosen = [it for name in check_columns(columns) for it in _columns(results, name, rows)]
    names = ["Policy", "", *(escaped(printable(row["name"])) for row in rows)]
    lines = [
        " & ".join([name, *map(_figure, cells)]) + r" \\" for name, *cells in zip(names, *chosen, strict=True)
    ]
    groups = [lines[:2], lines[2 : -len(references)], lines[-len(references) :]]
    title, _, _, note = tables(results, pairs=False)[0]
    text = "\n".join(
        [
            f"% {title}",
            f"% {note}",
            rf"\begin{{tabular}}{{l{'r' * len(chosen)}}}",
            r"\toprule",
            "\n\\midrule\n".join("\n".join(group) for group in groups if group),
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )
    if path is not None:
        write_atomic(path, text)
    return text


def _alone(report: Report) -> Comparison:
    """A comparison of one report, whose target is known only from its env and its flight."""
    record = REGISTRY.get(report.env)
    dynamics = None if record is None else record.dynamics
    scenario = (
        report.worst_flight[1].scenario if report.worst_flight and len(report.oracle_rates) == 1 else None
    )
    target = Target(env=report.env, scenario=scenario, dynamics=dynamics)
    return Comparison(report.source or report.scenario, target, (report,))
