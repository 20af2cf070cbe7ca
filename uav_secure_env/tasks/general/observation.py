"""The observation's layout, and the code that fills it in. The package's docstring says what it means."""

import functools
import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_inline, jit_lean, jit_light
from uav_secure_env.engine.core.scales import USUAL_SNR, log_scale_by_roots
from uav_secure_env.engine.spaces import BOB_ENTRY, Spaces
from uav_secure_env.engine.spatial.slot import strongest
from uav_secure_env.physics.links import snrs_to_rates
from uav_secure_env.physics.plane import length, scaled, square
from uav_secure_env.physics.propulsion import move_cost
from uav_secure_env.tasks.city.observation import write_spare_energy, write_walls
from uav_secure_env.tasks.general.options import GeneralOptions
from uav_secure_env.tasks.general.rules import is_fair, steady_power
from uav_secure_env.tasks.paper.observation import write_pace

HEADINGS = np.exp(1j * np.arange(8) * math.tau / 8)
SHIFTS = np.concatenate([np.zeros(3), HEADINGS])
"""In units, the points at which the links are sampled: the UAV's own, above it, below it, and a ring."""
POINTS, FIRST_ON_THE_RING = len(SHIFTS), 3
SHOWN_EVES, PER_EVE, WALL_SIGHT = 4, 3, 4.0

_COMMON_SIZES = {
    "time": 1,
    "power": 1,
    "energy": 1,  # This and the next are where the other envs have them, and are written by the same code.
    "velocity_to_goal": 2,
    "spare_time": 1,
    "goal": 2,
    "height": 3,
    "limits": 7,
    "objective": 3,
    "fair_level": 1,
    "eve_link": 1 + len(HEADINGS),
    "eve_uncertainty": 1,
    "eves": SHOWN_EVES * PER_EVE,
    "zones": 1 + len(HEADINGS),
    "pace": 1,
    "pace_nearby": POINTS - 1,
}
_STARTS = np.cumsum([0, *_COMMON_SIZES.values()]).tolist()
(TIME, POWER, _, _, SPARE_TIME, GOAL, HEIGHT, LIMITS, OBJECTIVE, LEVEL) = _STARTS[:10]
(EVE_LINK, _, EVES, ZONES, PACE, PACE_NEARBY, COMMON) = _STARTS[10:]

_BOB_ENTRIES = [
    "present",
    "x",
    "y",
    "distance",
    "pace",
    "best_pace",
    "uphill_x",
    "uphill_y",
    "progress",
    "need",
    "spare_time",
    "weight",
    "velocity_x",
    "velocity_y",
    "fading",
    "shortfall",
]
(PRESENT, BEARING, _, DISTANCE, OWN_PACE, BEST_PACE, UPHILL, _, PROGRESS, NEED, DETOUR, WEIGHT) = range(12)
BLOCK = len(_BOB_ENTRIES)

_USUAL_SLOTS, _USUAL_PEAK_TO_MEAN = 60.0, 4.0
_HALF_SHARE = 1 / 8  # The share of a flight that is shown as a half.
_HALF_CHANGE, _HALF_UPHILL = (
    0.2,
    0.4,
)  # The same of paces nearby. In free space they differ by a few per cent.
_DEAF = 1e30  # The noise-to-gain ratio of a link with no gain.


def slices_for(bobs: int) -> dict[str, slice]:
    """The observation's parts by name, with room for some Bobs."""
    end = COMMON + BLOCK * bobs
    common = {name: slice(*_STARTS[i : i + 2]) for i, name in enumerate(_COMMON_SIZES)}
    each = {f"bob_{name}": slice(COMMON + i, end, BLOCK) for i, name in enumerate(_BOB_ENTRIES)}
    return common | {"bobs": slice(COMMON, end)} | each


@functools.cache
def spaces_for(bobs: int, options: GeneralOptions) -> Spaces:
    """The spaces with room for some Bobs."""
    entries = {"move": ("velocity x", "velocity y"), BOB_ENTRY: (BOB_ENTRY,) * bobs}
    action = tuple(entry for control in options.chosen for entry in entries.get(control, (control,)))
    size = COMMON + BLOCK * bobs
    return Spaces("general", size, action, bobs, slices=slices_for(bobs), power_is_relative=True)


@jit_inline
def unit_of(flight: Any) -> float:
    """In metres. Where moves are short, the links change too little over one to show the way."""
    return max(flight.step_m, 0.25 * flight.home_m)


