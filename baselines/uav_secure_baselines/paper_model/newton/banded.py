"""Solving the Newton system, which is block tridiagonal with symmetric 2 x 2 blocks.

It is that of a chain of springs: each move is a spring between two points, each point has a spring
of its own to the ground, and the two ends are held.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import scaled, square


class Sym(NamedTuple):
    """A symmetric 2 x 2 matrix, v -> mean v + skew conj(v). Its eigenvalues are mean +/- |skew|."""

    mean: float
    skew: complex


class Syms(NamedTuple):
    """An array of `Sym`."""

    mean: np.ndarray
    skew: np.ndarray


@jit_inline
def empty_syms(count: int) -> Syms:
    """Room for `count` matrices."""
    return Syms(np.empty(count), np.empty(count, np.complex128))


@jit_inline
def isotropic_plus_outer(diagonal: float, weight: float, v: complex) -> Sym:
    """diagonal I + weight v v^T."""
    return Sym(diagonal + 0.5 * weight * square(v), scaled(v * v, 0.5 * weight))


@jit_inline
def combine(a: float, first: Sym, b: float, second: Sym) -> Sym:
    """a first + b second."""
    return Sym(a * first.mean + b * second.mean, scaled(first.skew, a) + scaled(second.skew, b))


@jit_inline
def _times(matrices: Syms, i: int, v: complex) -> complex:
    return scaled(v, matrices.mean[i]) + matrices.skew[i] * v.conjugate()


@jit_inline
def _determinant(matrix: Sym) -> float:
    return matrix.mean**2 - square(matrix.skew)


@jit_inline
def _without_negative_part(matrix: Sym) -> Sym:
    radius = np.sqrt(square(matrix.skew))
    if matrix.mean >= radius:
        return matrix
    top = max(matrix.mean + radius, 0.0)
    return Sym(0.5 * top, scaled(matrix.skew, 0.5 * top / radius) if top > 0 else 0j)


@jit
def factor(ground: Syms, springs: Syms, convexify: bool, pivots: Syms) -> bool:
    """Store the inverse pivots, and say whether the system is positive definite.

    `convexify` drops the ground springs' negative curvature, which makes it so.
    """
    behind = Sym(springs.mean[0], springs.skew[0])
    for i in range(1, len(springs.mean)):
        own = Sym(ground.mean[i], ground.skew[i])
        held = combine(1.0, behind, 1.0, _without_negative_part(own) if convexify else own)
        ahead = Sym(springs.mean[i], springs.skew[i])
        pivot = combine(1.0, held, 1.0, ahead)
        determinant = _determinant(pivot)
        if not (pivot.mean > 0 and determinant > 0):
            return False
        inverse = 1 / determinant
        pivots.mean[i], pivots.skew[i] = pivot.mean * inverse, scaled(pivot.skew, -inverse)
        # Two springs in series. Unlike ahead - ahead pivot^-1 ahead, this does not cancel when stiff.
        behind = combine(_determinant(held) * inverse, ahead, _determinant(ahead) * inverse, held)
    return True


@jit
def substitute(springs: Syms, pivots: Syms, forces: np.ndarray) -> np.ndarray:
    """The displacement of each point under `forces`, with zeros at the two ends."""
    slots = len(springs.mean)
    shift = np.empty(slots + 1, np.complex128)
    shift[0] = shift[slots] = 0j
    for i in range(1, slots):
        shift[i] = _times(pivots, i, forces[i] + _times(springs, i - 1, shift[i - 1]))
    for i in range(slots - 2, 0, -1):
        shift[i] += _times(pivots, i, _times(springs, i, shift[i + 1]))
    return shift
