"""What several Bobs add to a slot of flight, compiled: the choice of one, his reward and the observation."""

from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_lean
from uav_secure_env.engine.spaces import SPATIAL_ACTION
from uav_secure_env.engine.spatial.slot import send, send_nothing, strongest, write_state
from uav_secure_env.tasks.multi_user.observation import observe_users, place_moves
from uav_secure_env.tasks.multi_user.reward import NOBODY, credit

FIRST_BOB = len(SPATIAL_ACTION)
"""The first of the action's entries that choose a Bob."""


class MultiUserArrays(NamedTuple):
    """A simulator's arrays, each with a row for each flight."""

    flights: np.ndarray
    receivers: np.ndarray  # The first Bob and the Eves.
    services: np.ndarray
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
def _chosen(scores: np.ndarray) -> int:
    """The first of the greatest."""
    best = 0
    for bob in range(1, len(scores)):
        best = bob if scores[bob] > scores[best] else best
    return best


@jit_lean
def _serve(batch: MultiUserArrays, env: int, actions: np.ndarray) -> float:
    flight, service, gains = batch.flights[env], batch.services[env], batch.gains[env, 0]
    service.served = _chosen(actions[env, FIRST_BOB : FIRST_BOB + service.bobs])
    overheard = strongest(gains, service.bobs, flight.eves)
    rate = send(flight, actions, env, gains[service.served], overheard, batch.outcomes[env])
    return credit(flight, service, batch.bobs[env], rate)


@jit
def serve(arrays: tuple[Any, ...], actions: np.ndarray, rewards: np.ndarray, landed: np.ndarray) -> int:
    """End the slot of every flight that moved, and return how many landed in it."""
    batch = MultiUserArrays(*arrays)
    landings = 0
    for env in range(len(batch.flights)):
        flight = batch.flights[env]
        landed[env] = flight.slot + 1 == flight.slots
        rewards[env] = _serve(batch, env, actions) if flight.slot < flight.slots else 0.0
        landings += landed[env]
    return landings


@jit_lean
def _show(batch: MultiUserArrays, env: int, obs: np.ndarray) -> None:
    flight, receivers = batch.flights[env], batch.receivers[env, 0]
    write_state(flight, batch.outcomes[env])
    observe_users(
        flight, batch.services[env], receivers, batch.bobs[env], batch.places[env], batch.gains[env], obs
    )


@jit
def show(arrays: tuple[Any, ...], envs: np.ndarray, obs: np.ndarray, sent: bool) -> None:
    """Write the observation and the outcome of the flights numbered `envs`."""
    batch = MultiUserArrays(*arrays)
    for env in envs:
        if not sent:
            send_nothing(batch.outcomes[env])
            batch.services[env].served = NOBODY
        _show(batch, env, obs[env])


@jit
def start_bobs(bobs: np.ndarray, receivers: np.ndarray, weights: np.ndarray) -> None:
    """Put one flight's Bobs, who are the first of the receivers, at the start. The other rows are cleared."""
    for number in range(len(bobs)):
        bob, present = bobs[number], number < len(weights)
        bob.point = complex(receivers[number, 0], receivers[number, 1]) if present else 0j
        bob.weight = weights[number] if present else 0.0
        bob.earned = 0.0
