"""The innermost loops of a sweep, as explicit vector instructions.

A lattice's rows are short. A compiler's own vectorised loop spends their time on set-up and remainders, and
keeps its running maxima in memory. LLVM splits these vectors to fit whatever the processor has.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_VECTOR, _WORD = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
_FLAGS, _NONE = ir.VectorType(ir.IntType(8), LANES), ir.Constant(_VECTOR, [float("-inf")] * LANES)


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


def _at(builder: Any, pointer: Any, offset: Any, kind: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def _in_each_lane(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(number.type, LANES), None), number, _WORD(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_WORD, LANES), None))


def _build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    larger = partial(_larger, builder)

    def array(number: int) -> Any:
        return context.make_array(signature.args[number])(context, builder, arguments[number])

    def lanes(pointer: Any, offset: Any, kind: Any = _VECTOR) -> Any:
        return builder.load(_at(builder, pointer, offset, kind), align=1)

    def unless(bits: Any, mirror: int, source: Any) -> Any:
        bit = builder.and_(bits, ir.Constant(_FLAGS, [1 << mirror] * LANES))
        return builder.select(builder.icmp_unsigned("==", bit, ir.Constant(_FLAGS, None)), source, _NONE)

    origin, moves, costs = builder.gep(array(0).data, [arguments[1]]), array(2), array(3)
    best = cgutils.alloca_once_value(builder, _NONE)
    with cgutils.for_range(builder, costs.nitems) as loop:
        four = builder.gep(moves.data, [builder.mul(loop.index, loop.index.type(4))])
        sources = [lanes(origin, builder.load(builder.gep(four, [_WORD(k)]))) for k in range(4)]
        if len(arguments) > 5:
            bits = lanes(
                array(5).data, builder.add(arguments[6], builder.mul(loop.index, arguments[7])), _FLAGS
            )
            sources = [unless(bits, *it) for it in enumerate(sources)]
        cost = _in_each_lane(builder, builder.load(builder.gep(costs.data, [loop.index])))
        arrival = builder.fsub(larger(larger(*sources[:2]), larger(*sources[2:])), cost)
        builder.store(larger(arrival, builder.load(best)), best)
    builder.store(builder.load(best), builder.bitcast(array(4).data, _VECTOR.as_pointer()), align=4)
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


def _in_place(combine: Callable[..., Any], context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target, source = (
        _at(
            builder,
            context.make_array(signature.args[i])(context, builder, arguments[i]).data,
            arguments[i + 1],
        )
        for i in (0, 2)
    )
    old, other = builder.load(target, align=1), builder.load(source, align=1)
    builder.store(combine(builder, old, other, *arguments[4:]), target, align=1)
    return context.get_dummy_value()


def _raised(builder: Any, old: Any, other: Any, cost: Any, count: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(_WORD, LANES), list(range(LANES)))
    counted = builder.icmp_signed("<", numbers, _in_each_lane(builder, count))
    arrival = builder.fsub(other, _in_each_lane(builder, cost))
    return _larger(builder, builder.select(counted, arrival, _NONE), old)


@intrinsic
def raise_lanes(_: Any, target: Any, to: Any, source: Any, at: Any, cost: Any, count: Any) -> Any:
    """Raise target[to + i] to source[at + i] - cost, for i < count. All LANES must be within both arrays."""
    signature = types.none(target, types.int64, source, types.int64, types.float32, types.int32)
    return signature, partial(_in_place, _raised)


@intrinsic
def add_lanes(_: Any, target: Any, to: Any, source: Any, at: Any) -> Any:
    """Add source[at + i] to target[to + i], for i < LANES."""
    return types.none(target, types.int64, source, types.int64), partial(_in_place, ir.IRBuilder.fadd)
