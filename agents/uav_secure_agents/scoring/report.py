"""How one method did on a suite, how several compare, and the stored form of both."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_secure_agents.arguments import require_path
from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.scoring import sharing, statistics
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.policies.base import CLAIRVOYANT
from uav_secure_baselines.solving import SOLVER_VERSION
from uav_secure_env.display.tables import Shown, Table, percent, printable, rate_text, span
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.stamps import NEWEST_VERSION, read_stamped, stamp
from uav_secure_env.objectives import OBJECTIVES
from uav_secure_env.worlds.versions import upgrade, version_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULTS_VERSION = NEWEST_VERSION
BITS_OF = "the sum of all the Bobs' secret bits, without their weights"
_BY_SEED = ("rates", "corrected", "energy_used", "power_used", "decision_seconds", "bits_per_joule")


@dataclass(frozen=True, eq=False, repr=False)
class Report(Shown):
    """One method's results. Arrays are (seeds, episodes); a single policy is one seed.

    Attributes:
        knowledge: "causal", "open-loop" or "clairvoyant".
        rates: The objective in bit/s/Hz. With one Bob that is the mean secrecy rate.
        corrected: The share of actions that the env had to change.
        energy_used, power_used: Shares of the budgets.
        decision_seconds: The policy's mean time for one decision.
        oracle_rates, bounds: (episodes,).
        curves: The learning curve of each seed that has one.
        worst_flight: The episode with the lowest share, and what was flown in it. It is not stored.
        env, scenario: The env's id, and the scenario or the suite that was flown. The id is the suite's,
            unless the policy was flown in an env with controls.
        notes: Whatever a reader of the score should know.
        bits_per_joule: Secret bits for each hertz and joule. They are those of all the Bobs together, without
            weights, whatever the objective. None in results of format version 1.
        bob_rates: (seeds, episodes, Bobs) unweighted rates, with NaN for a Bob who is absent. None if no
            episode has several.
        source: The scenario's file, if it was given as one. It is not stored.
    """

    name: str
    knowledge: str
    rates: np.ndarray
    corrected: np.ndarray
    energy_used: np.ndarray
    power_used: np.ndarray
    decision_seconds: np.ndarray
    oracle_rates: np.ndarray
    bounds: np.ndarray | None
    curves: list[list[dict[str, Any]]] = field(default_factory=list)
    worst_flight: tuple[int, Plan] | None = None
    env: str = ""
    scenario: str = ""
    notes: tuple[str, ...] = ()
    bits_per_joule: np.ndarray | None = None
    bob_rates: np.ndarray | None = None
    source: str = ""

    @property
    def shares(self) -> np.ndarray:
        """(seeds, episodes) rates over the oracle's, for the episodes in which the oracle earns anything."""
        return self._over(self.oracle_rates)

    @property
    def score(self) -> float | None:
        """The share of the oracle: mean over episodes, interquartile mean over seeds.

        None if the oracle's rate is zero in every episode.
        """
        return statistics.score(self.shares)

    @property
    def secrecy_rate(self) -> float:
        """In bit/s/Hz, over all episodes, averaged like `score`."""
        return statistics.score(self.rates) or 0.0

    @property
    def share_of_bound(self) -> float | None:
        """A proven lower limit on the share of the true optimum."""
        return None if self.bounds is None else statistics.score(self._over(self.bounds))

    @property
    def fairness(self) -> float | None:
        """Jain's index, averaged over the flights that earn anything. None if none does, or for one Bob."""
        return None if self.bob_rates is None else sharing.mean_fairness(self.bob_rates)

    @property
    def zero_oracle_episodes(self) -> int:
        """How many episodes the shares leave out."""
        return int((self.oracle_rates <= 0).sum())

    def heading(self) -> str:
        """What was flown, and how many episodes."""
        named = self.source or self.scenario
        flown = named if self.env in named else f"{self.env}, {named}"
        episodes = len(self.oracle_rates)
        return printable(f"{flown}: {episodes} episode{'s' * (episodes != 1)}")

    def remarks(self) -> list[str]:
        """Its notes as printable sentences that name it."""
        return joint_remarks([self])

    def flights(self) -> dict[str, Plan]:
        """Its flight under its name, for the panels. Of several seeds or episodes, that is the worst."""
        if self.worst_flight is None:
            raise InputError(f"{self.name}: stored results hold no flights; evaluate the policy again")
        return {self.name: replace(self.worst_flight[1], method=self.name)}

    def by_seed(self) -> dict[str, np.ndarray]:
        """Its (seeds, episodes) arrays."""
        return {name: array for name in _BY_SEED if (array := getattr(self, name)) is not None}

    def stored_episodes(self) -> dict[str, list[Any]]:
        """Its arrays as JSON."""
        arrays = {name: array.tolist() for name, array in self.by_seed().items()}
        return arrays | ({} if self.bob_rates is None else {"bob_rates": sharing.ragged(self.bob_rates)})

    def _over(self, reference: np.ndarray) -> np.ndarray:
        scored = self.oracle_rates > 0
        return self.rates[:, scored] / reference[scored]

    def summary(self) -> dict[str, Any]:
        """The headline figures. `worst_share` is the lowest of any seed in any episode."""
        shares = self.shares
        return {
            "name": self.name,
            "knowledge": self.knowledge,
            "seeds": len(self.rates),
            "secrecy_rate": self.secrecy_rate,
            "score": self.score,
            "score_interval": statistics.interval(shares),
            "seed_scores": shares.mean(axis=1).tolist() if shares.size else [],
            "share_of_bound": self.share_of_bound,
            "worst_share": float(shares.min()) if shares.size else None,
            "corrected": float(self.corrected.mean()),
            "energy_used": float(self.energy_used.mean()),
            "power_used": float(self.power_used.mean()),
            "decision_seconds": float(self.decision_seconds.mean()),
            "bits_per_joule": None if self.bits_per_joule is None else statistics.score(self.bits_per_joule),
            **({} if self.bob_rates is None else sharing.shared_figures(self.bob_rates)),
            **({} if self.bob_rates is None else {"bits_per_joule_of": BITS_OF}),
            "env": self.env,
            "scenario": self.scenario,
            "notes": list(self.notes),
        }

    def table(self) -> Table:
        """Its headline figures, as a table to print."""
        return _brief([self], _any_objective())

    def plot(self) -> "Figure":
        """Its flight if it has one episode, and otherwise how many flights reach each share of the oracle."""
        return _drawn([self])


