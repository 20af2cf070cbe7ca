"""Candidate hovering places for each Bob, found once at take-off by a coarse-to-fine search.

It knows a channel only by its gains at points. A wide pass tries a spiral round Bob and three rings. A close
pass then tries a small spiral round each of the best points of the first.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.engine.core.scales import USUAL_SNR, log_scale_by_roots

NEAR_PLACES, QUARTERS = 4, 4
RING_RADII = (2.0, 4.0, 6.0)
PLACES = NEAR_PLACES + QUARTERS * len(RING_RADII)
PLACE = np.dtype([("point", "c16"), ("height_m", "f8"), ("bob_link", "f4"), ("eve_link", "f4")])
"""Where it is on the map, and the links there as the observation shows them."""


class _SearchSettings(NamedTuple):
    """Lengths are in units of the height at the start, and heights are shares of the altitude range.

    They are part of the observation's definition, so a change takes a new env id.
    """

    near_points: int = 160
    near_radius: float = 1.6  # Further out, the rings take over.
    near_crowding: float = 0.75  # Denser towards Bob, where the best points mostly are.
    near_heights: tuple[float, ...] = (0.0, 0.15)  # Low, since distance costs most there.
    near_separation: float = 0.3  # Between the near places, so that they are different choices.
    ring_headings: int = 48
    ring_heights: tuple[float, ...] = (0.0, 1 / 3, 1.0)  # From afar it may take height to clear the roofs.
    close_points: int = 32
    close_radius: float = 0.14  # Under half the separation, so that two places cannot meet.


_SEARCH = _SearchSettings()


def _spiral(count: int, radius: float, crowding: float) -> np.ndarray:
    """A sunflower's seeds, from its centre. They are even if `crowding` is 0.5, and denser inside if more."""
    seeds = np.arange(count)
    return radius * (seeds / (count - 1)) ** crowding * np.exp(1j * math.pi * (3 - math.sqrt(5)) * seeds)


