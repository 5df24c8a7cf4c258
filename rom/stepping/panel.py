"""The stepper's inner loop, written as LLVM vector code.

Numba's own vectoriser keeps a sum of run-time length in memory. Here every sum has a fixed size
and stays in registers, and LLVM maps the vectors to whatever CPU it is on. A single run puts a
panel's rows in the vectors' lanes, and an ensemble puts its members there. Both do the same
operations in the same order, so they agree to the last bit.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rom.stepping.packing import GROUP, PANEL_WIDTHS

_ROWS = PANEL_WIDTHS.step
_INDEX = ir.IntType(64)


@intrinsic
def sum_panel(typing: Any, shape: Any, table: Any, z: Any, y: Any, out: Any) -> Any:
    """out[first:first + width] = c + Σ_i z_i (X_i + Σ_{j≥i} Q_ij z_j) + Σ_i Y_i y_i.

    `shape` is (members, width, start, first, count, y_count, backward). From `start`, the table
    holds columns of `width` numbers: c, then X_i and Q_ij for each of `count` values of i, then
    `y_count` of Y_i. `backward` takes the i in reverse. Each entry of z, y and out is `members`
    numbers, which is 1 or GROUP.
    """

    def generate(context: Any, b: Any, signature: Any, values: list[Any]) -> Any:
        members, width, start, first, *counts = cgutils.unpack_tuple(b, values[0])
        arrays = zip(signature.args[1:], values[1:], strict=True)
        table, z, y, out = (context.make_array(kind)(context, b, v).data for kind, v in arrays)
        table, out = b.gep(table, [start]), b.gep(out, [b.mul(first, members)])
        with b.if_else(b.icmp_signed("==", members, _INDEX(1))) as (single, group):
            with single:
                for case in PANEL_WIDTHS:
                    with b.if_then(b.icmp_signed("==", width, _INDEX(case))):
                        _sum_single(b, case, table, out, (z, y, *counts))
            with group:
                _sum_group(b, width, table, out, (z, y, *counts))
        return context.get_dummy_value()

    return types.void(types.UniTuple(types.int64, 7), table, z, y, out), generate


def _sum_single(b: Any, width: int, table: Any, out: Any, terms: tuple) -> None:
    offsets = range(0, width, _ROWS)

    def column(index: Any) -> list[Any]:
        first = b.gep(table, [b.mul(index, _INDEX(width))])
        return [_load(b, b.gep(first, [_INDEX(offset)]), _ROWS) for offset in offsets]

    sums = _sum(b, column, lambda array, i: _spread(b, b.gep(array, [i]), _ROWS), *terms)
    for offset, vector in zip(offsets, sums, strict=True):
        _store(b, vector, b.gep(out, [_INDEX(offset)]))


def _sum_group(b: Any, width: Any, table: Any, out: Any, terms: tuple) -> None:
    with cgutils.for_range_slice(b, _INDEX(0), width, _INDEX(_ROWS)) as (top, _):

        def column(index: Any) -> list[Any]:
            first = b.gep(table, [b.add(b.mul(index, width), top)])
            return [_spread(b, b.gep(first, [_INDEX(row)]), GROUP) for row in range(_ROWS)]

        def entry(array: Any, i: Any) -> Any:
            return b.gep(array, [b.mul(i, _INDEX(GROUP))])

        sums = _sum(b, column, lambda array, i: _load(b, entry(array, i), GROUP), *terms)
        for row, vector in enumerate(sums):
            _store(b, vector, entry(out, b.add(top, _INDEX(row))))


def _sum(
    b: Any,
    column: Callable[[Any], list[Any]],
    factor: Callable[[Any, Any], Any],
    z: Any,
    y: Any,
    count: Any,
    y_count: Any,
    backward: Any,
) -> list[Any]:
    """Emit the loops. `column` gives a table column's vectors, and `factor` an entry of z or y."""

    def row_start(i: Any) -> Any:
        """1 + i (2 count + 3 − i)/2: each earlier row k holds count − k + 1 columns."""
        span = b.sub(b.add(b.shl(count, _INDEX(1)), _INDEX(3)), i)
        return b.add(b.lshr(b.mul(i, span), _INDEX(1)), _INDEX(1))

    total = [cgutils.alloca_once_value(b, vector) for vector in column(_INDEX(0))]
    with cgutils.for_range(b, count) as outer:
        mirrored = b.sub(b.sub(count, _INDEX(1)), outer.index)
        i = b.select(cgutils.is_not_null(b, backward), mirrored, outer.index)
        row = [cgutils.alloca_once_value(b, vector) for vector in column(row_start(i))]
        shift = b.sub(b.add(row_start(i), _INDEX(1)), i)
        with cgutils.for_range(b, count, start=i) as inner:
            _add(b, row, column(b.add(shift, inner.index)), factor(z, inner.index))
        _add(b, total, [b.load(part) for part in row], factor(z, i))
    with cgutils.for_range(b, y_count) as extra:
        _add(b, total, column(b.add(row_start(count), extra.index)), factor(y, extra.index))
    return [b.load(part) for part in total]


def _add(b: Any, sums: list[Any], vectors: list[Any], factor: Any) -> None:
    signature = ir.FunctionType(factor.type, [factor.type] * 3)
    fma = cgutils.get_or_insert_function(
        b.module, signature, f"llvm.fmuladd.v{factor.type.count}f64"
    )
    for total, vector in zip(sums, vectors, strict=True):
        b.store(b.call(fma, [vector, factor, b.load(total)]), total)


def _load(b: Any, pointer: Any, lanes: int) -> Any:
    kind = ir.VectorType(ir.DoubleType(), lanes)
    return b.load(b.bitcast(pointer, kind.as_pointer()), align=8, typ=kind)


def _store(b: Any, vector: Any, pointer: Any) -> None:
    b.store(vector, b.bitcast(pointer, vector.type.as_pointer()), align=8)


def _spread(b: Any, pointer: Any, lanes: int) -> Any:
    undefined, lane = ir.VectorType(ir.DoubleType(), lanes)(ir.Undefined), ir.IntType(32)
    vector = b.insert_element(undefined, b.load(pointer), lane(0))
    return b.shuffle_vector(vector, undefined, ir.VectorType(lane, lanes)(None))
