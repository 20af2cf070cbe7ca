"""`curve`: the rate against one field of the scenario, as a picture and as CSV."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_secure_agents.arguments import require_keywords, require_path, require_switches, require_type
from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.scoring import statistics
from uav_secure_agents.scoring.checks import MAX_METHODS, as_methods, checked_admit, require_few_flights
from uav_secure_agents.scoring.choosing import Choice
from uav_secure_agents.scoring.entrants import as_single_env
from uav_secure_agents.scoring.evaluation import compare, require_fits
from uav_secure_agents.scoring.report import Comparison, joint_remarks
from uav_secure_agents.scoring.scorecard import Scorecard
from uav_secure_agents.scoring.varying import label, variations
from uav_secure_baselines import OraclePolicy
from uav_secure_env.display.tables import Shown, Table, printable, rate_text
from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import csv_text, write_atomic
from uav_secure_env.objectives import OBJECTIVES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVE_VERSION = 3
"""Version 3 adds `fairness`. A curve of one Bob is written as version 1."""
MAX_POINTS = 1000
MAX_EPISODES_IN_ALL = 10**6
"""Points x episodes. Each is a scenario of its own, of a few kilobytes."""
_SUFFIXES = (".pdf", ".svg", ".png", ".csv")
_UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "s": "s", "mps": "m/s", "j": "J", "kg": "kg"}


def check_curve_path(path: PathLike) -> None:
    """Refuse a name that `Curve.save` cannot write."""
    require_path("path", path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a curve is written as {', '.join(_SUFFIXES)}")


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Shown):
    """A comparison at each value of a field. `title` names the episodes that it was changed in."""

    title: str
    field: str
    values: tuple[Any, ...]
    comparisons: tuple[Comparison, ...]
    doubts: tuple[str, ...] = ()

    def lines(self) -> dict[str, np.ndarray]:
        """By name, (values, 3): the rate and its 95% interval over seeds, which is NaN for one seed."""
        lines: dict[str, list[tuple[float, ...]]] = {}
        for comparison in self.comparisons:
            known = comparison.references()
            points: dict[str, tuple[float, ...]] = {
                name: (rate, np.nan, np.nan)
                for name, rate in (("upper bound", known["upper_bound"]), ("oracle", known["oracle_rate"]))
                if rate is not None
            }
            for report in comparison.reports:
                spread = statistics.seed_interval(report.rates) or (np.nan, np.nan)
                points.setdefault(report.name, (report.secrecy_rate, *spread))
            for name, point in points.items():
                lines.setdefault(name, []).append(point)
        return {name: np.array(points) for name, points in lines.items()}

    @property
    def notes(self) -> list[str]:
        """Whatever a reader should know about any of its points."""
        reports = (report for comparison in self.comparisons for report in comparison.reports)
        remarks = joint_remarks(reports)
        return [*(printable(f"{doubt}.") for doubt in self.doubts), *remarks]

    def rows(self) -> list[dict[str, Any]]:
        """One unrounded record for each policy and value. With several Bobs it has their `fairness` too."""
        rows: list[dict[str, Any]] = [
            {"policy": name, self.field: value if isinstance(value, int | float) else label(value)}
            | dict(zip(("secrecy_rate", "low", "high"), np.where(np.isnan(point), None, point), strict=True))
            for name, points in self.lines().items()
            for value, point in zip(self.values, points, strict=True)
        ]
        if not self._has_several_bobs:
            return rows
        known = [{it.name: it.fairness for it in comparison.reports} for comparison in self.comparisons]
        return [row | {"fairness": it.get(row["policy"])} for row, it in zip(rows, itertools.cycle(known))]

    @property
    def _has_several_bobs(self) -> bool:
        return any(it.reports[0].bob_rates is not None for it in self.comparisons)

    @property
    def _rate_name(self) -> str:
        """Among several Bobs, a rate is the objective and not what they earn in all."""
        if not self._has_several_bobs:
            return "rate"
        objectives = {it.objective for it in self.comparisons if it.rate_of}
        objective = objectives.pop() if len(objectives) == 1 else None
        return " or ".join(OBJECTIVES[it].word for it in ([objective] if objective else OBJECTIVES)) + " rate"

    def table(self) -> Table:
        rows = [[printable(name), *map(rate_text, points[:, 0])] for name, points in self.lines().items()]
        title = printable(f"{self.title}: {self._rate_name} (bit/s/Hz) against {self.field}")
        return Table(title, ["Policy", *map(label, self.values)], rows, " ".join(self.notes))

    def plot(self) -> "Figure":
        """A figure for one column of a two-column page."""
        from uav_secure_baselines.plans.styles import flight_styles
        from uav_secure_env.display.map import new_figure

        lines = self.lines()
        numeric = all(isinstance(it, int | float) for it in self.values)
        columns = 2 if max(map(len, lines)) <= 20 else 1
        figure = new_figure((3.5, 2.5 + 0.17 * -(-len(lines) // columns)), 200)
        axes = figure.subplots()
        places = np.array(self.values if numeric else range(len(self.values)))
        order = places.argsort()
        styles = flight_styles(axes, (name for name in lines if name != "upper bound"))
        for name, points in lines.items():
            style: dict[str, Any] = {"color": "0.75", "linewidth": 3.0, "label": name}
            if name in styles:
                style = styles[name].line | {
                    "marker": styles[name].marker,
                    "markersize": 4,
                    "fillstyle": "none",
                }
            axes.plot(places[order], points[order, 0], **style)
            axes.fill_between(
                places[order], *points[order, 1:].T, color=style["color"], alpha=0.2, linewidth=0
            )
        if not numeric:
            axes.set_xticks(places, list(map(label, self.values)), rotation=20, ha="right")
        elif self.field in ("bobs", "eves"):
            axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        *words, unit = self.field.split("_")
        axes.set_xlabel(
            f"{' '.join(words)} ({_UNITS[unit]})" if unit in _UNITS else self.field.replace("_", " "), size=8
        )
        axes.set_ylabel(self._rate_name.replace("rate", "secrecy rate (bit/s/Hz)"), size=8)
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.25)
        figure.legend(loc="outside upper center", ncols=columns, frameon=False, fontsize=8, handlelength=3)
        return figure

    def save(self, path: PathLike) -> None:
        """Write PDF, SVG, PNG or CSV."""
        check_curve_path(path)
        if Path(path).suffix.lower() == ".csv":
            version = CURVE_VERSION if self._has_several_bobs else 1
            about = {"episodes": self.title, "notes": " ".join(self.notes), "curve_version": version}
            if self._has_several_bobs:
                about["secrecy_rate_of"] = f"the {self._rate_name} of the Bobs, with their weights"
            rows = [row | about for row in self.rows()]
            write_atomic(path, csv_text(list(rows[0]), [list(row.values()) for row in rows]))
        else:
            from uav_secure_env.display.map import save_figure

            save_figure(self.plot(), path)


def _is_the_oracle(policy: Any) -> bool:
    return type(policy) is OraclePolicy and (policy.method, policy.scheme) == (None, "joint")


def _field_doubts(result: Curve, base: Suite, suites: Sequence[Suite]) -> list[str]:
    """What the new values make doubtful in the scenario, and whether they change nothing."""
    usual = base.worlds[0].scenario.doubts()
    doubts = [it for suite in suites for it in suite.worlds[0].scenario.doubts() if it not in usual]
    if all(np.ptp(points[:, 0]) == 0 for points in result.lines().values()):
        doubts.append(f"No rate changes with {result.field}: it is unused in these episodes, or never binds")
    return list(dict.fromkeys(doubts))


def curve(
    policies: Mapping[str, Any] | Iterable[str],
    env: Any = None,
    *,
    vary: Mapping[str, Iterable[Any]],
    bound: bool = True,
    progress: bool = False,
    **episodes: Any,
) -> Curve:
    """Score policies at each value of one field, as in `vary={"mean_power_dbm": [-10, 0, 10]}`.

    The field is one of the scenario, its channel or its propulsion, or of the ranges or the dynamics; or
    `bobs` or `eves`, which keep the first so many.
    Policies are given by name as for `compare`, or as a list of names. The other options are `compare`'s
    choice of episodes, which are the same at every value but for that field.
    """
    require_keywords(episodes, Choice._fields)
    require_switches(bound=bound, progress=progress)
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("vary one field, as in {'mean_power_dbm': [-10, 0, 10]}")
    ((field, given),) = vary.items()
    given = given.item() if isinstance(given, np.ndarray) and not given.ndim else given
    listed = given if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    listed = itertools.islice(listed, MAX_POINTS + 1)
    values = tuple(it.tolist() if isinstance(it, np.generic | np.ndarray) else it for it in listed)
    if len(values) > MAX_POINTS:
        raise InputError(f"{field} has more values than a curve's limit of {MAX_POINTS:,}")
    if len(values) < 2:
        raise InputError(f"a curve needs at least two values of {field}")
    if not isinstance(policies, Mapping):
        require_type("policies", policies, Iterable, "a mapping from names to policies, or a list of names")
        names = [policies] if isinstance(policies, str) else itertools.islice(policies, MAX_METHODS + 1)
        policies = {str(name): name for name in names}
    methods = as_methods(policies)
    env = as_single_env(env)
    if any(isinstance(it, Scorecard) for seeds in methods.values() for it in seeds):
        raise InputError("a card holds flights at one value only, so it makes no curve; give the policy")
    if "upper bound" in methods or not all(map(_is_the_oracle, methods.get("oracle", ()))):
        raise InputError("a curve has its own lines named oracle and upper bound; choose another name")
    _, base = checked_admit(methods, env, Choice(**episodes))
    require_few_flights(methods, len(base.worlds), len(values))
    if (in_all := len(values) * len(base.worlds)) > MAX_EPISODES_IN_ALL:
        raise InputError(f"points x episodes is {in_all:,}, over the limit of {MAX_EPISODES_IN_ALL:,}")
    title, suites, notes = variations(base, str(field), values)  # Every value is checked before any is flown.
    notes = list(map(warn, notes))
    own_env = None if isinstance(env, str) else env
    for suite in suites:
        require_fits(methods, own_env, suite)
    comparisons = (compare(methods, own_env, suite=it, bound=bound, progress=progress) for it in suites)
    result = Curve(title, field, values, tuple(comparisons))
    return replace(result, doubts=(*notes, *map(warn, _field_doubts(result, base, suites))))
