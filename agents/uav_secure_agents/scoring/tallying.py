"""From the flights of one policy on a suite to its `Report`."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.yardsticks import yardstick
from uav_secure_agents.scoring.flying import FORESAW, Flight
from uav_secure_agents.scoring.report import Report
from uav_secure_baselines.policies.base import CLAIRVOYANT
from uav_secure_baselines.references import cache_folder
from uav_secure_env.errors import InputError

_ROUNDING = 1e-12  # A rate is a difference of two logarithms, each good to about this many bit/s/Hz.


class Yardsticks(NamedTuple):
    """A suite, with the oracle's rate and, if asked for, the bound of each episode."""

    suite: Suite
    oracle: np.ndarray
    bounds: np.ndarray | None

    @classmethod
    def of(cls, suite: Suite, bound: bool, progress: bool) -> "Yardsticks":
        """Those that are shipped or cached, and the rest computed."""
        oracle = yardstick("oracle", suite.worlds, progress=progress)
        return cls(suite, oracle, yardstick("bound", suite.worlds, progress=progress) if bound else None)


def _figures(flight: Flight) -> tuple[float, ...]:
    plan = flight.plan
    scenario = plan.scenario
    energy = plan.energy_used_j / scenario.energy_budget_j if scenario.energy_budget_j else 0.0
    power = plan.mean_power_w / scenario.mean_power_w
    seconds = flight.seconds / scenario.slots
    return plan.secrecy_rate, flight.corrected, energy, power, seconds, plan.bits_per_joule


def tally(
    name: str, knowledge: str, flights: Iterable[Flight], yardsticks: Yardsticks, curves: Sequence[Any] = ()
) -> Report:
    """The report of one flight in each episode. It has the notes of them all."""
    suite, oracle, bounds = yardsticks
    rows = []
    notes: dict[str, None] = {}
    worst = None
    for episode, flight in enumerate(flights):
        rows.append(_figures(flight))
        notes |= dict.fromkeys(flight.plan.notes)
        share = flight.plan.secrecy_rate / oracle[episode] if oracle[episode] > 0 else np.inf
        if worst is None or share < worst[0]:
            worst = (share, (episode, flight.plan))
    rates, corrections, energies, powers, times, thrift = np.array(rows).T[:, None]
    if bounds is not None and len(over := np.flatnonzero(rates[0] > bounds + _ROUNDING)):
        raise InputError(
            f"policy {name}: its rate in episode {over[0]} is above the proven bound, "
            "so one of them is wrong. "
            f"Delete {cache_folder()}, and if this remains, please report it"
        )
    return Report(
        name,
        CLAIRVOYANT if any(note.startswith(FORESAW) for note in notes) else knowledge,
        rates,
        corrections,
        energies,
        powers,
        times,
        oracle,
        bounds,
        list(curves),
        worst and worst[1],
        env=suite.target.env,
        scenario=suite.scenario_label,
        notes=tuple(notes),
        bits_per_joule=thrift,
    )
