"""The innermost loop of a sweep, as explicit vector instructions.

A lattice's rows are short. A compiler's own vectorised loop spends their time on set-up and remainders, and
keeps its running maxima in memory. LLVM splits these vectors to fit whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


def _build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, word, byte = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32), ir.IntType(8)
    flags, none = ir.VectorType(byte, LANES), ir.Constant(vector, [float("-inf")] * LANES)

    def array(number: int) -> Any:
        return context.make_array(signature.args[number])(context, builder, arguments[number])

    def larger(one: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", one, other), one, other)

    def lanes(pointer: Any, offset: Any, kind: Any = vector) -> Any:
        return builder.load(builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer()), align=1)

    def unless(bits: Any, mirror: int, source: Any) -> Any:
        bit = builder.and_(bits, ir.Constant(flags, [1 << mirror] * LANES))
        return builder.select(builder.icmp_unsigned("==", bit, ir.Constant(flags, None)), source, none)

    origin, moves, costs = builder.gep(array(0).data, [arguments[1]]), array(2), array(3)
    best = cgutils.alloca_once_value(builder, none)
    with cgutils.for_range(builder, costs.nitems) as loop:
        four = builder.gep(moves.data, [builder.mul(loop.index, loop.index.type(4))])
        sources = [lanes(origin, builder.load(builder.gep(four, [word(k)]))) for k in range(4)]
        if len(arguments) > 5:
            bits = lanes(
                array(5).data, builder.add(arguments[6], builder.mul(loop.index, arguments[7])), flags
            )
            sources = [unless(bits, *it) for it in enumerate(sources)]
        cost = builder.load(builder.gep(costs.data, [loop.index]))
        cost = builder.insert_element(ir.Constant(vector, None), cost, word(0))
        cost = builder.shuffle_vector(cost, cost, ir.Constant(ir.VectorType(word, LANES), None))
        arrival = builder.fsub(larger(larger(*sources[:2]), larger(*sources[2:])), cost)
        builder.store(larger(arrival, builder.load(best)), best)
    builder.store(builder.load(best), builder.bitcast(array(4).data, vector.as_pointer()), align=4)
    return context.get_dummy_value()


@intrinsic
def best_arrivals(_: Any, plane: Any, at: Any, moves: Any, costs: Any, out: Any) -> Any:
    """out[i] = the largest plane[at + i + moves[4 m + k]] - costs[m], over every m and k < 4, for i < LANES.

    The arrays are flat and contiguous: `moves` is int64 and the others float32.
    """
    return types.none(plane, types.int64, moves, costs, out), _build


@intrinsic
def best_clear_arrivals(
    _: Any, plane: Any, at: Any, moves: Any, costs: Any, out: Any, blocked: Any, first: Any, stride: Any
) -> Any:
    """The same, but for the moves whose bit k is set in the byte blocked[first + m stride + i]."""
    return types.none(plane, types.int64, moves, costs, out, blocked, types.int64, types.int64), _build
