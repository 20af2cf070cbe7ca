"""The form that every objective has."""

import functools
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike


class Objective(ABC):
    """The least of J linear *terms* in the K Bobs' weighted mean secrecy rates x, in bit/s/Hz:

        f(x) = min over j of sum over k of C[j, k] x[k],   with C >= 0.

    Every piecewise-linear concave utility that scales with the rates has this form. A subclass gives only C.
    The score, the oracle's Lagrange multipliers and the proof of the bound all follow from that one matrix,
    so they cannot disagree. With one Bob, every objective is his weighted rate.

    Attributes:
        name: What a scenario's `objective` says.
        word: What reports call it, as in "the ... of the Bobs' weighted rates".
    """

    name: ClassVar[str]
    word: ClassVar[str]

    @abstractmethod
    def terms(self, bobs: int) -> ArrayLike:
        """C, of shape (J, bobs), for two or more Bobs. No entry is negative, and no row is all zero."""

    def matrix(self, bobs: int) -> np.ndarray:
        """`terms` as a checked, read-only array, for any number of Bobs."""
        return _checked_terms(self, bobs)

    def value(self, weighted_rates: np.ndarray) -> float:
        """f of (K,) rates that have been multiplied by their weights, in their own unit."""
        return float((self.matrix(len(weighted_rates)) * weighted_rates).sum(axis=1).min())

    def is_sum(self, bobs: int) -> bool:
        """Whether f is the total of x."""
        return np.array_equal(self.matrix(bobs), np.ones((1, bobs)))

    def is_minimum(self, bobs: int) -> bool:
        """Whether f is the least entry of x."""
        return np.array_equal(self.matrix(bobs), np.eye(bobs))

    def needed(self, bobs: int) -> np.ndarray:
        """(K,) booleans: the Bobs who are a term alone, so that f is 0 if one of them earns nothing."""
        counted = self.matrix(bobs) > 0
        return counted[counted.sum(axis=1) == 1].any(axis=0)

    def require_slots(self, field: str, bobs: int, slots: int) -> None:
        """Raise `ValueError`, naming a `field`, if the Bobs that are needed outnumber the slots."""
        if (needed := self.needed(bobs).sum()) > slots:
            raise ValueError(
                f"{field}: {needed} Bobs cannot each have one of {slots} slot(s), so the least rate is 0; "
                'shorten slot_s, lengthen flight_time_s or use objective = "sum"'
            )


@functools.cache
def _checked_terms(objective: Objective, bobs: int) -> np.ndarray:
    matrix = np.array(objective.terms(bobs) if bobs > 1 else [[1]], np.float64, order="C")
    source = f"{type(objective).__name__}.terms({bobs})"
    if matrix.ndim != 2 or matrix.shape[1] != bobs or not len(matrix):
        raise ValueError(f"{source} must have the shape (terms, {bobs}), not {matrix.shape}")
    if not (np.isfinite(matrix).all() and (matrix >= 0).all() and matrix.any(axis=1).all()):
        raise ValueError(f"{source} must be finite and not negative, with a positive entry in each row")
    matrix.flags.writeable = False
    return matrix
