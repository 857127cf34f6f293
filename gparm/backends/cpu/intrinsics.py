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


def _add_up(builder: ir.IRBuilder, digits: list[ir.Value], term: Callable[[int], ir.Value], first: int = 0) -> ir.Value:
    """Add 2^n vectors, bit by bit, to n binary digits, and give the carry. Depth first, so that few are alive."""
    if not digits:
        return term(first)
    a, b = (_add_up(builder, digits[:-1], term, first + half * 2 ** (len(digits) - 1)) for half in range(2))
    held, odd = builder.load(digits[-1]), builder.xor(a, b)
    builder.store(builder.xor(odd, held), digits[-1])
    return builder.or_(builder.and_(a, b), builder.and_(odd, held))


@intrinsic
def add_rows(context: Context, table: Type, rows: Type, groups: Type, sums: Type, start: Type, spare: Type) -> Lowering:
    """Add ``groups`` of 16 listed ``rows`` of a flat table of 8 words a row, bit by bit, to four binary digits.

    Those are rows of ``sums``, from the word ``start`` on. Each group's carry goes to the table, from row ``spare`` on.
    """

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        word, vector = ir.IntType(64), ir.VectorType(ir.IntType(64), 4)
        table, rows, sums = (
            context.make_array(signature.args[at])(context, builder, args[at]).data for at in (0, 1, 3)
        )

        def half_row(data: ir.Value, row: ir.Value) -> ir.Value:
            return builder.bitcast(builder.gep(data, [builder.mul(row, word(8))]), vector.as_pointer())

        for half in (0, 4):  # a whole row at a time would need more registers than AVX2 has
            own, total = builder.gep(table, [word(half)]), builder.gep(sums, [builder.add(args[4], word(half))])
            places = [half_row(total, word(digit)) for digit in range(4)]
            digits = [cgutils.alloca_once_value(builder, builder.load(place, align=8)) for place in places]
            with cgutils.for_range(builder, args[2]) as loop:
                group = builder.gep(rows, [builder.mul(loop.index, word(16))])

                def term(number: int, own: ir.Value = own, group: ir.Value = group) -> ir.Value:
                    row = builder.zext(builder.load(builder.gep(group, [word(number)])), word)
                    return builder.load(half_row(own, row), align=8)

                builder.store(_add_up(builder, digits, term), half_row(own, builder.add(args[5], loop.index)), align=8)
            for digit, place in zip(digits, places):
                builder.store(builder.load(digit), place, align=8)
        return context.get_dummy_value()

    return numba.void(table, rows, numba.int64, sums, numba.int64, numba.int64), generate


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
            carry = _add_up(builder, digits, lambda number: carries[number])
            builder.store(builder.add(builder.load(eights), builder.call(count, [carry])), eights)
        total = builder.load(eights)
        for digit in reversed(digits):
            total = builder.add(builder.add(total, total), builder.call(count, [builder.load(digit)]))
        add_up = builder.module.declare_intrinsic("llvm.vector.reduce.add.v8i64", (), ir.FunctionType(word, [vector]))
        return builder.call(add_up, [total])

    return numba.int64(left, numba.int64, right, numba.int64, numba.int64), generate
