"""The products of a large POD, written as LLVM vector code.

BLAS has no triangle of AᵀB, and SciPy's sparse product passes over a row once for each entry. Here
the sums stay in registers. Compiling takes a few hundredths of a second, so no file keeps it.
"""

import ctypes
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

FEW_COLUMNS = 400  # with more, BLAS is near its peak, and can use threads
_LANES = 8
_TILE_ROWS, _TILE_VECTORS = 12, 2  # 24 sums, of the 32 registers
_TILE_WIDTH = _TILE_VECTORS * _LANES
_DEPTH = 160  # rows at once: a tile's columns of them stay in the nearest cache
_MOST_VECTORS, _MOST_SUMS = 5, 25  # of a row at once, and in all
_PIECE = 48_000  # numbers: a piece and its product stay in the second cache
_LEAST_SIZE = 2**22  # numbers in a block, from which compiling pays


def pays_for(block: np.ndarray) -> bool:
    """Whether these products are the faster ones for a block (rows, columns) on this CPU."""
    is_narrow = _TILE_WIDTH <= block.shape[1] <= FEW_COLUMNS
    return is_narrow and block.size >= _LEAST_SIZE and "+avx512f" in _features()


def upper_triangle(pieces: Iterable[tuple[np.ndarray, np.ndarray]], count: int) -> np.ndarray:
    """Σ BᵀA over the pairs (A, B) of `count` columns. Entries below the diagonal mean nothing."""
    # The last tiles reach back over their neighbours, so that none reads past a row's end.
    corners = np.array(
        [
            (min(row, count - _TILE_ROWS), min(column, count - _TILE_WIDTH))
            for column in range(0, count, _TILE_WIDTH)
            for row in range(column, count, _TILE_ROWS)
        ],
        np.int64,
    )
    tiles, add = _aligned_zeros(len(corners), _TILE_ROWS, _TILE_WIDTH), _tile_kernel()
    fixed = len(corners), corners.ctypes.data, tiles.ctypes.data
    for pair in pieces:
        a, b = map(_with_dense_rows, pair)
        if not a.shape == b.shape == (len(a), count):
            raise ValueError(f"pieces of shapes {a.shape} and {b.shape} are not of {count} columns")
        for part in (slice(first, first + _DEPTH) for first in range(0, len(a), _DEPTH)):
            add(*fixed, len(a[part]), *_address(a[part]), *_address(b[part]))
    lower = np.zeros((count, count))
    for (row, column), tile in zip(corners, tiles, strict=True):
        lower[row : row + _TILE_ROWS, column : column + _TILE_WIDTH] = tile
    return lower.T


