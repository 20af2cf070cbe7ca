"""Points of the ground plane. Compiled code holds them as complex numbers, x + iy."""

import math

from uav_secure_env.compiled import jit_inline


@jit_inline
def square(z: complex) -> float:
    """Squared length."""
    return z.real * z.real + z.imag * z.imag


@jit_inline
def length(z: complex) -> float:
    """Length, without the cost of `abs` guarding against overflow."""
    return math.sqrt(square(z))


@jit_inline
def dot(a: complex, b: complex) -> float:
    """Inner product."""
    return a.real * b.real + a.imag * b.imag


@jit_inline
def cross(a: complex, b: complex) -> float:
    """Positive if b points to the left of a."""
    return a.real * b.imag - a.imag * b.real


@jit_inline
def scaled(z: complex, factor: float) -> complex:
    """`z * factor`, without promoting the factor to a complex number."""
    return complex(z.real * factor, z.imag * factor)
