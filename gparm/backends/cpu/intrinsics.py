"""The machine operations that the kernels use and that numba has no words for."""

from collections.abc import Callable
from typing import TypeAlias

import numba
from llvmlite import ir
from numba import uint64 as u64
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.types import Type

Lowering: TypeAlias = tuple[Signature, Callable[..., ir.Value]]  # the types, and what writes the code

BLOCK = 64  # words that ``shared_in_blocks`` takes at a time, as eight vectors of eight


@intrinsic
def popcount(context: Context, word: Type) -> Lowering:
    return numba.int64(u64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest(context: Context, word: Type) -> Lowering:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        return builder.cttz(args[0], context.get_constant(numba.boolean, True))

    return numba.int64(u64), generate


@intrinsic
def mix(context: Context, word: Type) -> Lowering:
    """gparm.base.arrays.mix for one word."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        x = args[0]
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            x = builder.mul(builder.xor(x, builder.lshr(x, x.type(shift))), x.type(factor))
        return x

    return u64(u64), generate


@intrinsic
def prefetch(context: Context, array: Type, index: Type) -> Lowering:
    """Start loading ``array[index]``. On a large graph nearly every look-up by vertex misses the cache."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address, number = (builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer()), ir.IntType(32))
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        name = "llvm.prefetch.p0" if str(address.type) == "ptr" else "llvm.prefetch.p0i8"
        builder.call(builder.module.declare_intrinsic(name, (), kind), [address, number(0), number(3), number(1)])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


@intrinsic
def above(context: Context, counters: Type, start: Type, threshold: Type) -> Lowering:
    """A word with a bit for each of 64 int32 from ``counters[start]`` on that is above ``threshold``."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        number, vector = ir.IntType(32), ir.VectorType(ir.IntType(32), 64)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        values = builder.load(builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer()), align=4)
        first = builder.insert_element(vector(None), builder.trunc(args[2], number), number(0))
        limits = builder.shuffle_vector(first, first, vector(None))
        return builder.bitcast(builder.icmp_signed(">", values, limits), ir.IntType(64))

    return u64(counters, numba.int64, numba.int64), generate


@intrinsic
def shared_in_blocks(
    context: Context, left: Type, left_start: Type, right: Type, right_start: Type, blocks: Type
) -> Lowering:
    """The bits that two arrays have in common in some blocks of words, from places in their flat order.

    This is Harley and Seal's method: carry-save adders sum the vectors bit by bit, and only the carries that are
    worth eight get counted. That pays where counting a vector takes several instructions.
    """

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        word, vector = ir.IntType(64), ir.VectorType(ir.IntType(64), 8)
        count = builder.module.declare_intrinsic("llvm.ctpop.v8i64", (), ir.FunctionType(vector, [vector]))
        starts = [
            builder.gep(context.make_array(signature.args[at])(context, builder, args[at]).data, [args[at + 1]])
            for at in (0, 2)
        ]
        *digits, eights = (cgutils.alloca_once_value(builder, vector(None)) for _ in range(4))
        with cgutils.for_range(builder, args[4]) as loop:
            carries = []
            for offset in range(0, BLOCK, 8):
                at = builder.add(builder.mul(loop.index, word(BLOCK)), word(offset))
                places = (builder.bitcast(builder.gep(start, [at]), vector.as_pointer()) for start in starts)
                carries.append(builder.and_(*(builder.load(place, align=8) for place in places)))
            for digit in digits:
                pairs, carries = list(zip(carries[::2], carries[1::2])), []
                for a, b in pairs:
                    held = builder.load(digit)
                    odd = builder.xor(a, b)
                    carries.append(builder.or_(builder.and_(a, b), builder.and_(odd, held)))
                    builder.store(builder.xor(odd, held), digit)
            builder.store(builder.add(builder.load(eights), builder.call(count, carries)), eights)
        total = builder.load(eights)
        for digit in reversed(digits):
            total = builder.add(builder.add(total, total), builder.call(count, [builder.load(digit)]))
        add_up = builder.module.declare_intrinsic("llvm.vector.reduce.add.v8i64", (), ir.FunctionType(word, [vector]))
        return builder.call(add_up, [total])

    return numba.int64(left, numba.int64, right, numba.int64, numba.int64), generate
