"""A survey of the map round each Bob, made once at take-off. It finds the *places* that his block shows.

It knows a channel only by its gains at points. A wide pass tries a spiral round Bob and three rings. A close
pass then tries a small spiral round each of the best points of the first.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.engine.observation import USUAL_SNR
from uav_secure_env.engine.observation_3d import root_level

NEAR_PLACES, QUARTERS = 4, 4
RING_RADII = (2.0, 4.0, 6.0)
PLACES = NEAR_PLACES + QUARTERS * len(RING_RADII)
PLACE = np.dtype([("point", "c16"), ("height_m", "f8"), ("bob_link", "f4"), ("eve_link", "f4")])
"""Where it is on the map, and the links there as the observation shows them."""

_APART = 0.3  # The least distance between the near places of the wide pass.


def _spiral(count: int, radius: float, crowding: float) -> np.ndarray:
    """A sunflower's seeds, from its centre. They are even if `crowding` is 0.5, and denser inside if more."""
    seeds = np.arange(count)
    return radius * (seeds / (count - 1)) ** crowding * np.exp(1j * math.pi * (3 - math.sqrt(5)) * seeds)


_HEADINGS = np.exp(1j * math.tau * (np.arange(48) - 6) / 48)  # In quarters, which are centred on the axes.
_NEAR = [(offset, share) for offset in _spiral(160, 1.6, 0.75) for share in (0.0, 0.15)]
_FAR = [(radius * it, share) for radius in RING_RADII for it in _HEADINGS for share in (0.0, 1 / 3, 1.0)]
_WIDE = np.array([(offset.real, offset.imag, share) for offset, share in _NEAR + _FAR])
"""Offsets from Bob in units of the height at the start, and heights as shares of the band."""
_CLOSE = _spiral(32, 0.14, 0.5)
_NEAR_POINTS = len(_NEAR)
_QUARTER_POINTS = len(_FAR) // (PLACES - NEAR_PLACES)

Sample = Callable[[np.ndarray, np.ndarray], None]
"""From (Bobs, N, 3) points, fills in each Bob's own and the Eves' columns of (Bobs, N, receivers) gains."""


class Ground(NamedTuple):
    """What a survey needs of a flight."""

    home_m: float
    lowest_m: float
    highest_m: float
    snr_per_gain: float  # At mean power.
    peak_to_mean: float
    bobs: int
    collude: bool


def survey(ground: Ground, receivers: np.ndarray, sample: Sample, places: np.ndarray) -> None:
    """Fill in a row of `PLACES` for each Bob."""
    fields = tuple(ground)  # Numba takes a plain tuple in a fraction of the time.
    points = _wide_points(fields, receivers)
    gains = np.empty((*points.shape[:2], len(receivers)))
    sample(points, gains)
    points = _choose_widely(fields, points, gains, places)
    gains = np.empty((*points.shape[:2], len(receivers)))
    sample(points, gains)
    _choose_closely(fields, points, gains, places)


@jit
def _wide_points(fields: tuple[Any, ...], receivers: np.ndarray) -> np.ndarray:
    ground = Ground(*fields)
    points = np.empty((ground.bobs, len(_WIDE), 3))
    for bob in range(ground.bobs):
        x, y = receivers[bob, 0], receivers[bob, 1]
        for i in range(len(_WIDE)):
            points[bob, i, 0] = x + ground.home_m * _WIDE[i, 0]
            points[bob, i, 1] = y + ground.home_m * _WIDE[i, 1]
            points[bob, i, 2] = ground.lowest_m + (ground.highest_m - ground.lowest_m) * _WIDE[i, 2]
    return points


@jit_inline
def best_share(bob: float, eve: float) -> float:
    """The message's share of the power that gives the best secrecy rate, from two SNRs at the whole power."""
    return min(max(0.5 + 0.5 * (bob - eve) / (bob * eve + 1e-300), 0.0), 1.0)


@jit_inline
def _merit(bob: float, eve: float) -> float:
    """2 to the power of the secrecy rate. A point with no link, as in a zone, comes after any other."""
    share = best_share(bob, eve)
    return (1 + share * bob) * (1 + (1 - share) * eve) / (1 + eve) if bob > 0 else 0.0


