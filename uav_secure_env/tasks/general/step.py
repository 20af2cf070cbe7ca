"""The compiled parts of a step: from the agent's action to a full one, the transmission, and the reward."""

from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline, jit_lean, jit_light
from uav_secure_env.engine.core.actions import entry
from uav_secure_env.engine.spaces import BOB_ENTRY, SPATIAL_ACTION, Spaces
from uav_secure_env.engine.spatial.slot import send, send_nothing, strongest, write_state
from uav_secure_env.physics.plane import length
from uav_secure_env.tasks.general.observation import POINTS, observe, place_points
from uav_secure_env.tasks.general.rules import (
    best_bob,
    best_split,
    fair_level,
    is_fair,
    nominal_rate,
    steady_power,
)

SLOT = np.dtype([("secrecy_rate", "f8"), ("move_energy_j", "f8"), ("fair_level", "f8"), ("bob", "i8")])
"""What `info` has beyond an `OUTCOME_3D` and the Bobs' rates."""
NOBODY, RULE = -1, -1
_POWER, _SPLIT, _CLIMB = (SPATIAL_ACTION.index(it) for it in ("power", "split", "climb"))
_LEAST_STEP = 2.0**-53  # Of an entry near -1.


class Columns(NamedTuple):
    """Where each control begins in the agent's action, or `RULE`."""

    climb: int
    power: int
    split: int
    bob: int

    @classmethod
    def of(cls, spaces: Spaces) -> "Columns":
        names = ("climb", "power", "split", BOB_ENTRY)
        return cls(*(spaces.action.index(it) if it in spaces.action else RULE for it in names))


class GeneralArrays(NamedTuple):
    """A simulator's arrays, each with a row for each flight. `full` holds actions as `SPATIAL_ACTION`."""

    flights: np.ndarray
    receivers: np.ndarray
    services: np.ndarray
    bobs: np.ndarray
    stands: np.ndarray
    gains: np.ndarray
    full: np.ndarray
    outcomes: np.ndarray
    slots: np.ndarray


@jit
def place_bobs(flight: Any, places: np.ndarray, weights: np.ndarray, bobs: np.ndarray) -> np.ndarray:
    """Start a flight's Bobs at the first of (receivers, 2) places. Returns (K, 1, 3) points above them."""
    above = np.empty((len(weights), 1, 3))
    for number, bob in enumerate(bobs):
        bob.point, bob.weight, bob.earned, bob.nominal, bob.per_nominal = 0j, 0.0, 0.0, 0.0, 0.0
        if number < len(weights):
            x, y = places[number, 0], places[number, 1]
            bob.point, bob.weight = complex(x, y) - flight.bob_on_map, weights[number]
            above[number, 0, 0], above[number, 0, 1], above[number, 0, 2] = x, y, flight.home_m
    return above


@jit
def start_service(
    flight: Any,
    service: Any,
    bobs: np.ndarray,
    gains: np.ndarray,
    peak_to_mean: float,
    balances: bool,
    collude: bool,
) -> None:
    """Give them their nominal rates, from the (K, 1, receivers) gains at those points."""
    service.bobs, service.balances, service.energy_before_j = len(gains), balances, flight.energy_left_j
    service.mean_power_w = flight.peak_power_w / peak_to_mean
    snr_per_gain, fastest = service.mean_power_w / flight.noise_w, 0.0
    for number in range(service.bobs):
        own, eves = gains[number, 0, number], gains[number, 0, service.bobs : service.bobs + flight.eves]
        overheard = eves.sum() if collude else strongest(eves, 0, flight.eves)
        bobs[number].nominal = bobs[number].weight * nominal_rate(
            snr_per_gain * own, snr_per_gain * overheard
        )
        fastest = max(fastest, bobs[number].nominal)
    service.level = fair_level(bobs[: service.bobs], flight.slots) if is_fair(service) else 0.0
    service.nominal = service.level / flight.slots if is_fair(service) else fastest
    for bob in bobs[: service.bobs]:
        bob.per_nominal = bob.weight / (bob.nominal if is_fair(service) else fastest)


@jit
def read_moves(actions: np.ndarray, climb: int, full: np.ndarray) -> None:
    """Copy the velocity and any climb. If an entry is not finite, so is the first, for `move` to find."""
    for env in range(len(actions)):
        full[env, 0], full[env, 1] = actions[env, 0], actions[env, 1]
        full[env, _CLIMB] = 0.0 if climb == RULE else actions[env, climb]
        for value in actions[env]:
            full[env, 0] += 0.0 * value


