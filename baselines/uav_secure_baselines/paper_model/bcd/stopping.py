"""The stopping rule of inexact BCD, and the accuracy that it asks of each path step.

Path steps are solved loosely while the gains are large. A small gain ends the loop only if the step was
accurate enough to have found a larger one.
"""

from typing import NamedTuple

from uav_secure_baselines.paper_model.bcd.settings import BCD


class Inaccuracy(NamedTuple):
    """Two signs of an inaccurate path step, relative to the rate."""

    repair: float = 0.0  # How much making the path feasible changed the rate.
    loss: float = 0.0  # How far the answer fell short of the path before it.


class StoppingRule:
    """Stops at a relative gain under the tolerance. The next step must resolve a gain of `accuracy`."""

    def __init__(self, tolerance: float, path_moves: bool) -> None:
        self.accuracy = BCD.stalled_gain
        self._tolerance, self._path_moves = tolerance, path_moves

    def is_met(self, history: list[float], inaccuracy: Inaccuracy) -> bool:
        """Whether to stop after the latest iteration. If not, `accuracy` is tightened for the next."""
        is_long = len(history) - 1 > BCD.patience
        loss_weight = BCD.late_loss_weight if is_long else BCD.loss_weight
        error = max(inaccuracy.repair, inaccuracy.loss * loss_weight)
        gain = 1 - history[-2] / history[-1]
        if gain < self._tolerance and (
            not self._path_moves or (self._is_trusted(error) and self._has_settled(history))
        ):
            return True
        self._tighten(gain, error)
        return False

    def _is_trusted(self, error: float) -> bool:
        """Whether the last path step was accurate enough for its small gain to mean convergence."""
        accurate = max(self.accuracy, error) <= BCD.harmless_error * self._tolerance
        return accurate or self.accuracy < BCD.finest_accuracy * self._tolerance

    def _has_settled(self, history: list[float]) -> bool:
        """A run longer than `BCD.patience` must gain little in two iterations together."""
        return len(history) <= BCD.patience or history[-1] - history[-3] < 2 * self._tolerance * history[-1]

    def _tighten(self, gain: float, error: float) -> None:
        """Ask for ten times the accuracy if the error hid the gain, or else for a tenth of the gain.

        The second tightens at most a hundredfold, and not beyond the tolerance.
        """
        if error > max(gain, BCD.harmless_error * self._tolerance):
            self.accuracy = max(0.1 * self.accuracy, 0.5 * BCD.finest_accuracy * self._tolerance)
        else:
            self.accuracy = min(self.accuracy, max(0.1 * gain, 0.01 * self.accuracy, self._tolerance))