class _Tried(NamedTuple):
    """One Bob's points, with the SNRs at mean power and the merit at each."""

    points: np.ndarray
    bob: np.ndarray
    eve: np.ndarray
    merits: np.ndarray
    shown: float  # What turns those SNRs into the ratios whose levels are shown.


@jit_inline
def _tried(ground: Ground, bob: int, points: np.ndarray, gains: np.ndarray) -> _Tried:
    eves = np.zeros(len(points))
    for eve in range(ground.bobs, gains.shape[1]):
        for i in range(len(points)):
            gain = gains[i, np.uint64(eve)]
            eves[i] = eves[i] + gain if ground.collude else max(eves[i], gain)
    bobs = np.empty(len(points))
    merits = np.empty(len(points))
    for i in range(len(points)):
        bobs[i] = ground.snr_per_gain * gains[i, np.uint64(bob)]
    for i in range(len(points)):
        eves[i] *= ground.snr_per_gain
        merits[i] = _merit(bobs[i], eves[i])
    return _Tried(points, bobs, eves, merits, ground.peak_to_mean / USUAL_SNR)


@jit_lean
def _best_of(merits: np.ndarray) -> int:
    """The first of the greatest. Floats of 0 or more are ordered as their bits, whose maximum vectorises."""
    most: Any = 0
    for i in range(len(merits)):
        most = max(most, np.float64(merits[i]).view(np.int64))
    for i in range(len(merits)):
        if np.float64(merits[i]).view(np.int64) == most:
            return i
    return 0


@jit_lean
def _keep_best(tried: _Tried, first: int, count: int, place: Any) -> None:
    """Keep the best of a run of points."""
    best = first + _best_of(tried.merits[first : first + count])
    place.point = complex(tried.points[best, 0], tried.points[best, 1])
    place.height_m = tried.points[best, 2]
    place.bob_link = root_level(np.float32(tried.shown * tried.bob[best]))
    place.eve_link = root_level(np.float32(tried.shown * tried.eve[best]))


@jit_lean
def _rule_out(tried: _Tried, centre: complex, radius: float) -> None:
    for i in range(_NEAR_POINTS):
        squared = (tried.points[i, 0] - centre.real) ** 2 + (tried.points[i, 1] - centre.imag) ** 2
        tried.merits[i] = -1.0 if squared < radius**2 else tried.merits[i]


@jit_lean
def _surround(place: Any, unit: float, points: np.ndarray) -> None:
    for i in range(len(_CLOSE)):
        points[i, 0] = place.point.real + unit * _CLOSE[i].real
        points[i, 1] = place.point.imag + unit * _CLOSE[i].imag
        points[i, 2] = place.height_m


@jit
def _choose_widely(
    fields: tuple[Any, ...], points: np.ndarray, gains: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Choose every place, and return the points of the close pass."""
    ground = Ground(*fields)
    close = np.empty((ground.bobs, NEAR_PLACES * len(_CLOSE), 3))
    for bob in range(ground.bobs):
        tried = _tried(ground, bob, points[bob], gains[bob])
        for near in range(NEAR_PLACES):
            place = places[bob, near]
            _keep_best(tried, 0, _NEAR_POINTS, place)
            _rule_out(tried, place.point, _APART * ground.home_m)
            _surround(place, ground.home_m, close[bob, near * len(_CLOSE) :])
        for far in range(PLACES - NEAR_PLACES):
            _keep_best(
                tried, _NEAR_POINTS + far * _QUARTER_POINTS, _QUARTER_POINTS, places[bob, NEAR_PLACES + far]
            )
    return close


@jit
def _choose_closely(
    fields: tuple[Any, ...], points: np.ndarray, gains: np.ndarray, places: np.ndarray
) -> None:
    """Move each near place to the best point round it, and put the best of them first."""
    ground = Ground(*fields)
    for bob in range(ground.bobs):
        tried = _tried(ground, bob, points[bob], gains[bob])
        for near in range(NEAR_PLACES):
            run = _best_of(tried.merits) // len(_CLOSE) * len(_CLOSE)
            _keep_best(tried, run, len(_CLOSE), places[bob, near])
            for i in range(run, run + len(_CLOSE)):
                tried.merits[i] = -1.0
