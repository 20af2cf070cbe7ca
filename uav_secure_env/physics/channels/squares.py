"""What buildings leave of the gains over a box, from the squares on which shadow heights are constant."""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.channels.rays import City, ray_between, shadow_height

_NEAREST = 0.4937  # Not a half, so that no round coordinate lies on the edge of a square.
_OVERLAP = 1e-6  # Of a side. Squares are widened by it, so that rounding leaves no point between them.
_PAIRS = 3
_UNHEARD, _OVERHEARD, _SHADOWED = range(_PAIRS)
"""A box's pairs for each Bob: he is seen and no Eve is; he is seen and so is an Eve; he is not seen."""


class Raster(NamedTuple):
    """A city's shadow heights, each worked out when it is first needed."""

    city: City
    receivers: np.ndarray
    gain: float  # At 1 m.
    kept: float  # The share of it that is left in shadow.
    side: float
    altitude_limits: tuple[float, float]
    corner: tuple[int, int]  # The first square of `table`.
    table: np.ndarray  # (rows, columns, receivers), with 0 for a square not yet met.
    suspects: np.ndarray
    bobs: int
    collude: bool


def raster_over(site: Site, city: City, kept: float, side: float) -> Raster:
    """A raster that remembers the squares within reach."""
    (left, bottom), (right, top) = (site.bounds() // side).astype(int).tolist()
    table = np.zeros((top - bottom + 2, right - left + 2, len(site.receivers)))
    suspects = np.zeros(len(site.receivers), np.uint32)
    links = (site.receivers, site.reference_gain, kept)
    return Raster(
        city, *links, side, site.altitude_limits_m, (left, bottom), table, suspects, site.bobs, site.collude
    )


@jit_inline
def node_of(coordinate: float, side: float) -> int:
    """The number of a coordinate's square."""
    return math.floor(coordinate * (1 / side) + _NEAREST)


@jit_lean
def _shadow(raster: Raster, x: int, y: int, who: int) -> float:
    row, column = y - raster.corner[1], x - raster.corner[0]
    inside = 0 <= row < raster.table.shape[0] and 0 <= column < raster.table.shape[1]
    height = raster.table[row, column, who] if inside else 0.0
    if height == 0:
        ray = ray_between(
            raster.receivers[who, 0], raster.receivers[who, 1], raster.side * x, raster.side * y
        )
        height, raster.suspects[who] = shadow_height(
            raster.city, ray, *raster.altitude_limits, raster.suspects[who]
        )
        if inside:
            raster.table[row, column, who] = height
    return height


@jit_lean
def _column_end(lows: np.ndarray, highs: np.ndarray, first: int) -> int:
    """Boxes that follow each other above one rectangle share its squares."""
    for end in range(first + 1, len(lows)):
        for axis in range(2):
            if lows[end, axis] != lows[first, axis] or highs[end, axis] != highs[first, axis]:
                return end
    return len(lows)


@jit_lean
def _squares(raster: Raster, low: float, high: float) -> range:
    return range(node_of(low, raster.side), node_of(high, raster.side) + 1)


@jit
def darkened(
    raster: Raster, lows: np.ndarray, highs: np.ndarray, least: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Apply the loss to the least gain if any of a box is in shadow, and to the greatest if all of it is."""
    first = 0
    while first < len(lows):
        end = _column_end(lows, highs, first)
        for who in range(len(raster.receivers)):
            lowest, highest = math.inf, 0.0
            for y in _squares(raster, lows[first, 1], highs[first, 1]):
                for x in _squares(raster, lows[first, 0], highs[first, 0]):
                    height = _shadow(raster, x, y, who)
                    lowest, highest = min(lowest, height), max(highest, height)
            for i in range(first, end):
                least[i, who] *= raster.kept if highest > lows[i, 2] else 1.0
                most[i, who] *= raster.kept if lowest > highs[i, 2] else 1.0
        first = end
    return least, most


@jit_lean
def _offset(raster: Raster, square: int, low: float, high: float, who: int, axis: int) -> float:
    """Along one axis of the part of a square in a box: a Bob's least distance, or an Eve's greatest."""
    before = max(low, raster.side * (square - _NEAREST - _OVERLAP)) - raster.receivers[who, axis]
    after = raster.receivers[who, axis] - min(high, raster.side * (square + 1 - _NEAREST + _OVERLAP))
    return min(before, after) if who >= raster.bobs else max(before, after, 0.0)


@jit_lean
def _eves_loss(
    raster: Raster, shadows: np.ndarray, areas: np.ndarray, loss: float, low: float, high: float
) -> tuple[float, bool]:
    """The most that the Eves as one can lose between two heights, and whether an Eve is seen there."""
    lost, seen = math.inf, False
    for who in range(raster.bobs, len(shadows)):
        hers = (areas[who] + high * high) * (loss if shadows[who] > low else 1.0)
        lost = 1 / (1 / lost + 1 / hers) if raster.collude else min(lost, hers)
        seen |= shadows[who] <= low
    return lost, seen


@jit_lean
def _judge_square(
    raster: Raster,
    shadows: np.ndarray,
    areas: np.ndarray,
    low: float,
    high: float,
    bob: np.ndarray,
    eve: np.ndarray,
) -> None:
    """Improve one box's pairs of losses by what one of its squares holds."""
    loss = 1 / raster.kept
    from_the_bottom = _eves_loss(raster, shadows, areas, loss, low, high)
    for who in range(raster.bobs):
        if shadows[who] > low:
            pair = _PAIRS * who + _SHADOWED
            bob[pair] = min(bob[pair], (areas[who] + low * low) * loss)
            eve[pair] = max(eve[pair], from_the_bottom[0])
        if shadows[who] <= high:
            lit = max(low, shadows[who])
            lost, seen = _eves_loss(raster, shadows, areas, loss, lit, high) if lit > low else from_the_bottom
            pair = _PAIRS * who + (_OVERHEARD if seen else _UNHEARD)
            bob[pair] = min(bob[pair], areas[who] + lit * lit)
            eve[pair] = max(eve[pair], lost)


@jit_lean
def _judge_column(
    raster: Raster,
    lows: np.ndarray,
    highs: np.ndarray,
    shadows: np.ndarray,
    areas: np.ndarray,
    bob: np.ndarray,
    eve: np.ndarray,
) -> None:
    for y in _squares(raster, lows[0, 1], highs[0, 1]):
        for x in _squares(raster, lows[0, 0], highs[0, 0]):
            for who in range(len(shadows)):
                shadows[who] = _shadow(raster, x, y, who)
                areas[who] = _offset(raster, x, lows[0, 0], highs[0, 0], who, 0) ** 2
                areas[who] += _offset(raster, y, lows[0, 1], highs[0, 1], who, 1) ** 2
            for i in range(len(lows)):
                _judge_square(raster, shadows, areas, lows[i, 2], highs[i, 2], bob[i], eve[i])


@jit
def square_pairs(raster: Raster, lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `OptimisticPairs` of buildings. All receivers are judged on one square, from one height upwards."""
    shape = (len(lows), _PAIRS * raster.bobs)
    bob, eve = np.full(shape, np.inf), np.zeros(shape)  # Gain at 1 m over gain.
    shadows, areas = np.empty(len(raster.receivers)), np.empty(len(raster.receivers))
    first = 0
    while first < len(lows):
        end = _column_end(lows, highs, first)
        _judge_column(raster, lows[first:end], highs[first:end], shadows, areas, bob[first:], eve[first:])
        first = end
    for i in range(len(lows)):
        for pair in range(shape[1]):
            bob[i, pair], eve[i, pair] = raster.gain / bob[i, pair], raster.gain / max(eve[i, pair], 1e-30)
    return bob, eve
