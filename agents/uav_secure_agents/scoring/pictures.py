"""Pictures of reports. Importing this loads matplotlib."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.figure import Figure

from uav_secure_baselines import Plan
from uav_secure_baselines.plans.pictures import flights_figure
from uav_secure_baselines.plans.styles import flight_styles
from uav_secure_env.display.map import new_figure
from uav_secure_env.display.tables import printable
from uav_secure_env.registry import REGISTRY
from uav_secure_env.worlds.world import World


class Scored(Protocol):
    """What the pictures need of a `Report`."""

    @property
    def name(self) -> str: ...
    @property
    def env(self) -> str: ...
    @property
    def shares(self) -> np.ndarray: ...
    @property
    def oracle_rates(self) -> np.ndarray: ...
    @property
    def curves(self) -> list[list[dict[str, Any]]]: ...
    @property
    def worst_flight(self) -> tuple[int, Plan] | None: ...


def profiles_figure(reports: Sequence[Scored]) -> Figure:
    """How many flights reach each share of the oracle, and the top tenth enlarged."""
    figure = new_figure((10, 3.8))
    for axes, lowest in zip(figure.subplots(1, 2, sharey=True), (0, 90), strict=True):
        levels = np.linspace(lowest, 100 + 0.02 * (100 - lowest), 500)
        styles = flight_styles(axes, (it.name for it in reports))
        for report in reports:
            shares = np.sort(100 * report.shares, axis=None)
            reaching = 100 * (len(shares) - shares.searchsorted(levels)) / (len(shares) or np.nan)
            axes.plot(levels, reaching, **styles[report.name].line | ({} if lowest else {"label": None}))
        axes.set(xlabel="share of the oracle (%)", ylabel="" if lowest else "flights that reach it (%)")
        axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def learning_figure(reports: Sequence[Scored]) -> Figure:
    """Each seed's validation score during training."""
    figure = new_figure((10, 3.8))
    axes = figure.subplots()
    styles = flight_styles(axes, (it.name for it in reports))
    for report in reports:
        for seed, curve in enumerate(report.curves):
            steps, shares = np.array([(p["steps"], p["share_of_oracle"]) for p in curve], dtype=float).T
            line: dict[str, Any] = styles[report.name].line | ({"label": None} if seed else {})
            axes.plot(steps / 1e6, 100 * shares, marker=".", markersize=4, **line)
    axes.set(xlabel="steps (millions)", ylabel="share of the oracle (%)")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def reports_figure(reports: Sequence[Scored]) -> Figure:
    """The flights, if they are at hand and all of one episode in a still world. Otherwise the profiles."""
    flights = {printable(it.name): it.worst_flight[1] for it in reports if it.worst_flight}
    may_move = reports[0].env in REGISTRY and REGISTRY[reports[0].env].takes_dynamics
    if len(flights) < len(reports) or len(reports[0].oracle_rates) > 1 or may_move:
        return profiles_figure(reports)
    return flights_figure(World.still(next(iter(flights.values())).scenario), flights)