def _any_objective() -> str:
    first, *others = (it.word for it in OBJECTIVES.values())
    return f"the episode's objective: the {first} of the Bobs' weighted rates, or their {' or '.join(others)}"


def _shared_cells(report: Report) -> dict[str, str]:
    cells = {"Jain's index": sharing.as_text(report.fairness)}
    if report.bob_rates is not None and len(report.oracle_rates) == 1:
        cells["Each Bob"] = " ".join(f"{rate:.3g}" for rate in report.bob_rates.mean(axis=(0, 1)))
    return cells


def joint_remarks(reports: Iterable[Report]) -> list[str]:
    """Each note once, as a printable sentence that names the policies that have it."""
    names: dict[str, dict[str, None]] = {}
    for report in reports:
        for note in report.notes:  # A plan's notes name its file.
            names.setdefault(note.removeprefix(f"{report.name}: "), {})[report.name] = None
    return [printable(f"Note on {'; '.join(named)}: {note}.") for note, named in names.items()]


def _brief(reports: Sequence[Report], rate_of: str | None) -> Table:
    rows = [
        [
            printable(it.name),
            rate_text(it.secrecy_rate),
            percent(it.score),
            span(statistics.interval(it.shares)),
            percent(it.share_of_bound),
        ]
        for it in reports
    ]
    header = ["Policy", "Rate (bit/s/Hz)", "Of oracle", "95% interval", "Of bound"]
    notes = joint_remarks(reports)
    if reports[0].bob_rates is not None:
        notes.insert(0, f"A rate is {rate_of}.")
        cells = [_shared_cells(it) for it in reports]
        header += cells[0]
        rows = [[*row, *more.values()] for row, more in zip(rows, cells, strict=True)]
    return Table(reports[0].heading(), header, rows, " ".join(notes))


def _drawn(reports: Sequence[Report]) -> "Figure":
    from uav_secure_agents.scoring.pictures import reports_figure

    return reports_figure(reports)


