"""What three dimensions add to the records of a flight."""

import numpy as np

from uav_secure_env.engine.core.state import FLIGHT, OUTCOME
from uav_secure_env.physics.propulsion import Drive

_MORE_FIELDS = (*Drive._fields[1:], "home_m", "energy_left_j", "dearest_j", "noise_w")
# The new fields come first, or numba would take these records for subtypes of the others, and warn.
FLIGHT_3D = np.dtype(
    [*((name, "f8") for name in _MORE_FIELDS), *((name, FLIGHT[name]) for name in FLIGHT.names or ())],
    align=True,
)
"""A `FLIGHT` whose `altitude_m` changes, which is also a `Drive`. `home_m` is the height at both ends, and
`dearest_j` what the dearest level move costs beyond the cheapest."""

OUTCOME_3D = np.dtype([("altitude_m", "f8"), *OUTCOME.descr])
