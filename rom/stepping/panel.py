"""The stepper's inner loop, written as LLVM vector code.

Numba's own vectoriser keeps a sum of run-time length in memory. Here every sum has a fixed size
and stays in registers, and LLVM maps the vectors to whatever CPU it is on. A single run puts a
panel's rows in the vectors' lanes, and a group puts its members there. Both do the same
operations in the same order, so they agree to the last bit.
"""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rom.stepping.packing import GROUP_WIDTH, LINE, OWN_LINEAR, OWN_TENSOR, SHARED, panel_widths
from rom.stepping.vectors import INDEX, load, spread, store

_ONE = INDEX(1)
_PARTS = "adrom_small_tables", "adrom_large_tables"
_WIDEST_INLINE = 160  # bytes of a single run's panel

type _Shape = tuple[int, int, int, int]
type _Vectors = Callable[[Any, Any], list[Any]]  # from an array and an index into it


@intrinsic(prefer_literal=True)
def evaluate(
    typing: Any,
    layout: Any,
    pairs: Any,
    linear: Any,
    z: Any,
    y: Any,
    out: Any,
    backward: Any,
    inline: Any,
) -> Any:
    """out = c + Σ_i z_i (X_i + Σ_{j≥i} Q_ij z_j) + Σ_i Y_i y_i, from a `packing.Table`.

    `backward` takes the panels and the i in reverse. Each entry of z, y and out is `lanes`
    numbers: one, or one or two cache lines of them. A small model feels the cost of a call, and
    `inline` saves it.
    """

    def generate(context: Any, b: Any, signature: Any, values: list[Any]) -> Any:
        arrays = zip(signature.args[1:6], values[1:6], strict=True)
        pointers = [context.make_array(kind)(context, b, value).data for kind, value in arrays]
        arguments = [*cgutils.unpack_tuple(b, values[0]), values[6], *pointers]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        number, itemsize = context.get_data_type(linear.dtype), linear.dtype.bitwidth // 8
        parts = [cgutils.get_or_insert_function(b.module, kind, name) for name in _PARTS]
        shapes = list(_shapes(itemsize))
        small = [s for s in shapes if s[0] == 1 and s[1] * itemsize <= _WIDEST_INLINE]
        if parts[0].is_declaration:  # one copy serves every call, which keeps compiling short
            _define(parts[1], number, [shape for shape in shapes if shape not in small], None)
            _define(parts[0], number, small, parts[1])
        b.call(parts[0], arguments, attrs=("alwaysinline" if inline.literal_value else "noinline",))
        return context.get_dummy_value()

    return types.void(layout, pairs, linear, z, y, out, types.int64, inline), generate


def _define(function: Any, number: Any, shapes: list[_Shape], otherwise: Any) -> None:
    function.linkage = "internal"
    b = ir.IRBuilder(function.append_basic_block())
    lanes, width, _, own = function.args[:4]
    for shape in shapes:
        pairs = zip((lanes, width, own), shape[:3], strict=True)
        same = [b.icmp_signed("==", given, INDEX(case)) for given, case in pairs]
        with b.if_then(b.and_(b.and_(*same[:2]), same[2])):
            _sum_panels(b, ir.VectorType(number, shape[3]), *shape[:3], *function.args[2:])
            b.ret_void()
    if otherwise is not None:
        b.call(otherwise, function.args, attrs=("noinline",))
    b.ret_void()


def _shapes(itemsize: int) -> Iterator[_Shape]:
    """The lanes, width and `own` of each table that `packing` makes, and the vectors' length."""
    widths, line = panel_widths(itemsize), LINE // itemsize
    yield from ((1, width, SHARED, widths.step) for width in widths)
    yield from ((n * line, GROUP_WIDTH, own, line) for n in (1, 2) for own in (SHARED, OWN_LINEAR))
    yield line, GROUP_WIDTH, OWN_TENSOR, line


def _sum_panels(b: Any, vector: Any, lanes: int, width: int, own: int, *arguments: Any) -> None:
    panels, _, count, y_count, backward, pairs, linear, z, y, out = arguments
    size = width * lanes
    places = range(0, size, vector.count)  # of a panel's sums in `out`

    def at(array: Any, index: Any, stride: int, offset: int = 0) -> Any:
        return b.gep(b.gep(array, [b.mul(index, INDEX(stride))]), [INDEX(offset)])

    def whole(array: Any, index: Any) -> list[Any]:
        return [load(b, at(array, index, size, place), vector) for place in places]

    def shared(array: Any, index: Any) -> list[Any]:
        return [_broadcast(b, at(array, index, width, place // lanes), vector) for place in places]

    def entry(array: Any, index: Any) -> list[Any]:
        read = _broadcast if lanes == 1 else load
        return [read(b, at(array, index, lanes, place % lanes), vector) for place in places]

    def mirrored(index: Any, length: Any) -> Any:
        return b.select(cgutils.is_not_null(b, backward), b.sub(b.sub(length, _ONE), index), index)

    def row_start(i: Any) -> Any:
        """i (2 count + 1 − i)/2: each earlier row k holds count − k columns."""
        return b.lshr(b.mul(i, b.sub(b.add(b.shl(count, _ONE), _ONE), i)), _ONE)

    of_linear: _Vectors = whole if lanes == 1 or own >= OWN_LINEAR else shared
    of_pairs: _Vectors = whole if lanes == 1 or own == OWN_TENSOR else shared
    with cgutils.for_range(b, panels) as turn:
        panel = mirrored(turn.index, panels)
        constant = b.mul(panel, b.add(b.add(count, y_count), _ONE))
        first_x, first_pair = b.add(constant, _ONE), b.mul(panel, row_start(count))
        total = [cgutils.alloca_once_value(b, part) for part in of_linear(linear, constant)]
        with cgutils.for_range(b, count) as outer:
            i = mirrored(outer.index, count)
            row = [cgutils.alloca_once_value(b, x) for x in of_linear(linear, b.add(first_x, i))]
            shift = b.sub(b.add(first_pair, row_start(i)), i)
            with cgutils.for_range(b, count, start=i) as j:
                _add(b, row, of_pairs(pairs, b.add(shift, j.index)), entry(z, j.index))
            _add(b, total, [b.load(part) for part in row], entry(z, i))
        with cgutils.for_range(b, y_count) as k:
            column = b.add(b.add(first_x, count), k.index)
            _add(b, total, of_linear(linear, column), entry(y, k.index))
        for place, part in zip(places, total, strict=True):
            store(b, b.load(part), at(out, panel, size, place))


def _add(b: Any, sums: list[Any], vectors: list[Any], factors: list[Any]) -> None:
    kind = factors[0].type
    name = f"llvm.fmuladd.v{kind.count}{kind.element.intrinsic_name}"
    fma = cgutils.get_or_insert_function(b.module, ir.FunctionType(kind, [kind] * 3), name)
    for total, vector, factor in zip(sums, vectors, factors, strict=True):
        b.store(b.call(fma, [vector, factor, b.load(total)]), total)


def _broadcast(b: Any, pointer: Any, vector: Any) -> Any:
    return spread(b, b.load(pointer), vector.count)
