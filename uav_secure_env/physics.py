"""The channel, shared by the environments, the solvers and the scoring of plans.

A link is described by its *floor*: the transmit power that gives an SNR of 1 at the receiver.
Bob removes the artificial noise. Eve cannot.
"""

import math

from uav_secure_env.compiled import jit_inline
from uav_secure_env.plane import square

BITS_PER_NAT = 1 / math.log(2)


@jit_inline
def log1p(x: float) -> float:
    """ln(1 + x) to a relative 1e-13, by the faster plain logarithm where that is as good."""
    return math.log(1.0 + x) if abs(x) > 1e-3 else math.log1p(x)


@jit_inline
def link_floor(offset: complex, altitude_squared: float, noise_per_area: float) -> float:
    """The floor of a free-space link to a receiver at a horizontal `offset`."""
    return noise_per_area * (square(offset) + altitude_squared)


@jit_inline
def link_rates(power: float, split: float, bob_floor: float, eve_floor: float) -> tuple[float, float]:
    """Bob's and Eve's rates in bit/s/Hz, when `split` of the power is message and the rest noise."""
    message = power * split
    bob = log1p(message / bob_floor)
    eve = log1p(message / (power - message + eve_floor))
    return bob * BITS_PER_NAT, eve * BITS_PER_NAT


@jit_inline
def secrecy_nats(power: float, message: float, bob_floor: float, eve_floor: float) -> float:
    """Bob's rate less Eve's as one logarithm, in nats. Negative where Eve hears more."""
    ratio = message * (power - message + eve_floor - bob_floor) / (bob_floor * (power + eve_floor))
    return log1p(ratio)
