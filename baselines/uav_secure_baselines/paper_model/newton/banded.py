"""The Newton system, solved by block tridiagonal elimination (the block Thomas algorithm).

With a symmetric 2 x 2 block P_i for each point and M_i for the move from point i to i + 1, row i is

    (P_i + M_{i-1} + M_i) x_i - M_{i-1} x_{i-1} - M_i x_{i+1} = b_i,   with x_0 = x_T = 0.

Vectors in the plane are complex numbers.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import scaled, square


class Sym2x2(NamedTuple):
    """A symmetric 2 x 2 matrix, v -> mean v + skew conj(v). Its eigenvalues are mean +/- |skew|."""

    mean: float
    skew: complex


class Sym2x2Array(NamedTuple):
    """n `Sym2x2` matrices, as (n,) real means and (n,) complex skews."""

    mean: np.ndarray
    skew: np.ndarray


@jit_inline
def empty_blocks(count: int) -> Sym2x2Array:
    """An uninitialised array of `count` matrices."""
    return Sym2x2Array(np.empty(count), np.empty(count, np.complex128))


@jit_inline
def isotropic_plus_outer(diagonal: float, weight: float, v: complex) -> Sym2x2:
    """diagonal I + weight v v^T."""
    return Sym2x2(diagonal + 0.5 * weight * square(v), scaled(v * v, 0.5 * weight))


@jit_inline
def combine(a: float, first: Sym2x2, b: float, second: Sym2x2) -> Sym2x2:
    """a first + b second."""
    return Sym2x2(a * first.mean + b * second.mean, scaled(first.skew, a) + scaled(second.skew, b))


@jit_inline
def _times(matrices: Sym2x2Array, i: int, v: complex) -> complex:
    return scaled(v, matrices.mean[i]) + matrices.skew[i] * v.conjugate()


@jit_inline
def _determinant(matrix: Sym2x2) -> float:
    return matrix.mean**2 - square(matrix.skew)


@jit_inline
def _without_negative_part(matrix: Sym2x2) -> Sym2x2:
    """The projection onto the positive semidefinite matrices: negative eigenvalues become 0."""
    radius = np.sqrt(square(matrix.skew))
    if matrix.mean >= radius:
        return matrix
    top = max(matrix.mean + radius, 0.0)
    return Sym2x2(0.5 * top, scaled(matrix.skew, 0.5 * top / radius) if top > 0 else 0j)


@jit
def factor(point_blocks: Sym2x2Array, move_blocks: Sym2x2Array, convexify: bool, pivots: Sym2x2Array) -> bool:
    """Factorise the system, and say whether it is positive definite.

    Args:
        point_blocks: The T + 1 blocks P.
        move_blocks: The T blocks M, which are positive definite.
        convexify: Whether to drop the negative eigenvalues of each P, which makes the system definite.
        pivots: Filled with the T inverse pivots, from index 1.
    """
    eliminated = Sym2x2(move_blocks.mean[0], move_blocks.skew[0])
    for i in range(1, len(move_blocks.mean)):
        own = Sym2x2(point_blocks.mean[i], point_blocks.skew[i])
        diagonal = combine(1.0, eliminated, 1.0, _without_negative_part(own) if convexify else own)
        coupling = Sym2x2(move_blocks.mean[i], move_blocks.skew[i])
        pivot = combine(1.0, diagonal, 1.0, coupling)
        determinant = _determinant(pivot)
        if not (pivot.mean > 0 and determinant > 0):
            return False
        inverse = 1 / determinant
        pivots.mean[i], pivots.skew[i] = pivot.mean * inverse, scaled(pivot.skew, -inverse)
        # The Schur complement, coupling - coupling pivot^-1 coupling, in a form that does not cancel.
        eliminated = combine(
            _determinant(diagonal) * inverse, coupling, _determinant(coupling) * inverse, diagonal
        )
    return True


@jit
def substitute(move_blocks: Sym2x2Array, pivots: Sym2x2Array, right_side: np.ndarray) -> np.ndarray:
    """Forward and back substitution: the (T + 1,) complex x for a (T + 1,) complex b, after `factor`."""
    slots = len(move_blocks.mean)
    solution = np.empty(slots + 1, np.complex128)
    solution[0] = solution[slots] = 0j
    for i in range(1, slots):
        solution[i] = _times(pivots, i, right_side[i] + _times(move_blocks, i - 1, solution[i - 1]))
    for i in range(slots - 2, 0, -1):
        solution[i] += _times(pivots, i, _times(move_blocks, i, solution[i + 1]))
    return solution