def pooled(reports: Sequence[Report]) -> Report:
    """The reports of several seeds of one method, on the same episodes, as one."""
    worst = min(reports, key=lambda report: report.shares.min(initial=np.inf))
    arrays: dict[str, Any] = {
        name: np.vstack([getattr(report, name) for report in reports])
        for name in _BY_SEED
        if all(name in it.by_seed() for it in reports)
    }
    if worst.bob_rates is not None:
        arrays["bob_rates"] = np.vstack([it.bob_rates for it in reports if it.bob_rates is not None])
    curves = [curve for report in reports for curve in report.curves]
    notes = tuple(dict.fromkeys(note for report in reports for note in report.notes))
    knowledge = CLAIRVOYANT if any(it.knowledge == CLAIRVOYANT for it in reports) else worst.knowledge
    return replace(worst, knowledge=knowledge, curves=curves, notes=notes, **arrays)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """Several methods on the same episodes.

    Attributes:
        title: What was flown.
        target: The env and its arguments.
        reports: One for each method.
        solver_version: That of the oracle and the bound that they are scored against.
        suite: The episodes. None in a comparison that was read from a file.
    """

    title: str
    target: Target
    reports: tuple[Report, ...]
    solver_version: int = SOLVER_VERSION
    suite: Suite | None = None

    @property
    def objective(self) -> str | None:
        """The objective that all its episodes have. None if they differ, or if that is not known."""
        holders = self.suite.worlds if self.suite else [self.target]
        objectives = {it.scenario.objective if it.scenario else None for it in holders}
        return objectives.pop() if len(objectives) == 1 else None

    @property
    def format_version(self) -> int:
        """The oldest that can hold it."""
        return version_for(self.target, [report.env for report in self.reports])

    @property
    def rate_of(self) -> str | None:
        """What a rate is among several Bobs, in words. None for one Bob."""
        if self.reports[0].bob_rates is None:
            return None
        form = OBJECTIVES.get(self.objective or "")
        return f"the {form.word} of the Bobs' weighted rates" if form else _any_objective()

    def table(self) -> Table:
        """Every method's headline figures, as a table to print."""
        title = replace(self.reports[0], env=self.target.env).heading()  # The first's env may be its alone.
        return _brief(self.reports, self.rate_of)._replace(title=title)

    def plot(self) -> "Figure":
        """Like `Report.plot`, with every method."""
        return _drawn(self.reports)

    def flights(self) -> dict[str, Plan]:
        """Each method's flight by name, as in `Report.flights`. All must be of one world."""
        if self.suite is not None and len({it.digest for it in self.suite.worlds}) > 1:
            raise InputError(
                f"{self.title} has {len(self.suite.worlds)} episodes, and only each method's worst flight is "
                "kept; compare on one, as with scenario=comparison.suite.worlds[0].scenario or episodes=1"
            )
        return {name: plan for report in self.reports for name, plan in report.flights().items()}

    def references(self) -> dict[str, Any]:
        """The oracle, the bound, and the proven gap: how far the optimum can be above the oracle."""
        first = self.reports[0]
        oracle = first.oracle_rates
        bounds = first.bounds
        scored = oracle > 0
        gaps = bounds[scored] / oracle[scored] - 1 if bounds is not None and scored.any() else None
        return {
            "episodes": len(oracle),
            "zero_oracle_episodes": first.zero_oracle_episodes,
            "oracle_rate": float(oracle.mean()),
            "upper_bound": None if bounds is None else float(bounds.mean()),
            "median_gap": None if gaps is None else float(np.median(gaps)),
            "worst_gap": None if gaps is None else float(gaps.max()),
            **({"secrecy_rate_of": rate_of} if (rate_of := self.rate_of) else {}),
        }

    def pairs(self) -> list[dict[str, Any]]:
        """For each two methods, better first, the lead in score with its paired interval."""
        ranked = sorted((r for r in self.reports if r.score is not None), key=lambda r: -(r.score or 0))
        return [
            {
                "first": first.name,
                "second": second.name,
                "lead": (first.score or 0) - (second.score or 0),
                "lead_interval": statistics.paired_interval(first.shares, second.shares),
                "episodes_won": float(np.mean(first.shares.mean(axis=0) > second.shares.mean(axis=0))),
            }
            for first, second in itertools.combinations(ranked, 2)
        ]

    def document(self) -> dict[str, Any]:
        """Every figure, and the per-episode values that they come from, as JSON."""
        first = self.reports[0]
        policies = [
            report.summary() | {"curves": report.curves, "episodes": report.stored_episodes()}
            for report in self.reports
        ]
        return {
            **stamp("results", self.format_version),
            "title": self.title,
            "target": self.target.model_dump(mode="json"),
            "solver_version": self.solver_version,
            **self.references(),
            "policies": policies,
            "pairs": self.pairs(),
            "oracle_rates": first.oracle_rates.tolist(),
            "bounds": None if first.bounds is None else first.bounds.tolist(),
        }


def _stored_array(name: str, values: Any, episodes: int) -> np.ndarray:
    if name == "bob_rates":
        return sharing.padded(values).reshape(len(values), episodes, -1)
    return np.array(values, float).reshape(-1, episodes)


def load_results(path: PathLike) -> Comparison:
    """Read a comparison from the JSON file that `save_results` wrote."""
    require_path("path", path)
    document = upgrade(read_stamped(path, "results", RESULTS_VERSION), path)
    try:
        oracle = np.array(document["oracle_rates"], dtype=float)
        bounds = None if document["bounds"] is None else np.array(document["bounds"], dtype=float)
        target = Target.parse(document["target"], path)
        reports = []
        for policy in document["policies"]:
            arrays: dict[str, Any] = {
                name: _stored_array(name, it, len(oracle)) for name, it in policy["episodes"].items()
            }
            about = {name: policy[name] for name in ("name", "knowledge", "curves")}
            # Version 1 has neither the scenario's label nor notes.
            about |= {
                "env": policy.get("env") or target.env,
                "scenario": policy.get("scenario", document["title"]),
                "notes": tuple(policy.get("notes", ())),
            }
            reports.append(Report(oracle_rates=oracle, bounds=bounds, **arrays, **about))
        return Comparison(document["title"], target, (reports[0], *reports[1:]), document["solver_version"])
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the results are damaged: {error!r}") from None
