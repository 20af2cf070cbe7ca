"""When Algorithm 3 stops, and how accurately its path steps are solved until then.

A small gain ends the descent only if the path step was accurate enough to have found more.
"""

from typing import NamedTuple

from uav_secure_baselines.paper_model.bcd.additions import PATIENCE, SLOW

_FINEST = 1e-3  # The finest gain that a path step is asked to resolve, over the tolerance.
_HARMLESS = 10  # Errors up to this many tolerances hide no gain that matters.
# A step that loses rate counts as this many times the error. A long descent's gains are small but many.
_LOSS_WEIGHT, _LATE_LOSS_WEIGHT = 10, 1000


class Inaccuracy(NamedTuple):
    """Two signs of an inaccurate path step, relative to the rate."""

    repair: float = 0.0  # How much making the path feasible changed the rate.
    loss: float = 0.0  # How far the answer fell short of the path before it.


class StoppingRule:
    """`sought` is the relative gain that the next path step must resolve."""

    def __init__(self, tolerance: float, path_moves: bool) -> None:
        self.sought = SLOW
        self._tolerance, self._path_moves = tolerance, path_moves

    def is_met(self, history: list[float], inaccuracy: Inaccuracy) -> bool:
        """Whether to stop after the latest iteration. If not, `sought` is tightened for the next."""
        is_long = len(history) - 1 > PATIENCE
        error = max(inaccuracy.repair, inaccuracy.loss * (_LATE_LOSS_WEIGHT if is_long else _LOSS_WEIGHT))
        gain = 1 - history[-2] / history[-1]
        if gain < self._tolerance and (
            not self._path_moves or (self._is_trusted(error) and self._has_settled(history))
        ):
            return True
        self._tighten(gain, error)
        return False

    def _is_trusted(self, error: float) -> bool:
        accurate = max(self.sought, error) <= _HARMLESS * self._tolerance
        return accurate or self.sought < _FINEST * self._tolerance

    def _has_settled(self, history: list[float]) -> bool:
        """A long descent must gain little twice running."""
        return len(history) <= PATIENCE or history[-1] - history[-3] < 2 * self._tolerance * history[-1]

    def _tighten(self, gain: float, error: float) -> None:
        """Tenfold if the error hid the gain. Otherwise to a tenth of the gain, and at most a hundredfold."""
        if error > max(gain, _HARMLESS * self._tolerance):
            self.sought = max(0.1 * self.sought, 0.5 * _FINEST * self._tolerance)
        else:
            self.sought = min(self.sought, max(0.1 * gain, 0.01 * self.sought, self._tolerance))