@jit
def look_around(flights: np.ndarray, envs: np.ndarray, points: np.ndarray) -> None:
    """Place the points of the flights numbered `envs`."""
    for env in envs:
        place_points(flights[env], points[env])


@jit_inline
def _power_w(flight: Any, wish: float) -> float:
    """Silence at -1, the rule's at 0, and the peak at 1."""
    rule = steady_power(flight)
    return rule + wish * (rule if wish < 0 else flight.peak_power_w - rule)


@jit_lean
def _transmit(batch: GeneralArrays, env: int, actions: np.ndarray, columns: Columns) -> tuple[int, float]:
    """End a flight's slot. Returns the Bob who was served, and his secrecy rate."""
    flight, service, full, gains = batch.flights[env], batch.services[env], batch.full, batch.gains[env, 0]
    wanted = _power_w(flight, 0.0 if columns.power == RULE else entry(actions, env, columns.power))
    full[env, _POWER] = 2 * wanted * flight.per_peak - 1
    if 0 < wanted * flight.per_peak < 1e-9:  # So that rounding cannot silence a faint slot.
        full[env, _POWER] += _LEAST_STEP
    snr_per_gain = min(max(wanted, 0.0), flight.peak_power_w, flight.power_left_w) / flight.noise_w
    overheard, split = strongest(gains, service.bobs, flight.eves), float(RULE)
    if columns.split != RULE:
        full[env, _SPLIT] = entry(actions, env, columns.split)
        split = min(max(0.5 * (full[env, _SPLIT] + 1), 0.0), 1.0)
    served = 0
    if columns.bob == RULE:
        served = best_bob(service, batch.bobs[env], gains, overheard, snr_per_gain, split)
    for other in range(0 if columns.bob == RULE else service.bobs):
        served = other if actions[env, columns.bob + other] > actions[env, columns.bob + served] else served
    if columns.split == RULE:
        full[env, _SPLIT] = 2 * best_split(snr_per_gain * gains[served], snr_per_gain * overheard) - 1
    return served, send(flight, full, env, gains[served], overheard, batch.outcomes[env])


@jit_lean
def _credit(flight: Any, service: Any, bobs: np.ndarray, served: int, rate: float) -> float:
    """Give a Bob his rate, and return the reward before its scaling."""
    bobs[served].earned += rate
    if not is_fair(service):
        return bobs[served].weight * rate
    before, service.level = service.level, fair_level(bobs[: service.bobs], flight.slots - flight.slot)
    return service.level - before + service.nominal


@jit
def serve(
    arrays: tuple[Any, ...],
    actions: np.ndarray,
    columns: tuple[int, ...],
    rewards: np.ndarray,
    landed: np.ndarray,
) -> int:
    """End the slot of every flight that moved, and return how many landed in it."""
    batch, landings = GeneralArrays(*arrays), 0
    for env in range(len(batch.flights)):
        flight, service, slot = batch.flights[env], batch.services[env], batch.slots[env]
        landed[env], rewards[env] = flight.slot + 1 == flight.slots, 0.0
        if flight.slot < flight.slots:
            slot.bob, slot.secrecy_rate = _transmit(batch, env, actions, Columns(*columns))
            slot.move_energy_j = service.energy_before_j - flight.energy_left_j
            service.energy_before_j = flight.energy_left_j
            rewards[env] = _credit(flight, service, batch.bobs[env], slot.bob, slot.secrecy_rate)
        landings += landed[env]
    return landings


@jit_light
def _show(batch: GeneralArrays, envs: np.ndarray, obs: np.ndarray, sent: bool, rates: np.ndarray) -> None:
    for env in envs:
        flight, service, slot, stand = (
            batch.flights[env],
            batch.services[env],
            batch.slots[env],
            batch.stands[env],
        )
        if not sent:
            send_nothing(batch.outcomes[env])
            slot.bob, slot.secrecy_rate, slot.move_energy_j = NOBODY, 0.0, 0.0
        slot.fair_level = service.level / flight.slots
        write_state(flight, batch.outcomes[env])
        way_m = stand.distance if stand.zoned else length(flight.goal - flight.position)
        observe(
            flight,
            service,
            batch.receivers[env, 0],
            batch.bobs[env],
            batch.gains[env],
            way_m,
            rates,
            obs[env],
        )


@jit
def show(arrays: tuple[Any, ...], envs: np.ndarray, obs: np.ndarray, sent: bool) -> None:
    """Write the observation and the state of the flights numbered `envs`."""
    batch = GeneralArrays(*arrays)
    _show(batch, envs, obs, sent, np.zeros(2 * batch.bobs.shape[1] * POINTS))