@jit_lean
def place_points(flight: Any, points: np.ndarray) -> None:
    """Fill in the (POINTS, 3) points on the map at which the links are shown."""
    here, unit = flight.position + flight.bob_on_map, unit_of(flight)
    for i in range(POINTS):
        point = here + scaled(SHIFTS[i], unit)
        points[i, 0], points[i, 1], points[i, 2] = point.real, point.imag, flight.altitude_m
    points[1, 2] = min(flight.altitude_m + flight.climb_m, flight.highest_m)
    points[2, 2] = max(flight.altitude_m - flight.climb_m, flight.lowest_m)


@jit_inline
def _squashed(value: float, half: float) -> float:
    """From -1 to 1, and a half where the value is `half`."""
    return value / (abs(value) + half)


@jit_inline
def _write_pair(obs: np.ndarray, at: int, vector: complex, scale: float) -> None:
    obs[at], obs[at + 1] = vector.real * scale, vector.imag * scale


@jit_inline
def _write_bearing(obs: np.ndarray, at: int, offset: complex, unit: float) -> float:
    """Returns the nearness that goes with it."""
    scale = 1 / math.sqrt(square(offset) + unit**2)
    _write_pair(obs, at, offset, scale)
    return unit * scale


@jit_lean
def _write_flight(flight: Any, service: Any, way_m: float, obs: np.ndarray) -> None:
    """`way_m` is the length of the way to the goal."""
    left, to_goal, power = flight.slots - flight.slot, flight.goal - flight.position, steady_power(flight)
    obs[TIME] = 2 * left / flight.slots - 1
    obs[POWER] = (power - service.mean_power_w) / (power + service.mean_power_w)
    write_spare_energy(flight, way_m, obs)
    write_pace(flight, to_goal, obs)
    obs[SPARE_TIME] = max(1 - 2 * way_m * flight.per_step / max(left, 1), -1.0)
    _write_pair(obs, GOAL, to_goal, 1 / (length(to_goal) + 0.25 * flight.slots * flight.step_m))
    span = flight.highest_m - flight.lowest_m
    per_span = 1 / span if span > 0 else 0.0
    obs[HEIGHT] = min((flight.altitude_m - flight.lowest_m) * per_span, 1.0)
    obs[HEIGHT + 1] = min((flight.home_m - flight.lowest_m) * per_span, 1.0)
    obs[HEIGHT + 2] = min(flight.climb_m * per_span, 1.0)
    obs[LIMITS] = log_scale_by_roots(flight.slots / _USUAL_SLOTS)
    obs[LIMITS + 1] = log_scale_by_roots(flight.step_m / flight.home_m)
    obs[LIMITS + 2] = flight.shown_snr
    obs[LIMITS + 3] = log_scale_by_roots(flight.peak_power_w / service.mean_power_w / _USUAL_PEAK_TO_MEAN)
    obs[LIMITS + 4] = min(flight.endurance_m * flight.per_step, 1.0)
    dearest = flight.dearest_j + 1e-300
    obs[LIMITS + 5] = min((move_cost(flight, 0.0) - move_cost(flight, flight.endurance_m)) / dearest, 1.0)
    obs[LIMITS + 6] = _squashed(flight.weight * flight.climb_m, dearest)
    obs[OBJECTIVE] = is_fair(service)
    if is_fair(service):
        obs[LEVEL] = min(service.level / (flight.slots * service.nominal) - 1, 1.0)


@jit_lean
def _write_eves(flight: Any, receivers: np.ndarray, obs: np.ndarray) -> None:
    """`receivers` has the first Bob and then the Eves."""
    shown = 0
    for eve in range(1, flight.eves + 1):
        offset, nearer = receivers[eve].sighted - flight.position, 0
        for other in range(1, flight.eves + 1 if flight.eves > SHOWN_EVES else 0):
            nearer += (square(receivers[other].sighted - flight.position), other) < (square(offset), eve)
        if nearer < SHOWN_EVES:
            at = EVES + PER_EVE * shown
            obs[at + 2] = _write_bearing(obs, at, offset, unit_of(flight))
            shown += 1


@jit_lean
def _write_bob(flight: Any, service: Any, bob: Any, heaviest: float, block: np.ndarray) -> None:
    """All of his block but the paces."""
    offset, per_flight = bob.point - flight.position, flight.per_step / flight.slots
    total, left = bob.weight * bob.earned, (flight.slots - flight.slot) / flight.slots
    block[PRESENT] = 1.0
    _write_bearing(block, BEARING, offset, unit_of(flight))
    block[DISTANCE] = 2 * _squashed(length(offset) * per_flight, _HALF_SHARE) - 1
    block[PROGRESS] = min(total / (flight.slots * service.nominal) - 1, 1.0)
    if is_fair(service):
        block[NEED] = _squashed(max(service.level - total, 0.0) / (bob.nominal * flight.slots), _HALF_SHARE)
    else:
        block[NEED] = bob.nominal / service.nominal
    block[DETOUR] = _squashed(
        left - (length(offset) + length(flight.goal - bob.point)) * per_flight, _HALF_SHARE
    )
    block[WEIGHT] = bob.weight / heaviest