def sparse_pieces(matrix: Any, block: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Matching rows of a block and of a CSR matrix times it. Each product overwrites the last."""
    block, (rows, count) = _with_dense_rows(block), block.shape
    if matrix.shape != (rows, rows):
        raise ValueError(f"a matrix of shape {matrix.shape} does not fit a block of {rows} rows")
    indices, values = np.ascontiguousarray(matrix.indices), np.ascontiguousarray(matrix.data, float)
    starts = np.ascontiguousarray(matrix.indptr, indices.dtype)
    multiply = _sparse_kernel(min(_MOST_VECTORS, count // _LANES), 8 * indices.itemsize)
    height = _DEPTH * max(1, _PIECE // (_DEPTH * count))
    # Rows of an odd number of cache lines do not crowd into a few of the cache's sets.
    out = _aligned_zeros(height, (-(-count // _LANES) | 1) * _LANES)[:, :count]
    fixed = [each.ctypes.data for each in (starts, indices, values)]
    fixed += [count, *_address(block), *_address(out)]
    for first in range(0, rows, height):
        last = min(first + height, rows)
        multiply(first, last, *fixed)
        yield block[first:last], out[: last - first]


def tall_product(tall: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """tall @ weights, reading each row from memory while the rows before it are multiplied."""
    (rows, depth), count = tall.shape, weights.shape[1]
    if len(weights) != depth or count < _TILE_WIDTH or rows < _TILE_ROWS:
        return tall @ weights
    fitting = range(min(_MOST_VECTORS, count // _LANES), 1, -1)
    vectors = min(fitting, key=lambda each: -count % (each * _LANES))
    tall, out = _with_dense_rows(tall), np.empty((rows, count))
    aligned = _aligned_zeros(depth, -(-count // _LANES) * _LANES)[:, :count]
    aligned[:] = weights
    _tall_kernel(vectors)(rows, depth, *_address(tall), *_address(aligned), out.ctypes.data, count)
    return out


@functools.cache
def _tall_kernel(vectors: int) -> Callable[..., None]:
    code, height, width = _Code(8), _MOST_SUMS // vectors, vectors * _LANES
    rows, depth, tall, stride, weights, weights_stride, out, count = code.arguments

    def multiply_tile(row: Any, column: Any) -> None:
        row, column = code.within(row, height, rows), code.within(column, width, count)
        start = code.offset(row, stride, 0)

        def add_term(k: Any, *sums: Any) -> list[Any]:
            code.prefetch(tall, code.offset(k, height, code.offset(stride, 2 * height, start)))
            left, right = code.b.add(start, k), code.offset(k, weights_stride, column)
            parts = [code.vector(weights, right, v * _LANES) for v in range(vectors)]
            factors = (code.spread(tall, code.offset(stride, i, left), 0) for i in range(height))
            pairs = ((factor, part) for factor in factors for part in parts)
            return [code.fused(*pair, total) for pair, total in zip(pairs, sums, strict=True)]

        for k, total in enumerate(code.loop(0, depth, add_term, height * vectors)):
            place = code.offset(code.offset(row, 1, k // vectors), count, column)
            code.store(total, out, place, k % vectors * _LANES)

    def multiply_rows(row: Any) -> None:
        code.loop(0, count, functools.partial(multiply_tile, row), step=width)

    code.loop(0, rows, multiply_rows, step=height)
    return code.compiled()


@functools.cache
def _tile_kernel() -> Callable[..., None]:
    code = _Code(8)
    count, corners, tiles, depth, a, a_stride, b, b_stride = code.arguments

    def add_tile(tile: Any) -> None:
        row, column = (code.integer(corners, code.offset(tile, 2, side)) for side in (0, 1))

        def add_row(k: Any, *sums: Any) -> list[Any]:
            left, right = code.offset(k, a_stride, row), code.offset(k, b_stride, column)
            vectors = [code.vector(b, right, v * _LANES) for v in range(_TILE_VECTORS)]
            factors = (code.spread(a, left, i) for i in range(_TILE_ROWS))
            pairs = ((factor, vector) for factor in factors for vector in vectors)
            return [code.fused(*pair, total) for pair, total in zip(pairs, sums, strict=True)]

        first = code.offset(tile, _TILE_ROWS * _TILE_WIDTH, 0)
        for k, total in enumerate(code.loop(0, depth, add_row, _TILE_ROWS * _TILE_VECTORS)):
            earlier = code.vector(tiles, first, k * _LANES)
            code.store(code.b.fadd(earlier, total), tiles, first, k * _LANES)

    code.loop(0, count, add_tile)
    return code.compiled()


@functools.cache
def _sparse_kernel(vectors: int, index_bits: int) -> Callable[..., None]:
    code, width = _Code(10), vectors * _LANES
    first, last, starts, indices, values, count, block, stride, out, out_stride = code.arguments

    def multiply_row(row: Any) -> None:
        begin, end = (code.integer(starts, code.offset(row, 1, k), index_bits) for k in (0, 1))

        def multiply_part(column: Any) -> None:
            column = code.within(column, width, count)

            def add_entry(k: Any, *sums: Any) -> list[Any]:
                place = code.offset(code.integer(indices, k, index_bits), stride, column)
                value = code.spread(values, k, 0)
                parts = (code.vector(block, place, v * _LANES) for v in range(vectors))
                return [code.fused(value, *pair) for pair in zip(parts, sums, strict=True)]

            place = code.offset(code.b.sub(row, first), out_stride, column)
            for v, total in enumerate(code.loop(begin, end, add_entry, vectors)):
                code.store(total, out, place, v * _LANES)

        code.loop(0, count, multiply_part, step=width)

    code.loop(first, last, multiply_row)
    return code.compiled()


class _Code:
    """A function in the making, whose arguments are 64-bit integers or arrays' addresses."""

    def __init__(self, argument_count: int) -> None:
        from llvmlite import ir

        self._ir, self._index, self._double = ir, ir.IntType(64), ir.DoubleType()
        self._vector, self._module = ir.VectorType(self._double, _LANES), ir.Module()
        kind = ir.FunctionType(ir.VoidType(), [self._index] * argument_count)
        function = ir.Function(self._module, kind, "product")
        self.arguments, self.b = function.args, ir.IRBuilder(function.append_basic_block())

    def offset(self, index: Any, stride: Any, shift: Any) -> Any:
        """index × stride + shift."""
        return self.b.add(self.b.mul(index, self._value(stride)), self._value(shift))

    def within(self, start: Any, length: int, end: Any) -> Any:
        """The start of a stretch, moved back if the stretch would pass the end."""
        last = self.offset(end, 1, -length)
        return self.b.select(self.b.icmp_signed("<", start, last), start, last)

    def prefetch(self, array: Any, index: Any) -> None:
        """Into the second cache. An address past the array's end does no harm."""
        pointer, flag = self._at(array, index, 0, self._double), self._ir.IntType(32)
        pointer = self.b.bitcast(pointer, self._ir.IntType(8).as_pointer())
        kind = self._ir.FunctionType(self._ir.VoidType(), [pointer.type, flag, flag, flag])
        function = self._ir.Function(self._module, kind, "llvm.prefetch.p0")
        self.b.call(function, [pointer, flag(0), flag(2), flag(1)])

    def integer(self, array: Any, index: Any, bits: int = 64) -> Any:
        return self.b.sext(
            self.b.load(self._at(array, index, 0, self._ir.IntType(bits))), self._index
        )

    def vector(self, array: Any, index: Any, shift: int) -> Any:
        return self.b.load(self._vector_at(array, index, shift), align=8)

    def spread(self, array: Any, index: Any, shift: int) -> Any:
        """One number in all lanes."""
        number, lane = (
            self.b.load(self._at(array, index, shift, self._double)),
            self._ir.IntType(32),
        )
        first = self.b.insert_element(self._vector(None), number, lane(0))
        return self.b.shuffle_vector(first, first, self._ir.VectorType(lane, _LANES)(None))

    def store(self, vector: Any, array: Any, index: Any, shift: int) -> None:
        self.b.store(vector, self._vector_at(array, index, shift), align=8)

    def fused(self, left: Any, right: Any, total: Any) -> Any:
        return self.b.fadd(self.b.fmul(left, right, flags=["contract"]), total, flags=["contract"])

    def loop(
        self, start: Any, stop: Any, body: Callable[..., Any], sums: int = 0, step: int = 1
    ) -> Sequence[Any]:
        """Repeat `vectors = body(index, *vectors)`, for `sums` vectors that start from zero."""
        b, before = self.b, self.b.block
        test, inside, after = (b.append_basic_block() for _ in range(3))
        b.branch(test)
        b.position_at_end(test)
        variables = [b.phi(self._index), *(b.phi(self._vector) for _ in range(sums))]
        b.cbranch(b.icmp_signed("<", variables[0], stop), inside, after)
        b.position_at_end(inside)
        firsts = [self._value(start), *[self._vector(None)] * sums]
        totals = body(*variables) or []
        nexts = [b.add(variables[0], self._index(step)), *totals]
        for variable, first, following in zip(variables, firsts, nexts, strict=True):
            variable.add_incoming(first, before)
            variable.add_incoming(following, b.block)
        b.branch(test)
        b.position_at_end(after)
        return variables[1:]

    def compiled(self) -> Callable[..., None]:
        import llvmlite.binding as llvm

        self.b.ret_void()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(llvm.get_host_cpu_name(), _features(), jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(self._module)), machine)
        engine.finalize_object()
        kind = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(self.arguments))
        function: Any = kind(engine.get_function_address("product"))
        function.engine = engine  # which owns the machine code
        return function

    def _value(self, number: Any) -> Any:
        return self._index(number) if isinstance(number, int) else number

    def _at(self, array: Any, index: Any, shift: int, kind: Any) -> Any:
        pointer = self.b.gep(self.b.inttoptr(array, kind.as_pointer()), [index])
        return self.b.gep(pointer, [self._index(shift)])

    def _vector_at(self, array: Any, index: Any, shift: int) -> Any:
        return self.b.bitcast(
            self._at(array, index, shift, self._double), self._vector.as_pointer()
        )


@functools.cache
def _features() -> str:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask every CPU
        return ""


def _with_dense_rows(matrix: np.ndarray) -> np.ndarray:
    is_ready = matrix.dtype == float and matrix.strides[1] == 8 and matrix.flags.aligned
    return matrix if is_ready else np.array(matrix, float, order="C")


def _address(matrix: np.ndarray) -> tuple[int, int]:
    """Where it starts, and the numbers from one row to the next."""
    return matrix.ctypes.data, matrix.strides[0] // 8


def _aligned_zeros(*shape: int) -> np.ndarray:
    size = int(np.prod(shape))
    memory = np.zeros(size + _LANES)
    return memory[-memory.ctypes.data // 8 % _LANES :][:size].reshape(shape)
