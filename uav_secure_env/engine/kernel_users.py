"""What several Bobs add to a slot of flight: the choice of one, and the reward. The move is `kernel_3d`'s.

Under "min" a reward is the rise in a soft minimum of the Bobs' weighted totals x,

    -s ln(mean(exp(-x / s))),   s = mean(x) n / t,

with t slots flown and n left. The softness s is what an average Bob would still earn at the pace so far. So
the soft minimum starts at 0, counts every Bob while there is time to make up a lag, and ends as the minimum.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_lean
from uav_secure_env.engine.kernel_3d import ENTRIES, send, send_nothing, write_standing
from uav_secure_env.engine.observation_3d import strongest
from uav_secure_env.engine.observation_users import observe_users, place_moves

CROWD = np.dtype([("bobs", "i8"), ("served", "i8"), ("rewarded", "f8"), ("fair", "?")], align=True)
"""A flight's Bobs as a whole: their number, the last one served, and the sum of the rewards so far."""
BOB = np.dtype([("point", "c16"), ("weight", "f8"), ("earned", "f8")])
"""His place on the map, and the sum of his secrecy rates so far."""
NOBODY = -1


class Batch(NamedTuple):
    """A fleet's arrays, each with a row for each flight."""

    flights: np.ndarray
    receivers: np.ndarray  # The first Bob and the Eves.
    crowds: np.ndarray
    bobs: np.ndarray
    places: np.ndarray
    gains: np.ndarray
    outcomes: np.ndarray


@jit
def look_ahead(flights: np.ndarray, envs: np.ndarray, points: np.ndarray) -> None:
    """Place the points whose links the flights numbered `envs` show. The first is the UAV's own."""
    for env in envs:
        place_moves(flights[env], points[env])


@jit_lean
def _chosen(wishes: np.ndarray) -> int:
    """The first of the greatest."""
    best = 0
    for bob in range(1, len(wishes)):
        best = bob if wishes[bob] > wishes[best] else best
    return best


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
def _credit(flight: Any, crowd: Any, bobs: np.ndarray, rate: float) -> float:
    """Give the Bob who was served his rate, and return the reward."""
    bobs[crowd.served].earned += rate
    if not crowd.fair or crowd.bobs == 1:
        return bobs[crowd.served].weight * rate
    before = crowd.rewarded
    crowd.rewarded = _soft_minimum(bobs[: crowd.bobs], flight.slot, flight.slots - flight.slot)
    return crowd.rewarded - before


@jit_lean
def _serve(batch: Batch, env: int, actions: np.ndarray) -> float:
    flight, crowd, gains = batch.flights[env], batch.crowds[env], batch.gains[env, 0]
    crowd.served = _chosen(actions[env, ENTRIES : ENTRIES + crowd.bobs])
    overheard = strongest(gains, crowd.bobs, flight.eves)
    rate = send(flight, actions, env, gains[crowd.served], overheard, batch.outcomes[env])
    return _credit(flight, crowd, batch.bobs[env], rate)


@jit
def serve(arrays: tuple[Any, ...], actions: np.ndarray, rewards: np.ndarray, landed: np.ndarray) -> int:
    """End the slot of every flight that moved, and return how many landed in it."""
    batch = Batch(*arrays)
    landings = 0
    for env in range(len(batch.flights)):
        flight = batch.flights[env]
        landed[env] = flight.slot + 1 == flight.slots
        rewards[env] = _serve(batch, env, actions) if flight.slot < flight.slots else 0.0
        landings += landed[env]
    return landings


@jit_lean
def _show(batch: Batch, env: int, obs: np.ndarray) -> None:
    flight, receivers = batch.flights[env], batch.receivers[env, 0]
    write_standing(flight, batch.outcomes[env])
    observe_users(
        flight, batch.crowds[env], receivers, batch.bobs[env], batch.places[env], batch.gains[env], obs
    )


@jit
def show(arrays: tuple[Any, ...], envs: np.ndarray, obs: np.ndarray, sent: bool) -> None:
    """Write the observation and the standing of the flights numbered `envs`."""
    batch = Batch(*arrays)
    for env in envs:
        if not sent:
            send_nothing(batch.outcomes[env])
            batch.crowds[env].served = NOBODY
        _show(batch, env, obs[env])


@jit
def seat(bobs: np.ndarray, receivers: np.ndarray, weights: np.ndarray) -> None:
    """Put one flight's Bobs, who are the first of the receivers, at the start. The other seats are empty."""
    for number in range(len(bobs)):
        bob, present = bobs[number], number < len(weights)
        bob.point = complex(receivers[number, 0], receivers[number, 1]) if present else 0j
        bob.weight = weights[number] if present else 0.0
        bob.earned = 0.0
