"""The content of a plan: where the UAV is and what it sends in each slot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uav_secure_env.display.tables import Shown, Table, rate_text
from uav_secure_env.physics.propulsion import path_energies
from uav_secure_env.worlds.scenario import Scenario

PICTURE_SUFFIXES = (".png", ".gif", ".svg", ".pdf")
"""What a flight can be drawn as. It is here so that asking does not load matplotlib."""


@dataclass(frozen=True, eq=False, repr=False)
class Flown(Shown):
    """The data of a `Plan`, which describes them, and the figures that follow from them."""

    scenario: Scenario
    positions_m: np.ndarray
    power_w: np.ndarray
    split: np.ndarray
    slot_rates: np.ndarray
    method: str = "given"
    scheme: str = "joint"
    status: str = "given"
    history: tuple[float, ...] = ()
    statistics: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    altitudes_m: np.ndarray = None  # type: ignore[assignment]
    served: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.served is None:
            object.__setattr__(self, "served", np.zeros(len(self.power_w), np.int64))
        if self.altitudes_m is None:
            object.__setattr__(self, "altitudes_m", np.full(len(self.positions_m), self.scenario.altitude_m))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be older than `altitudes_m` and `served`."""
        vars(self).update(state)
        self.__post_init__()

    @property
    def points_m(self) -> np.ndarray:
        """(T + 1, 3): the positions with their altitudes."""
        return np.column_stack([self.positions_m, self.altitudes_m])

    @property
    def bob_rates(self) -> np.ndarray:
        """Each Bob's mean over all the slots, in bit/s/Hz, without his weight."""
        bobs = range(len(self.scenario.bobs_m))
        return np.array([np.where(self.served == bob, self.slot_rates, 0.0).mean() for bob in bobs])

    @property
    def secrecy_rate(self) -> float:
        """The scenario's objective, in bit/s/Hz. With one Bob that is the mean over the slots."""
        return self.scenario.objective_of(self.bob_rates)

    @property
    def fairness(self) -> float:
        """Jain's index of `bob_rates`: 1 if they are equal, and 1 / Bobs if one has all."""
        rates = self.bob_rates
        return float(rates.mean() ** 2 / (rates**2).mean()) if rates.any() else 1.0

    @property
    def converged(self) -> bool:
        """Whether the solver met its stopping rule. The plan is feasible either way."""
        return self.status == "converged"

    @property
    def energy_used_j(self) -> float:
        """Propulsion energy, along the ways round any zones."""
        lengths = self.scenario.move_lengths(self.positions_m)
        return float(path_energies(self.scenario.drive, self.points_m, lengths).sum())

    @property
    def mean_power_w(self) -> float:
        """Transmit power, averaged over the slots."""
        return float(self.power_w.mean())

    @property
    def bits_per_joule(self) -> float:
        """Secret bits for each hertz of bandwidth and each joule of propulsion and transmission."""
        joules = self.energy_used_j + self.power_w.sum() * self.scenario.slot_s
        return float(self.slot_rates.sum() * self.scenario.slot_s / joules) if joules else 0.0

    def table(self) -> Table:
        figures = {
            "Slots": str(len(self.power_w)),
            "Rate (bit/s/Hz)": rate_text(self.secrecy_rate, 5),
            "Energy (J)": f"{self.energy_used_j:.5g} of {self.scenario.energy_budget_j:.5g}",
            "Mean power (mW)": f"{1e3 * self.mean_power_w:.3g} of {1e3 * self.scenario.mean_power_w:.3g}",
        }
        if len(self.scenario.bobs_m) > 1:
            figures["Each Bob"] = " ".join(f"{rate:.3g}" for rate in self.bob_rates)
            figures["Jain"] = f"{self.fairness:.3f}"
        title = "Plan" if self.status == "given" else f"Plan: {self.method}, {self.scheme}, {self.status}"
        return Table(title, list(figures), [list(figures.values())], ". ".join(self.notes))
