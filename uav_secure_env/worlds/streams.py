"""`numpy.random.default_rng(seed).standard_normal`, to the last bit, in a quarter of the time.

A batch of dynamic envs spends most of its time here. These are NumPy's SeedSequence, PCG64 and ziggurat in
one compiled loop, with no call through a pointer and no branch on the sign.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r

from uav_secure_env.compiled import jit, jit_inline

_WORD = 2**32 - 1
_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_Wide = tuple[Any, Any]  # The high and the low 64 bits.


@intrinsic
def _advanced(_: Any, state: Any, increment: Any) -> Any:
    """state x multiplier + increment, in 128 bits."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, half = ir.IntType(128), ir.IntType(64)

        def joined(pair: Any) -> Any:
            high, low = (builder.zext(builder.extract_value(pair, i), wide) for i in range(2))
            return builder.or_(builder.shl(high, wide(64)), low)

        new = builder.add(builder.mul(joined(arguments[0]), wide(_PCG_MULTIPLIER)), joined(arguments[1]))
        parts = builder.trunc(builder.lshr(new, wide(64)), half), builder.trunc(new, half)
        return context.make_tuple(builder, signature.return_type, parts)

    pair = types.UniTuple(types.uint64, 2)
    return pair(pair, pair), build


@jit_inline
def _hashed(value: int, constant: int, multiplier: int) -> tuple[int, int]:
    following = constant * multiplier & _WORD
    value = (value ^ constant) * following & _WORD
    return value ^ value >> 16, following


@jit
def _seed_words(seed: int) -> np.ndarray:
    """SeedSequence(seed).generate_state(4, uint64), for a seed under 2^63."""
    pool, words, constant = np.empty(4, np.int64), np.empty(8, np.uint32), 0x43B0D7E5
    for i in range(4):
        pool[i], constant = _hashed(seed >> 32 * i & _WORD if i < 2 else 0, constant, 0x931E8875)
    for source in range(4):
        for target in range(4):
            if source != target:
                value, constant = _hashed(pool[source], constant, 0x931E8875)
                mixed = 0xCA01F9DD * pool[target] - 0x4973F715 * value & _WORD
                pool[target] = mixed ^ mixed >> 16
    constant = 0x8B51F9DD
    for i in range(8):
        words[i], constant = _hashed(pool[i % 4], constant, 0x58F38DED)
    return words.view(np.uint64)


@jit_inline
def _next(state: _Wide, increment: _Wide) -> tuple[_Wide, Any]:
    high, low = state = _advanced(state, increment)
    bits, turn = high ^ low, high >> np.uint64(58)
    return state, bits >> turn | bits << (np.uint64(64) - turn & np.uint64(63))


@jit_inline
def _uniform(state: _Wide, increment: _Wide) -> tuple[_Wide, float]:
    state, bits = _next(state, increment)
    return state, np.int64(bits >> np.uint64(11)) * 2.0**-53


@jit
def standard_normals(seed: int, shape: tuple[int, int, int]) -> np.ndarray:
    """Standard normals from a seed under 2^63."""
    seed_high, seed_low, stream_high, stream_low = _seed_words(seed)
    one, result = np.uint64(1), np.empty(shape)
    increment = stream_high << one | stream_low >> np.uint64(63), stream_low << one | one
    low = increment[1] + seed_low
    state = _next((increment[0] + seed_high + np.uint64(low < seed_low), low), increment)[0]
    flat, filled = result.reshape(-1), 0
    while filled < len(flat):
        state, bits = _next(state, increment)
        layer, size = bits & np.uint64(255), bits >> np.uint64(9) & np.uint64(2**52 - 1)
        value = np.int64(size) * wi_double[layer] * (1 - np.int64(bits >> np.uint64(7) & np.uint64(2)))
        if size >= ki_double[layer]:
            if layer == 0:
                state, tail = _tail(state, increment)
                value = -tail if size >> np.uint64(8) & one else tail
            else:
                state, chance = _uniform(state, increment)
                density = (fi_double[layer - one] - fi_double[layer]) * chance + fi_double[layer]
                if density >= math.exp(-0.5 * value * value):
                    continue
        flat[filled] = value
        filled += 1
    return result


@jit
def _tail(state: _Wide, increment: _Wide) -> tuple[_Wide, float]:
    while True:
        state, across = _uniform(state, increment)
        state, up = _uniform(state, increment)
        beyond = -ziggurat_nor_inv_r * math.log1p(-across)
        if -2 * math.log1p(-up) > beyond * beyond:
            return state, ziggurat_nor_r + beyond
