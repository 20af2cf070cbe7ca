"""Compute the oracle's rates and the bounds that ship with the suites: all of them, or those named.

Run it after raising `SOLVER_VERSION`. Each rate is cached as it is found, so a run that was stopped goes on
from there, and a suite's file is written only when it is whole.
"""

import sys

import numpy as np

from uav_secure_agents.episodes.reference_values import KINDS, REFERENCE_FOLDER, REFERENCE_VERSION
from uav_secure_agents.episodes.suites import Suite, load_suite, shipped_suites
from uav_secure_baselines.references import reference_rates
from uav_secure_baselines.solving import SOLVER_VERSION
from uav_secure_env.files.stamps import stamp
from uav_secure_env.files.writing import write_json


def make(suite: Suite) -> None:
    """Write one suite's file, and say how far apart its oracle and bound are."""
    oracle, bounds = (reference_rates(kind, suite.worlds, progress=True) for kind in KINDS)
    if len(wrong := np.flatnonzero(oracle > bounds)):
        sys.exit(f"{suite.name}: the oracle is above the bound in episodes {wrong.tolist()}")
    rows = np.column_stack([oracle, bounds]).tolist()
    rates = {world.digest: row for world, row in zip(suite.worlds, rows, strict=True)}
    document = stamp("yardsticks", REFERENCE_VERSION) | {"solver_version": SOLVER_VERSION, "rates": rates}
    write_json(REFERENCE_FOLDER / f"{suite.name}.json", document)
    gaps = bounds[oracle > 0] / oracle[oracle > 0] - 1
    print(
        f"{suite.name}: gap {np.median(gaps):.2%} at the median and {gaps.max():.2%} at worst; "
        f"the oracle earns nothing in {len(oracle) - len(gaps)} episode(s)"
    )


if __name__ == "__main__":
    for named in [load_suite(name) for name in sys.argv[1:] or shipped_suites()]:
        make(named)