# The headings come in quarters, which are centred on the axes.
_HEADINGS = np.exp(
    1j * math.tau * (np.arange(_SEARCH.ring_headings) - _SEARCH.ring_headings // 8) / _SEARCH.ring_headings
)
_SPIRAL = _spiral(_SEARCH.near_points, _SEARCH.near_radius, _SEARCH.near_crowding)
_NEAR = [(offset, share) for offset in _SPIRAL for share in _SEARCH.near_heights]
_FAR = [(radius * it, share) for radius in RING_RADII for it in _HEADINGS for share in _SEARCH.ring_heights]
_WIDE = np.array([(offset.real, offset.imag, share) for offset, share in _NEAR + _FAR])
"""Offsets from Bob in units of the height at the start, and heights as shares of the altitude range."""
_CLOSE = _spiral(_SEARCH.close_points, _SEARCH.close_radius, 0.5)
_SEPARATION = _SEARCH.near_separation
_NEAR_POINTS = len(_NEAR)
_QUARTER_POINTS = len(_FAR) // (PLACES - NEAR_PLACES)

Sample = Callable[[np.ndarray, np.ndarray], None]
"""From (Bobs, N, 3) points, fills in each Bob's own and the Eves' columns of (Bobs, N, receivers) gains."""


class SearchInputs(NamedTuple):
    """What the search needs of a flight."""

    home_m: float
    lowest_m: float
    highest_m: float
    snr_per_gain: float  # At mean power.
    peak_to_mean: float
    bobs: int
    collude: bool


def find_places(inputs: SearchInputs, receivers: np.ndarray, sample: Sample, places: np.ndarray) -> None:
    """Fill in a row of (Bobs, PLACES) `places` for each Bob. `receivers` is (Bobs + Eves, 2), in metres."""
    fields = tuple(inputs)  # Numba takes a plain tuple in a fraction of the time.
    points = _wide_points(fields, receivers)
    gains = np.empty((*points.shape[:2], len(receivers)))
    sample(points, gains)
    points = _choose_widely(fields, points, gains, places)
    gains = np.empty((*points.shape[:2], len(receivers)))
    sample(points, gains)
    _choose_closely(fields, points, gains, places)


@jit
def _wide_points(fields: tuple[Any, ...], receivers: np.ndarray) -> np.ndarray:
    inputs = SearchInputs(*fields)
    points = np.empty((inputs.bobs, len(_WIDE), 3))
    for bob in range(inputs.bobs):
        x, y = receivers[bob, 0], receivers[bob, 1]
        for i in range(len(_WIDE)):
            points[bob, i, 0] = x + inputs.home_m * _WIDE[i, 0]
            points[bob, i, 1] = y + inputs.home_m * _WIDE[i, 1]
            points[bob, i, 2] = inputs.lowest_m + (inputs.highest_m - inputs.lowest_m) * _WIDE[i, 2]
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


class _Samples(NamedTuple):
    """One Bob's points, with the SNRs at mean power and the merit at each."""

    points: np.ndarray
    bob: np.ndarray
    eve: np.ndarray
    merits: np.ndarray
    shown: float  # What turns those SNRs into the ratios that are shown.


@jit_inline
def _sampled(inputs: SearchInputs, bob: int, points: np.ndarray, gains: np.ndarray) -> _Samples:
    eves = np.zeros(len(points))
    for eve in range(inputs.bobs, gains.shape[1]):
        for i in range(len(points)):
            gain = gains[i, np.uint64(eve)]
            eves[i] = eves[i] + gain if inputs.collude else max(eves[i], gain)
    bobs = np.empty(len(points))
    merits = np.empty(len(points))
    for i in range(len(points)):
        bobs[i] = inputs.snr_per_gain * gains[i, np.uint64(bob)]
    for i in range(len(points)):
        eves[i] *= inputs.snr_per_gain
        merits[i] = _merit(bobs[i], eves[i])
    return _Samples(points, bobs, eves, merits, inputs.peak_to_mean / USUAL_SNR)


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
def _keep_best(samples: _Samples, first: int, count: int, place: Any) -> None:
    """Keep the best of a run of points."""
    best = first + _best_of(samples.merits[first : first + count])
    place.point = complex(samples.points[best, 0], samples.points[best, 1])
    place.height_m = samples.points[best, 2]
    place.bob_link = log_scale_by_roots(np.float32(samples.shown * samples.bob[best]))
    place.eve_link = log_scale_by_roots(np.float32(samples.shown * samples.eve[best]))


@jit_lean
def _rule_out(samples: _Samples, centre: complex, radius: float) -> None:
    for i in range(_NEAR_POINTS):
        squared = (samples.points[i, 0] - centre.real) ** 2 + (samples.points[i, 1] - centre.imag) ** 2
        samples.merits[i] = -1.0 if squared < radius**2 else samples.merits[i]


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
    inputs = SearchInputs(*fields)
    close = np.empty((inputs.bobs, NEAR_PLACES * len(_CLOSE), 3))
    for bob in range(inputs.bobs):
        samples = _sampled(inputs, bob, points[bob], gains[bob])
        for near in range(NEAR_PLACES):
            place = places[bob, near]
            _keep_best(samples, 0, _NEAR_POINTS, place)
            _rule_out(samples, place.point, _SEPARATION * inputs.home_m)
            _surround(place, inputs.home_m, close[bob, near * len(_CLOSE) :])
        for far in range(PLACES - NEAR_PLACES):
            _keep_best(
                samples, _NEAR_POINTS + far * _QUARTER_POINTS, _QUARTER_POINTS, places[bob, NEAR_PLACES + far]
            )
    return close


@jit
def _choose_closely(
    fields: tuple[Any, ...], points: np.ndarray, gains: np.ndarray, places: np.ndarray
) -> None:
    """Move each near place to the best point round it, and put the best of them first."""
    inputs = SearchInputs(*fields)
    for bob in range(inputs.bobs):
        samples = _sampled(inputs, bob, points[bob], gains[bob])
        for near in range(NEAR_PLACES):
            run = _best_of(samples.merits) // len(_CLOSE) * len(_CLOSE)
            _keep_best(samples, run, len(_CLOSE), places[bob, near])
            for i in range(run, run + len(_CLOSE)):
                samples.merits[i] = -1.0
