"""The stepper's inner loop, written as LLVM vector code.

Numba's own vectoriser keeps a sum of run-time length in memory. With one copy of the loop for
each panel width, the sums stay in registers, and LLVM maps the vectors to whatever CPU it is on.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rom.packing import PANEL_WIDTHS

_LANES = PANEL_WIDTHS.step
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), _LANES), ir.IntType(32)


@intrinsic
def sum_panel(
    typing: Any,
    width: Any,
    table: Any,
    start: Any,
    z: Any,
    count: Any,
    y: Any,
    y_count: Any,
    backward: Any,
    out: Any,
    first: Any,
) -> Any:
    """out[first:first + width] = c + Σ_i z_i (X_i + Σ_{j≥i} Q_ij z_j) + Σ_i Y_i y_i.

    From `start`, the table holds columns of `width` numbers: c, then X_i and Q_ij for each of
    `count` values of i, then `y_count` of Y_i. `backward` takes the i in reverse.
    """
    array, index = types.float64[::1], types.int64
    signature = types.void(index, array, index, array, index, array, index, index, array, index)

    def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        width, table, start, z, count, y, y_count, backward, out, first = (
            context.make_array(kind)(context, builder, value).data if kind == array else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        done = builder.append_basic_block("done")
        switch = builder.switch(width, done)
        for case in PANEL_WIDTHS:
            block = builder.append_basic_block(f"width{case}")
            switch.add_case(case, block)
            builder.position_at_end(block)
            panel = _Panel(builder, case, builder.gep(table, [start]))
            panel.sum_into(builder.gep(out, [first]), z, count, y, y_count, backward)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return signature, generate


class _Panel:
    """Emits the loops for one width, whose columns are each a few vectors."""

    def __init__(self, builder: Any, width: int, table: Any) -> None:
        self._builder, self._width, self._table = builder, width, table
        self._offsets = range(0, width, _LANES)
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{_LANES}f64"
        self._fma = cgutils.get_or_insert_function(builder.module, signature, name)

    def sum_into(self, out: Any, z: Any, count: Any, y: Any, y_count: Any, backward: Any) -> None:
        b, one = self._builder, count.type(1)
        total = self._sums(self._column(count.type(0)))
        with cgutils.for_range(b, count) as outer:
            mirrored = b.sub(b.sub(count, one), outer.index)
            i = b.select(cgutils.is_not_null(b, backward), mirrored, outer.index)
            head = self._row_start(i, count)
            row = self._sums(self._column(head))
            shift = b.sub(b.add(head, one), i)
            with cgutils.for_range(b, count, start=i) as inner:
                self._add(row, self._column(b.add(shift, inner.index)), z, inner.index)
            self._add(total, [b.load(part) for part in row], z, i)
        tail = self._row_start(count, count)
        with cgutils.for_range(b, y_count) as extra:
            self._add(total, self._column(b.add(tail, extra.index)), y, extra.index)
        for part, place in zip(total, self._vectors(out), strict=True):
            b.store(b.load(part), place, align=8)

    def _row_start(self, i: Any, count: Any) -> Any:
        """1 + i (2 count + 3 − i)/2: each earlier row k holds count − k + 1 columns."""
        b, number = self._builder, count.type
        span = b.sub(b.add(b.shl(count, number(1)), number(3)), i)
        return b.add(b.lshr(b.mul(i, span), number(1)), number(1))

    def _vectors(self, pointer: Any) -> list[Any]:
        b = self._builder
        return [b.bitcast(b.gep(pointer, [_INDEX(k)]), _VECTOR.as_pointer()) for k in self._offsets]

    def _column(self, index: Any) -> list[Any]:
        b = self._builder
        first = b.gep(self._table, [b.mul(index, index.type(self._width))])
        return [b.load(place, align=8, typ=_VECTOR) for place in self._vectors(first)]

    def _sums(self, start: list[Any]) -> list[Any]:
        return [cgutils.alloca_once_value(self._builder, part) for part in start]

    def _add(self, sums: list[Any], column: list[Any], factors: Any, index: Any) -> None:
        b, undefined = self._builder, _VECTOR(ir.Undefined)
        factor = b.insert_element(undefined, b.load(b.gep(factors, [index])), _INDEX(0))
        spread = b.shuffle_vector(factor, undefined, ir.VectorType(_INDEX, _LANES)(None))
        for total, part in zip(sums, column, strict=True):
            b.store(b.call(self._fma, [part, spread, b.load(total)]), total)
