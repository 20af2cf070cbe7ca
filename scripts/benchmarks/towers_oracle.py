"""The oracle and the bound among towers, against a plain 5 m lattice of straight, clear moves.

The lattice ignores energy, so it is flown where the budget is slack. `--city NAME FILE` adds one.
"""

import importlib
import sys
from pathlib import Path

import timing  # noqa: F401  # isort: skip

import numpy as np

from any_channel import measure
from tables import Rows, main, table
from towers import downtown, ragged, with_cities
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_env import Scenario, as_scenario

sys.path.append(str(Path(__file__).parents[2] / "tests"))


def lead(scenario: Scenario) -> float:
    """The oracle's rate over the lattice's, less 1. The lattice is given the oracle's water level."""
    plan, airspace = solve(scenario), scenario.airspace
    assert airspace is not None

    def is_clear(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        straight = np.hypot(*(a - b).T)
        return airspace.way_lengths(a, b, straight.max(initial=0) + 1e-9) <= straight + 1e-9

    level = ProblemInstance.of(scenario).relaxed(plan.points_m).multipliers.water_level
    peer = importlib.import_module("plain_lattice").plain_lattice_rate(scenario, is_clear, [level])
    return plan.secrecy_rate / peer - 1


def with_slack_energy(cities: list[tuple[str, str]]) -> dict[str, list[Scenario]]:
    """The scenarios of each row, with those of the files last."""
    square = [downtown(it, tight_energy_chance=0) for it in range(100, 108)]
    return {
        "Square towers, slack energy": [as_scenario(it) for it in square[:6]],
        "Ragged towers, slack energy": [as_scenario(ragged(it)) for it in square[6:]],
        **{name: [as_scenario(path)] for name, path in cities},
    }


@table("Cities", "Count", "Solve (s)", "With the bound (s)", "Gap", "Peak MiB so far")
def gaps(cities: list[tuple[str, str]]) -> Rows:
    """Times and proven gaps."""
    upper_bound(downtown(1, 300, flight_time_s=20), effort=0.1)  # Compiles, or loads, all that is timed.
    tight = [as_scenario(downtown(it, tight_energy_chance=1)) for it in range(108, 114)]
    for name, scenarios in (with_slack_energy(cities) | {"Square towers, tight energy": tight}).items():
        yield from measure(name, scenarios)


@table("Cities", "The oracle's least lead", "Its greatest")
def against_a_plain_lattice(cities: list[tuple[str, str]]) -> Rows:
    """Where energy is slack."""
    for name, scenarios in with_slack_energy(cities).items():
        leads = [lead(scenario) for scenario in scenarios]
        yield name, f"{min(leads):+.1%}", f"{max(leads):+.1%}"


if __name__ == "__main__":
    main(gaps, against_a_plain_lattice, parser=with_cities())
