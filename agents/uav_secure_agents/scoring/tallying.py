"""From the flights of one policy on a suite to its `Report`."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_secure_agents.episodes.reference_values import reference_values
from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.scoring.flying import FORESAW, FlownEpisode
from uav_secure_agents.scoring.report import Report
from uav_secure_agents.scoring.settings import SCORING
from uav_secure_agents.scoring.sharing import padded
from uav_secure_baselines.policies.base import CLAIRVOYANT
from uav_secure_baselines.references import cache_folder
from uav_secure_env.errors import InputError, warn

_ROUNDING = 1e-12  # A rate is a difference of two logarithms, each good to about this many bit/s/Hz.
_MOST_NAMED = 10


class ReferenceValues(NamedTuple):
    """A suite, with the oracle's rate and, if asked for, the bound of each episode."""

    suite: Suite
    oracle: np.ndarray
    bounds: np.ndarray | None

    @classmethod
    def of(cls, suite: Suite, bound: bool, progress: bool) -> "ReferenceValues":
        """Those that are shipped or cached, and the rest computed."""
        oracle = reference_values("oracle", suite.worlds, progress=progress)
        oracle = np.where(oracle > _ROUNDING, oracle, 0.0)
        bounds = reference_values("bound", suite.worlds, progress=progress) if bound else None
        return cls(suite, oracle, bounds)


def _figures(flight: FlownEpisode) -> tuple[float, ...]:
    plan = flight.plan
    scenario = plan.scenario
    energy = plan.energy_used_j / scenario.energy_budget_j if scenario.energy_budget_j else 0.0
    power = plan.mean_power_w / scenario.mean_power_w
    seconds = flight.seconds / scenario.slots
    return plan.secrecy_rate, flight.corrected, energy, power, seconds, plan.bits_per_joule


def _episodes(chosen: np.ndarray) -> str:
    numbers = np.flatnonzero(chosen)
    return f"episode {', '.join(map(str, numbers[:_MOST_NAMED]))}{' and more' * (len(numbers) > _MOST_NAMED)}"


def _odd_shares(rates: np.ndarray, oracle: np.ndarray) -> list[str]:
    """Where a share means little. One Bob who can earn next to nothing makes the least rate so too."""
    notes = []
    if (nothing := oracle <= 0).any():
        notes.append(f"The oracle earns nothing in {_episodes(nothing)}, which the shares leave out")
    if (ahead := rates > SCORING.far_ahead * oracle + _ROUNDING).any():
        notes.append(f"It is far ahead of the oracle in {_episodes(ahead)}, so go by its share of the bound")
    return notes


def tally(
    name: str,
    knowledge: str,
    flights: Iterable[FlownEpisode],
    reference: ReferenceValues,
    curves: Sequence[Any] = (),
) -> Report:
    """The report of one flight in each episode. It has the notes of them all."""
    suite, oracle, bounds = reference
    rows = []
    bob_rates = []
    notes: dict[str, None] = {}
    worst, env = None, suite.target.env
    for episode, flight in enumerate(flights):
        rows.append(_figures(flight))
        env = flight.env or env
        bob_rates.append(flight.plan.bob_rates.tolist())
        notes |= dict.fromkeys(flight.plan.notes)
        share = flight.plan.secrecy_rate / oracle[episode] if oracle[episode] > 0 else np.inf
        if worst is None or share < worst[0]:
            worst = (share, (episode, flight.plan))
    rates, corrections, energies, powers, times, efficiencies = np.array(rows).T[:, None]
    if bounds is not None and len(over := np.flatnonzero(rates[0] > bounds + _ROUNDING)):
        raise InputError(
            f"policy {name}: its rate in episode {over[0]} is above the proven bound, "
            "so one of them is wrong. "
            f"Delete {cache_folder()}, and if this remains, please report it"
        )
    is_shared = suite.most_bobs > 1
    if is_shared:
        notes |= dict.fromkeys(map(warn, _odd_shares(rates[0], oracle)))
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
        env=env,
        scenario=suite.scenario_label,
        notes=tuple(notes),
        bits_per_joule=efficiencies,
        bob_rates=padded([bob_rates]) if is_shared else None,
        source=suite.source,
    )
