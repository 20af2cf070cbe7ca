"""The reward among several Bobs, and the totals that it is made from.

Under "min" a reward is the rise in a soft minimum of the Bobs' weighted totals x,

    -s ln(mean(exp(-x / s))),   s = mean(x) n / t,

with t slots flown and n left. The softness s is what an average Bob would still earn at the pace so far. So
the soft minimum starts at 0, counts every Bob while there is time to make up a lag, and ends as the minimum.
"""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit_lean

SERVICE = np.dtype([("bobs", "i8"), ("served", "i8"), ("rewarded", "f8"), ("fair", "?")], align=True)
"""A flight's Bobs as a whole: their number, the last one served, the sum of the rewards so far, and whether
the objective is "min"."""
BOB = np.dtype([("point", "c16"), ("weight", "f8"), ("earned", "f8")])
"""One Bob: his place on the map, his weight, and the sum of his secrecy rates so far."""
NOBODY = -1


@jit_lean
def _soft_minimum(bobs: np.ndarray, flown: int, left: int) -> float:
    least = math.inf
    total = 0.0
    for bob in bobs:
        least = min(least, bob.weight * bob.earned)
        total += bob.weight * bob.earned
    softness = total / len(bobs) * left / flown
    if softness == 0:
        return least
    nearness = 0.0
    for bob in bobs:
        nearness += math.exp((least - bob.weight * bob.earned) / softness)
    return least - softness * math.log(nearness / len(bobs))


@jit_lean
def credit(flight: Any, service: Any, bobs: np.ndarray, rate: float) -> float:
    """Give the Bob who was served his rate, and return the reward."""
    bobs[service.served].earned += rate
    if not service.fair or service.bobs == 1:
        return bobs[service.served].weight * rate
    before = service.rewarded
    service.rewarded = _soft_minimum(bobs[: service.bobs], flight.slot, flight.slots - flight.slot)
    return service.rewarded - before
