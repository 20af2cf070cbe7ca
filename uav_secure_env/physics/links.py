"""The channel, shared by the environments, the solvers and the scoring of plans.

A link is described by its noise-to-gain ratio (NGR): the noise power over the link's power gain, in watts.
That is the transmit power that gives an SNR of 1 at the receiver.
Bob removes the artificial noise. Eve cannot.
"""

import math

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import square

BITS_PER_NAT = 1 / math.log(2)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@jit_inline
def log1p(x: float) -> float:
    """ln(1 + x) by the faster plain logarithm, with the rounding of 1 + x put back where it matters."""
    whole = 1.0 + x
    return math.log(whole) + (x - (whole - 1.0) if whole < 2 else 0.0)


@jit_inline
def free_space_ngr(offset: complex, altitude_squared: float, noise_per_area: float) -> float:
    """The NGR, in watts, of a free-space link to a receiver at a horizontal `offset` in metres.

    `altitude_squared` is in m^2, and `noise_per_area` is the noise power over the gain at 1 m, in W/m^2.
    """
    return noise_per_area * (square(offset) + altitude_squared)


@jit_inline
def link_snrs(power: float, split: float, bob_ngr: float, eve_ngr: float) -> tuple[float, float]:
    """Bob's SNR and Eve's SINR, when `split` of the power is message and the rest noise.

    `split` is in [0, 1]. The power and the NGRs share one unit, and the results are linear ratios.
    """
    message = power * split
    return message / bob_ngr, message / (power - message + eve_ngr)


@jit
def snrs_to_rates(values: np.ndarray) -> None:
    """Replace each SNR in a flat array by log2(1 + SNR), to within a few units in the last place.

    The C library's logarithm takes one number at a time and would be a third of a batched step. This
    loop vectorises: 1 + SNR = m 2^k with m near 1, and ln(m) = 2 atanh((m - 1) / (m + 1)) as a series.
    """
    for i in range(len(values)):
        bits = np.float64(1.0 + values[i]).view(np.int64)
        exponent = (bits - _SQRT_HALF_BITS) >> 52
        excess = np.int64(bits - (exponent << 52)).view(np.float64) - 1.0 if exponent else values[i]
        ratio = excess / (2.0 + excess)
        series = 0.0
        for odd in range(19, 0, -2):
            series = series * ratio**2 + 1 / odd
        values[i] = exponent + 2 * BITS_PER_NAT * ratio * series


@jit_inline
def secrecy_nats(power: float, message: float, bob_ngr: float, eve_ngr: float) -> float:
    """Bob's rate less Eve's as one logarithm, in nats. Negative where Eve hears more.

    The NGRs are subtracted first. They can be nearly equal and far larger than the power, which would
    vanish if it were added to one of them.
    """
    ratio = message * ((power - message) + (eve_ngr - bob_ngr)) / (bob_ngr * (power + eve_ngr))
    return log1p(ratio)
