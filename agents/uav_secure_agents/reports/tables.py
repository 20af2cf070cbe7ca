"""The tables of a comparison as cells of text, and those cells in each markup."""

import html
import re
from collections.abc import Callable
from typing import Any

from uav_secure_agents.scoring import sharing
from uav_secure_agents.scoring.report import Comparison, joint_remarks
from uav_secure_env.display.tables import Table, percent, printable, rate_text, span
from uav_secure_env.files.writing import csv_text
from uav_secure_env.moved import keep_old_paths
from uav_secure_env.registry import REGISTRY
from uav_secure_env.worlds.models import GENERAL

_KNOWLEDGE = (
    "A causal policy uses what has been observed so far; an open-loop one decides at take-off; "
    "a clairvoyant one sees the whole episode in advance, as the oracle and the bound do."
)
_COMPARED = ("Policy", "Kind", "Rate (bit/s/Hz)", "Of oracle", "95% interval", "Worst case", "Jain's index")


def _duration(seconds: float) -> str:
    return f"{1e6 * seconds:.0f} us" if seconds < 1e-3 else f"{1e3 * seconds:.1f} ms"


def oracle_name(comparison: Comparison) -> str:
    """In a dynamic world the oracle knows more than a causal policy can."""
    return "Oracle" if comparison.target.dynamics is None else "Clairvoyant oracle"


def _reference_note(comparison: Comparison) -> str:
    """What the title does not say already."""
    references = comparison.references()
    episodes, zero = references["episodes"], references["zero_oracle_episodes"]
    env = comparison.target.env
    note = "" if env in comparison.title else f"{printable(env)}, "
    note += f"{episodes} episode{'s' * (episodes != 1)}."
    note += f" {oracle_name(comparison)}: {rate_text(references['oracle_rate'], 5)} bit/s/Hz."
    if references["upper_bound"] is not None:
        note += f" Upper bound: {rate_text(references['upper_bound'], 5)}."
    if references["median_gap"] is not None:
        note += f" Proven gap: {percent(references['median_gap'], 3)}"
        note += f" (median), {percent(references['worst_gap'], 3)} at worst." if episodes > 1 else "."
    if comparison.rate_of:
        note += f" A rate is {comparison.rate_of}."
    if zero:
        note += f" The oracle earns nothing in {zero} of the episodes; the shares leave those out."
    return note


def _thrift(summary: dict[str, Any]) -> str:
    """Only beyond the paper's model, in which a hover costs nothing."""
    record = REGISTRY.get(summary["env"])
    bits = summary["bits_per_joule"]
    return rate_text(1e3 * bits, 2) if bits is not None and record and GENERAL in record.models else "-"


def bobs_table(comparison: Comparison, summaries: list[dict[str, Any]]) -> Table:
    """A Bob's number means something only in one scenario. Across several, Bobs go by their rank."""
    if comparison.target.scenario is not None and summaries[0]["bob_rates"] is not None:
        header = [f"Bob {bob}" for bob in range(len(summaries[0]["bob_rates"]))]
        rates = [it["bob_rates"] for it in summaries]
        note = "Each Bob's mean over all the slots, without his weight."
    else:
        header = ["Least", "Mean", "Greatest"]
        rates = [[it[f"{name.lower()}_bob_rate"] for name in header] for it in summaries]
        note = "Among the Bobs of a flight, without their weights, averaged over the flights."
    rows = [
        [printable(it["name"]), sharing.as_text(it["fairness"]), *map(rate_text, own)]
        for it, own in zip(summaries, rates, strict=True)
    ]
    note += " Jain's index is 1 if all earn the same, and 1 / Bobs if one earns all."
    return Table("The Bobs' rates (bit/s/Hz)", ["Policy", "Jain's index", *header], rows, note)


def tables(comparison: Comparison, *, pairs: bool = True) -> list[Table]:
    """The scores, the rates of several Bobs, and any paired differences if they are asked for."""
    summaries = [report.summary() for report in comparison.reports]
    bits = "Secret bits, Bobs' sum" if comparison.rate_of else "Secret bits"
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        "Policy": lambda s: printable(s["name"]),
        "Kind": lambda s: printable(s["knowledge"]),
        "Rate (bit/s/Hz)": lambda s: rate_text(s["secrecy_rate"]),
        f"{bits} (/Hz/kJ)": _thrift,
        "Of oracle": lambda s: percent(s["score"]),
        "95% interval": lambda s: span(s["score_interval"]),
        "Of bound": lambda s: percent(s["share_of_bound"]),
        "Worst case": lambda s: percent(s["worst_share"], 1),
        "Jain's index": lambda s: sharing.as_text(s.get("fairness")),
        "Energy used": lambda s: percent(s["energy_used"], 0),
        "Power used": lambda s: percent(s["power_used"], 0),
        "Actions corrected": lambda s: percent(s["corrected"], 0),
        "Per decision": lambda s: _duration(s["decision_seconds"]),
    }
    filled = {name: cell for name, cell in columns.items() if any(cell(s) != "-" for s in summaries)}
    note = _reference_note(comparison)
    for summary in summaries:
        if len(summary["seed_scores"]) > 1:
            note += (
                f" Seeds of {printable(summary['name'])}: {', '.join(map(percent, summary['seed_scores']))}."
            )
    note += "".join(f" {remark}" for remark in joint_remarks(comparison.reports))
    rows = [[cell(summary) for cell in filled.values()] for summary in summaries]
    result = [Table(printable(comparison.title), list(filled), rows, note)]
    if comparison.reports[0].bob_rates is not None:
        result.append(bobs_table(comparison, summaries))
    leads = [
        [
            printable(p["first"]),
            printable(p["second"]),
            f"{100 * p['lead']:.2f}",
            span(p["lead_interval"]),
            percent(p["episodes_won"], 0),
        ]
        for p in (comparison.pairs() if pairs else ())
        if p["lead_interval"] is not None
    ]
    if leads:
        header = ["Policy", "Against", "Lead (points)", "95% interval", "Episodes won"]
        result.append(Table("Paired differences in share of the oracle", header, leads, _KNOWLEDGE))
    return result


def leaderboard_table(comparison: Comparison) -> Table:
    """The scores, with only what a reader compares. The exports have the rest."""
    table = tables(comparison, pairs=False)[0]
    kept = [i for i, name in enumerate(table.header) if name in _COMPARED]
    return table._replace(
        header=[table.header[i] for i in kept], rows=[[row[i] for i in kept] for row in table.rows]
    )


def as_csv(comparison: Comparison) -> str:
    """One row of unrounded figures for each method."""
    rows = []
    for report in comparison.reports:
        summary = report.summary()
        low, high = summary.pop("score_interval") or (None, None)
        summary["seed_scores"] = " ".join(map(repr, summary["seed_scores"]))
        if summary.get("bob_rates") is not None:
            summary["bob_rates"] = " ".join(map(repr, summary["bob_rates"]))
        summary["notes"] = ". ".join(summary["notes"])
        version = comparison.format_version
        about = {"suite": comparison.title, **comparison.references(), "results_version": version}
        rows.append(summary | {"score_low": low, "score_high": high} | about)
    return csv_text(list(rows[0]), [list(row.values()) for row in rows])


def as_markdown(table: Table) -> str:
    """GitHub's Markdown."""

    def text(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(cell, quote=False))

    lines = [table.header, ["---"] * 2 + ["---:"] * (len(table.header) - 2), *table.rows]
    body = "\n".join("| " + " | ".join(map(text, line)) + " |" for line in lines)
    return f"### {text(table.title)}\n\n{body}\n\n{text(table.note)}\n"


keep_old_paths(__name__)
