"""Compute the oracle's rates and the bounds that ship with the suites: all of them, or those named.

Run it after raising `SOLVER_VERSION`.
"""

import sys

from uav_secure_agents.episodes.suites import load_suite, shipped_suites
from uav_secure_agents.episodes.yardsticks import KINDS, YARDSTICKS_FOLDER, YARDSTICKS_VERSION
from uav_secure_baselines.references import reference_rates
from uav_secure_baselines.solving import SOLVER_VERSION
from uav_secure_env.files.stamps import stamp
from uav_secure_env.files.writing import write_json

if __name__ == "__main__":
    for suite in map(load_suite, sys.argv[1:] or shipped_suites()):
        columns = [reference_rates(kind, suite.worlds, progress=True).tolist() for kind in KINDS]
        rates = {world.digest: row for world, *row in zip(suite.worlds, *columns, strict=True)}
        document = stamp("yardsticks", YARDSTICKS_VERSION) | {
            "solver_version": SOLVER_VERSION,
            "rates": rates,
        }
        write_json(YARDSTICKS_FOLDER / f"{suite.name}.json", document)
