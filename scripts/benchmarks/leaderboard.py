"""The leaderboard's tables, from the results files of a finished sweep.

It trains and solves nothing. `docs/benchmarks/leaderboard.md` has the command that runs the sweep.
"""

import argparse
import dataclasses
import functools
from pathlib import Path

from tables import ROOT, Rows, main, table
from uav_secure_agents import Comparison, Report, load_results
from uav_secure_agents.reports.tables import leaderboard_table
from uav_secure_agents.sweep.spec import read_jobs
from uav_secure_env import InputError
from uav_secure_env.display.tables import percent, span

SWEEP_FILE = ROOT / "docs" / "benchmarks" / "leaderboard.toml"
PAIRS = {
    "test-v1": [
        ("guided", "ppo"),
        ("ppo", "fly-hover-fly"),
        ("ppo", "plain-ppo"),
        ("plain-ppo", "fly-hover-fly"),
        ("plain-ppo", "plain-td3"),
        ("fly-hover-fly", "sac"),
        ("plain-sac", "sac"),
    ],
    "dynamic-test-v1": [
        ("oracle", "replanner"),
        ("replanner", "priced-dynamic"),
        ("replanner", "ppo"),
        ("ppo", "open-loop"),
    ],
    "city-test-v1": [
        ("ppo", "fly-hover-fly"),
        ("greedy", "fly-hover-fly"),
        ("ppo", "greedy"),
        ("greedy", "guided"),
        ("ppo-users", "fly-hover-fly"),
    ],
    "city-shifted-v1": [("fly-hover-fly", "ppo"), ("ppo", "greedy"), ("ppo-users", "fly-hover-fly")],
    "users-test-v1": [("ppo-users", "tour"), ("plain-ppo-users", "random")],
    "users-shifted-v1": [("ppo-users", "tour")],
}
"""The differences that are shown, by suite."""
HEADLINE_SUITES = ("paper", "test-v1", "dynamic-test-v1", "city-test-v1", "users-test-v1")
HEADLINES = {
    "Rule: fly\N{EN DASH}hover\N{EN DASH}fly, or a tour": ("fly-hover-fly", "tour"),
    "Plain PPO, on the env's own observation and action": ("plain-ppo", "plain-ppo-city", "plain-ppo-users"),
    "Greedy rule: our features and outputs, with no network": ("greedy",),
    "PPO with [our features and outputs](../reference/agents.md#frames-and-other-domain-knowledge)": ("ppo",),
    "[`ppo-users`](../reference/agents.md#the-agent-ppo-users), one network for any number of Bobs": (
        "ppo-users",
    ),
    "Our agent that imitates a solver": ("priced-dynamic", "guided"),
    "Causal replanner": ("replanner",),
}
"""Each row of the table "At a glance" shows the first of its policies that a suite has."""


@functools.cache
def results(sweep: Path) -> list[tuple[str, str, Comparison]]:
    """Each scenario of the sweep, each of its suites or else its own name, and the pooled results there."""
    seeds: dict[tuple[str, str, Path], dict[str, int]] = {}
    for item in read_jobs(SWEEP_FILE):
        for suite, name in zip(item.job.suites or [item.scenario], item.job.results_files(), strict=True):
            counts = seeds.setdefault((item.scenario, suite, sweep / item.folder.parts[0] / name), {})
            counts[item.job.method] = counts.get(item.job.method, 0) + 1
    found = []
    for (scenario, suite, file), counts in seeds.items():
        comparison = load_results(file)
        if {it.name: len(it.rates) for it in comparison.reports} != counts:
            raise InputError(f"{file}: has other policies or seeds than {SWEEP_FILE.name}; finish the sweep")
        found.append((scenario, suite, comparison))
    return found


def by_suite(sweep: Path) -> dict[str, Comparison]:
    """With the scenarios that share a suite joined. Each policy stands once."""
    joined: dict[str, Comparison] = {}
    for _, suite, comparison in results(sweep):
        first = joined.get(suite, comparison)
        shown = {it.name for it in first.reports}
        if "fly-hover-fly" in shown:
            shown.add("tour")  # With one Bob it is the same rule.
        more = (it for it in comparison.reports if it.name not in shown)
        joined[suite] = dataclasses.replace(first, reports=(*first.reports, *more))
    return joined


def _scores(sweep: Path, *, several: bool) -> Rows:
    for comparison in by_suite(sweep).values():
        if (comparison.rate_of is not None) == several:
            scores = leaderboard_table(comparison)
            yield f"### {scores.title}"
            for row in scores.rows:  # A column that is empty throughout comes without its heading.
                cells = dict(zip(scores.header, row, strict=True))
                yield tuple(cells.get(it, "-") for it in (several_bobs if several else one_bob).headings)
            yield scores.note


@table("Policy", "Kind", "Rate (bit/s/Hz)", "Of oracle", "95% interval", "Worst case")
def one_bob(sweep: Path) -> Rows:
    """A table for each preset and suite."""
    return _scores(sweep, several=False)


@table("Policy", "Kind", "Rate (bit/s/Hz)", "Of oracle", "95% interval", "Worst case", "Jain's index")
def several_bobs(sweep: Path) -> Rows:
    """A table for each suite."""
    return _scores(sweep, several=True)


@table("Suite", "Policy", "Against", "Lead", "95% interval")
def paired(sweep: Path) -> Rows:
    """The better of each pair comes first."""
    suites = by_suite(sweep)
    for suite, pairs in PAIRS.items():
        for pair in pairs:
            reports = tuple(it for it in suites[suite].reports if it.name in pair)
            (lead,) = dataclasses.replace(suites[suite], reports=reports).pairs()
            yield (
                suite,
                lead["first"],
                lead["second"],
                f"{100 * lead['lead']:.2f}",
                span(lead["lead_interval"]),
            )


@table("Scenario", "Learner", "Steps (millions)", "Seconds a seed")
def training_cost(sweep: Path) -> Rows:
    """From the last point of each seed's learning curve."""
    learners: dict[tuple[str, str], Report] = {
        (scenario, report.name): report
        for scenario, _, comparison in results(sweep)
        for report in comparison.reports
        if any(report.curves)
    }
    for names, report in learners.items():
        steps, seconds = ([curve[-1][key] for curve in report.curves] for key in ("steps", "seconds"))
        yield *names, f"{max(steps) / 1e6:.3g}", f"{min(seconds):,.0f} to {max(seconds):,.0f}"


@table(
    "Policy",
    "Paper's scenario",
    "200 unseen scenarios",
    "Moving Eves and fading",
    "100 unseen cities",
    "50 cities with 2 to 6 Bobs",
)
def headline(sweep: Path) -> Rows:
    """The main rows of the other tables, side by side."""
    suites = [by_suite(sweep)[name] for name in HEADLINE_SUITES]
    scores = [{it.name: percent(it.score, 1) for it in suite.reports} for suite in suites]
    for label, names in HEADLINES.items():
        yield label, *(next((it[name] for name in names if name in it), "") for it in scores)
    gaps = (suite.references()["median_gap"] for suite in suites)
    yield "The bound is above the oracle by (median)", *(percent(it, 3 if it < 1e-3 else 1) for it in gaps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweep", type=Path, required=True, help="the folder that the sweep wrote")
    try:
        main(one_bob, several_bobs, paired, training_cost, headline, parser=parser, timed=False)
    except InputError as error:
        parser.error(str(error))
