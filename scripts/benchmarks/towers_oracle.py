"""The oracle and the bound among towers, against a plain 5 m lattice of straight, clear moves.

The lattice ignores energy, so it is flown where the budget is slack. Scenario files may be given too.
"""

import importlib
import sys
from pathlib import Path

import timing  # isort: skip

import numpy as np

from any_channel import HEADINGS, measure
from towers import downtown, ragged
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


if __name__ == "__main__":
    upper_bound(downtown(1, 300, flight_time_s=20), effort=0.1)  # Compiles, or loads, all that is timed.
    slack = {
        "Square towers, slack energy": [
            as_scenario(downtown(it, tight_energy_chance=0)) for it in range(100, 106)
        ],
        "Ragged towers, slack energy": [
            as_scenario(ragged(downtown(it, tight_energy_chance=0))) for it in range(106, 108)
        ],
        **{Path(path).name: [as_scenario(path)] for path in sys.argv[1:]},
    }
    tight = [as_scenario(downtown(it, tight_energy_chance=1)) for it in range(108, 114)]
    timing.header(*HEADINGS)
    for name, scenarios in (slack | {"Square towers, tight energy": tight}).items():
        measure(name, scenarios)
    timing.header("Cities", "The oracle's least lead", "Its greatest")
    for name, scenarios in slack.items():
        leads = [lead(scenario) for scenario in scenarios]
        timing.row(name, f"{min(leads):+.1%}", f"{max(leads):+.1%}")