@jit_lean
def _find_rates(flight: Any, service: Any, gains: np.ndarray, rates: np.ndarray) -> None:
    """Begin `rates` with each Bob's secrecy rate at each point, at the rule's power and the best split.

    This is `rules.secrecy_rate` of `rules.best_split` in noise-to-gain ratios, as loops that vectorise.
    """
    per_snr, count = flight.noise_w / (steady_power(flight) + 1e-300), service.bobs * POINTS
    bobs, eves = rates[:count], rates[count : 2 * count]
    for point in range(POINTS):
        overheard = strongest(gains[point], service.bobs, flight.eves)
        for number in range(service.bobs):
            at = np.uint64(number * POINTS + point)
            bobs[at], eves[at] = gains[point, np.uint64(number)], overheard
    for i in range(count):
        bob, eve = min(per_snr / bobs[i], _DEAF), min(per_snr / eves[i], _DEAF)
        split = min(max(0.5 * (1 + eve - bob), 0.0), 1.0)
        bobs[i] = split * max(1 - split + eve - bob, 0.0) / (bob * (1 + eve))
    snrs_to_rates(bobs)


@jit_lean
def _write_paces(service: Any, bobs: np.ndarray, rates: np.ndarray, obs: np.ndarray) -> None:
    """Each Bob's in his block, and the best in the common part."""
    best = rates[-POINTS:]
    for point in range(POINTS):
        best[point] = 0.0
    for number in range(service.bobs):
        own, per_nominal, at = rates[number * POINTS :], bobs[number].per_nominal, COMMON + BLOCK * number
        counts, highest, uphill = per_nominal * (obs[at + NEED] > 0), 0.0, 0j
        for point in range(POINTS):
            best[point], highest = max(best[point], counts * own[point]), max(highest, own[point])
            uphill += scaled(SHIFTS[point], own[point] * per_nominal)
        obs[at + OWN_PACE] = _squashed(per_nominal * own[0], 1.0)
        obs[at + BEST_PACE] = _squashed(per_nominal * highest, 1.0)
        _write_pair(obs, at + UPHILL, uphill, 1 / (length(uphill) + _HALF_UPHILL))
    obs[PACE] = _squashed(best[0], 1.0)
    for point in range(1, POINTS):
        obs[PACE + point] = _squashed(best[point] - best[0], _HALF_CHANGE)


@jit_light
def observe(
    flight: Any,
    service: Any,
    receivers: np.ndarray,
    bobs: np.ndarray,
    gains: np.ndarray,
    way_m: float,
    rates: np.ndarray,
    obs: np.ndarray,
) -> None:
    """Fill `obs` but for what zones change, from the (POINTS, receivers) gains at `place_points`.

    `rates` is working space for 2 K `POINTS` numbers.
    """
    for i in range(len(obs)):
        obs[i] = 0.0
    _write_flight(flight, service, way_m, obs)
    _write_eves(flight, receivers, obs)
    heaviest = 0.0
    for number in range(service.bobs):
        heaviest = max(heaviest, bobs[number].weight)
    for number in range(service.bobs):
        _write_bob(flight, service, bobs[number], heaviest, obs[COMMON + BLOCK * number :])
    _find_rates(flight, service, gains, rates)
    _write_paces(service, bobs, rates, obs)
    scale = flight.peak_power_w / (flight.noise_w * USUAL_SNR)
    for i in range(1 + len(HEADINGS)):
        overheard = strongest(gains[i and i - 1 + FIRST_ON_THE_RING], service.bobs, flight.eves)
        obs[EVE_LINK + i] = log_scale_by_roots(np.float32(scale * overheard))


@jit
def show_walls(
    flights: np.ndarray, envs: np.ndarray, obs: np.ndarray, homings: Any, stands: np.ndarray
) -> None:
    """Write how near a wall is in each direction, for the flights numbered `envs`."""
    for env in envs:
        if stands[env].zoned:
            obs[env, ZONES], sight = 1.0, WALL_SIGHT * unit_of(flights[env])
            write_walls(homings[env], stands[env].point, HEADINGS, sight, obs[env, ZONES + 1 :])
