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


@intrinsic
def best_arrivals(_: Any, plane: Any, at: Any, moves: Any, costs: Any, out: Any) -> Any:
    """out[i] = the largest plane[at + i + moves[4 m + k]] - costs[m], over every m and k < 4, for i < LANES.

    The arrays are flat and contiguous: `moves` is int64 and the others float32.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        plane, moves, costs, out = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 3, 4)
        )
        vector, word = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)

        def larger(one: Any, other: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", one, other), one, other)

        def lanes(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        origin = builder.gep(plane.data, [arguments[1]])
        best = cgutils.alloca_once_value(builder, ir.Constant(vector, [float("-inf")] * LANES))
        with cgutils.for_range(builder, costs.nitems) as loop:
            four = builder.gep(moves.data, [builder.mul(loop.index, loop.index.type(4))])
            offsets = (builder.load(builder.gep(four, [word(k)])) for k in range(4))
            a, b, c, d = (builder.load(lanes(builder.gep(origin, [it])), align=4) for it in offsets)
            cost = builder.load(builder.gep(costs.data, [loop.index]))
            cost = builder.insert_element(ir.Constant(vector, None), cost, word(0))
            cost = builder.shuffle_vector(cost, cost, ir.Constant(ir.VectorType(word, LANES), None))
            arrival = builder.fsub(larger(larger(a, b), larger(c, d)), cost)
            builder.store(larger(arrival, builder.load(best)), best)
        builder.store(builder.load(best), lanes(out.data), align=4)
        return context.get_dummy_value()

    return types.none(plane, types.int64, moves, costs, out), build
