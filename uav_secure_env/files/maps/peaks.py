"""Where a radio map's own gains say that its receivers stand.

The *fit* of a place to a receiver is the correlation, over the lowest layer, between that receiver's gains
in decibels and -log(distance to the place). It is 1 at the true place under any law of path loss, lower
among buildings, and near 0 for gains that have no pattern.
"""

import math
from collections.abc import Sequence

import numpy as np

_MOST_POINTS = 100  # Along each axis, for a fit.
_BETTER = 0.02  # A fit that is higher by less is no better.


class Survey:
    """The lowest layer of a map, as (receivers, y, x) finite decibels on rising axes x, y and z."""

    def __init__(self, axes: Sequence[np.ndarray], decibels: np.ndarray) -> None:
        self._x, self._y, heights = axes
        self._rows, self._columns = np.array([np.unravel_index(it.argmax(), it.shape) for it in decibels]).T
        self.peaks = np.column_stack([self._x[self._columns], self._y[self._rows]])
        """(receivers, 2): where each gain is greatest."""
        cell = max(np.diff(axis).max(initial=1.0) for axis in (self._x, self._y))
        self._height = max(heights[0], 1.0)
        self._near_m = max(1.5 * cell, 0.25 * self._height)
        across, up = (math.ceil(len(axis) / _MOST_POINTS) for axis in (self._x, self._y))
        self._points = (self._x[::across] + 1j * self._y[::up, None]).ravel()
        self._decibels = decibels[:, ::up, ::across].reshape(len(decibels), -1).astype(np.float64)
        self._chance = min(max(5 / math.sqrt(len(self._points)), 0.2), 0.9)  # Noise does not fit as well.

    def _fits(self, places: np.ndarray) -> np.ndarray:
        """The fit of each receiver's place, from (receivers, 2)."""
        distances = np.hypot(np.abs(self._points - (places @ [1, 1j])[:, None]), self._height)
        law, gains = (it - it.mean(axis=1, keepdims=True) for it in (-np.log(distances), self._decibels))
        scale = np.linalg.norm(law, axis=1) * np.linalg.norm(gains, axis=1)
        return (law * gains).sum(axis=1) / np.maximum(scale, 1e-9)

    def strays(self, places: np.ndarray) -> list[int]:
        """The receivers whose gains fall away from some other place than theirs."""
        better = self._fits(self.peaks) > np.maximum(self._fits(places) + _BETTER, self._chance)
        return np.flatnonzero(better & ~self._near(self.peaks, places)).tolist()

    def mistake(self, places: np.ndarray) -> str | None:
        """A usual mistake in saving a map, whose undoing brings every peak near its receiver."""
        undone = [
            ("x and y are exchanged", self.peaks[:, ::-1]),
            ("y is reversed", np.column_stack([self.peaks[:, 0], self._y[::-1][self._rows]])),
            ("x is reversed", np.column_stack([self._x[::-1][self._columns], self.peaks[:, 1]])),
        ]
        if len(self._x) == len(self._y):
            undone.append((undone[0][0], np.column_stack([self._x[self._rows], self._y[self._columns]])))
        for mistake, peaks in undone:
            if self._near(peaks, places).all():
                return mistake
        pairs = self._near(self.peaks[:, None], places)
        if pairs.any(axis=0).all() and pairs.any(axis=1).all():
            return "the receivers are taken in another order"
        return None

    def _near(self, peaks: np.ndarray, places: np.ndarray) -> np.ndarray:
        """A receiver beside the map has its peak at the edge."""
        on_map = places.clip([self._x[0], self._y[0]], [self._x[-1], self._y[-1]])
        return np.linalg.norm(peaks - on_map, axis=-1) <= self._near_m
