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

_DOUBLE, _LANE = ir.DoubleType(), ir.IntType(32)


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
        for lanes in PANEL_WIDTHS:
            block = builder.append_basic_block(f"width{lanes}")
            switch.add_case(lanes, block)
            builder.position_at_end(block)
            panel = _Panel(builder, lanes, builder.gep(table, [start]))
            total = panel.sum(z, count, y, y_count, backward)
            builder.store(total, panel.as_vector(builder.gep(out, [first])), align=8)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return signature, generate


class _Panel:
    """Emits the loops for one width."""

    def __init__(self, builder: Any, lanes: int, table: Any) -> None:
        self._builder, self._lanes, self._table = builder, lanes, table
        self._vector = ir.VectorType(_DOUBLE, lanes)
        self._fma = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(self._vector, [self._vector] * 3),
            f"llvm.fmuladd.v{lanes}f64",
        )

    def sum(self, z: Any, count: Any, y: Any, y_count: Any, backward: Any) -> Any:
        b, one = self._builder, count.type(1)
        total = cgutils.alloca_once_value(b, self._column(count.type(0)))
        row = cgutils.alloca_once(b, self._vector)
        with cgutils.for_range(b, count) as outer:
            mirrored = b.sub(b.sub(count, one), outer.index)
            i = b.select(cgutils.is_not_null(b, backward), mirrored, outer.index)
            head = self._row_start(i, count)
            b.store(self._column(head), row)
            shift = b.sub(b.add(head, one), i)
            with cgutils.for_range(b, count, start=i) as inner:
                self._add(row, self._column(b.add(shift, inner.index)), z, inner.index)
            self._add(total, b.load(row), z, i)
        tail = self._row_start(count, count)
        with cgutils.for_range(b, y_count) as extra:
            self._add(total, self._column(b.add(tail, extra.index)), y, extra.index)
        return b.load(total)

    def as_vector(self, pointer: Any) -> Any:
        return self._builder.bitcast(pointer, self._vector.as_pointer())

    def _row_start(self, i: Any, count: Any) -> Any:
        """1 + i (2 count + 3 − i)/2: each earlier row k holds count − k + 1 columns."""
        b, number = self._builder, count.type
        span = b.sub(b.add(b.shl(count, number(1)), number(3)), i)
        return b.add(b.lshr(b.mul(i, span), number(1)), number(1))

    def _column(self, index: Any) -> Any:
        b = self._builder
        pointer = b.gep(self._table, [b.mul(index, index.type(self._lanes))])
        return b.load(self.as_vector(pointer), align=8, typ=self._vector)

    def _add(self, accumulator: Any, column: Any, factors: Any, index: Any) -> None:
        b, undefined = self._builder, self._vector(ir.Undefined)
        factor = b.insert_element(undefined, b.load(b.gep(factors, [index])), _LANE(0))
        spread = b.shuffle_vector(factor, undefined, ir.VectorType(_LANE, self._lanes)(None))
        b.store(b.call(self._fma, [column, spread, b.load(accumulator)]), accumulator)
