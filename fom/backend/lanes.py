"""Formulas for one cell, compiled to run on a vector register's worth of cells at once.

A kernel is a Python function of NumPy arrays. It is called once, on arrays of `Lanes`, which write
down what is done to them as LLVM code. Products with zero leave no trace, so a sparse table of
derivatives costs only its entries. That is all of sum factorisation at this degree.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import struct
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from fom.backend.libraries import code_cache

type Shape = tuple[int, int]  # a cell's nodes, and the components at each
type Kernel = Callable[..., tuple[np.ndarray, Any]]

_CPU, _FEATURES = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
_WIDTH = 8 if "+avx512f" in _FEATURES else 4
_VECTOR = f"<{_WIDTH} x double>"


class _Code(list[str]):
    def value(self, instruction: str) -> str:
        self.append(f"%v{len(self)} = {instruction}")
        return f"%v{len(self) - 1}"

    def place(self, array: str, index: object, kind: str = "double") -> str:
        return self.value(f"getelementptr {kind}, {kind}* {array}, i64 {index}")

    def vector_place(self, array: str, index: int) -> str:
        return self.value(f"bitcast double* {self.place(array, index * _WIDTH)} to {_VECTOR}*")

    def read(self, array: str, index: int) -> "Lanes":
        place = self.vector_place(array, index)
        return Lanes(self, self.value(f"load {_VECTOR}, {_VECTOR}* {place}, align 8"))

    def write(self, array: str, index: int, value: "Lanes | float") -> None:
        place = self.vector_place(array, index)
        self.append(f"store {_VECTOR} {_operand(value)}, {_VECTOR}* {place}, align 8")

    @contextlib.contextmanager
    def loop(self, name: str, count: str, stride: int = 1) -> Any:
        """`%name` from 0 while below `count`, at least once."""
        self += [f"br label %{name}.in", f"{name}.in:", f"br label %{name}.do", f"{name}.do:"]
        self.append(f"%{name} = phi i64 [0, %{name}.in], [%{name}.next, %{name}.end]")
        yield f"%{name}"
        self += [f"br label %{name}.end", f"{name}.end:"]
        self.append(f"%{name}.next = add i64 %{name}, {stride}")
        more = self.value(f"icmp slt i64 %{name}.next, {count}")
        self += [f"br i1 {more}, label %{name}.do, label %{name}.out", f"{name}.out:"]

    def least(self, a: object, b: object) -> str:
        return self.value(f"select i1 {self.value(f'icmp slt i64 {a}, {b}')}, i64 {a}, i64 {b}")


class Lanes:
    """One number in each of several cells."""

    def __init__(self, code: _Code, name: str) -> None:
        self._code, self.name = code, name

    def _combine(self, operation: str, other: Any, is_reversed: bool = False) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        a, b = (other, self) if is_reversed else (self, other)
        instruction = f"{operation} contract {_VECTOR} {_operand(a)}, {_operand(b)}"
        return Lanes(self._code, self._code.value(instruction))

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._combine("fadd", other)

    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._combine("fsub", other)

    def __rsub__(self, other: Any) -> Any:
        return -self if _is(other, 0) else self._combine("fsub", other, is_reversed=True)

    def __mul__(self, other: Any) -> Any:
        return 0 if _is(other, 0) else self if _is(other, 1) else self._combine("fmul", other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._combine("fdiv", other, is_reversed=True)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Lanes":
        return Lanes(self._code, self._code.value(f"fneg {_VECTOR} {self.name}"))

    def __abs__(self) -> "Lanes":
        return Lanes(self._code, self._code.value(f"call {_VECTOR} {_ABS}({_VECTOR} {self.name})"))

    def maximum(self, other: "Lanes | float") -> "Lanes":
        code, a, b = self._code, self.name, _operand(other)
        is_less = code.value(f"fcmp olt {_VECTOR} {a}, {b}")
        choice = f"select <{_WIDTH} x i1> {is_less}, {_VECTOR} {b}, {_VECTOR} {a}"
        return Lanes(code, code.value(choice))


_ABS = f"@llvm.fabs.v{_WIDTH}f64"


def _is(value: Any, number: int) -> bool:
    return isinstance(value, int | float) and value == number


def _operand(value: Lanes | float) -> str:
    if isinstance(value, Lanes):
        return value.name
    return "<" + ", ".join([f"double 0x{struct.pack('>d', value).hex()}"] * _WIDTH) + ">"


class CellLoop:
    """Adds a kernel's result on every cell into a vector.

    The kernel takes an array (nodes, components) for each of `inputs`, then `constants` numbers.
    It gives an array of the shape `output`, and a number whose maximum is wanted, or None.
    """

    def __init__(self, kernel: Kernel, inputs: Sequence[Shape], constants: int, output: Shape):
        self._engine = _load(_trace(kernel, inputs, constants, output))
        pointers = [ctypes.c_void_p] * (2 * len(inputs) + 3)
        signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, *pointers)
        self._function = signature(self._engine.get_function_address("cell_loop"))

    def __call__(self, fields: Sequence[tuple[np.ndarray, np.ndarray]], *constants: float) -> float:
        """`fields`, the inputs and then the output, are int32 (cells, nodes) and a vector."""
        numbers = np.repeat([0.0, *constants], _WIDTH)
        if cells := len(fields[0][0]):
            arrays = [numbers, *(array for field in fields for array in field)]
            self._function(cells, *(array.ctypes.data for array in arrays))
        return float(numbers[:_WIDTH].max())


def _trace(kernel: Kernel, inputs: Sequence[Shape], constants: int, output: Shape) -> str:
    code, shapes = _Code(), [*inputs, output]
    for f, (nodes, components) in enumerate(shapes):
        code.append(f"%batch{f} = alloca double, i64 {nodes * components * _WIDTH}, align 64")

    def pairs(f: int, cell: str, lane: str) -> Any:
        """Each of a cell's entries: its place in the vector, and in the batch."""
        nodes, components = shapes[f]
        row = code.place(f"%nodes{f}", code.value(f"mul i64 {cell}, {nodes}"), "i32")
        column = code.place(f"%batch{f}", lane)
        for node in range(nodes):
            index = code.value(f"load i32, i32* {code.place(row, node, 'i32')}")
            first = code.value(f"mul i64 {code.value(f'zext i32 {index} to i64')}, {components}")
            start = code.place(f"%vector{f}", first)
            for c in range(components):
                yield code.place(start, c), code.place(column, (node * components + c) * _WIDTH)

    with code.loop("first", "%cells", _WIDTH) as first:
        with code.loop("read", str(_WIDTH)) as lane:  # spare lanes repeat the last cell
            cell = code.least(
                code.value(f"add i64 {first}, {lane}"), code.value("sub i64 %cells, 1")
            )
            for f in range(len(inputs)):
                for there, here in pairs(f, cell, lane):
                    value = code.value(f"load double, double* {there}")
                    code.append(f"store double {value}, double* {here}")
        arrays = [
            np.reshape(np.array([code.read(f"%batch{f}", k) for k in range(n * c)]), (n, c))
            for f, (n, c) in enumerate(inputs)
        ]
        result, peak = kernel(*arrays, *(code.read("%numbers", 1 + k) for k in range(constants)))
        for k, value in enumerate(result.ravel()):
            code.write(f"%batch{len(inputs)}", k, value)
        if peak is not None:
            code.write("%numbers", 0, peak.maximum(code.read("%numbers", 0)))
        with code.loop("add", code.least(_WIDTH, code.value(f"sub i64 %cells, {first}"))) as lane:
            for there, here in pairs(len(inputs), code.value(f"add i64 {first}, {lane}"), lane):
                a, b = (code.value(f"load double, double* {place}") for place in (there, here))
                code.append(f"store double {code.value(f'fadd double {a}, {b}')}, double* {there}")
    arguments = "".join(f", i32* %nodes{f}, double* %vector{f}" for f in range(len(shapes)))
    head = f"define void @cell_loop(i64 %cells, double* %numbers{arguments}) nounwind {{"
    return "\n".join([f"declare {_VECTOR} {_ABS}({_VECTOR})", head, *code, "ret void }"])


@functools.cache
def _load(source: str) -> Any:
    """An engine that holds the machine code, which is kept on disk beside its checksum."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_default_triple()
    machine = target.create_target_machine(_CPU, _FEATURES, opt=2, jit=True)
    key = hashlib.sha256(repr((source, _CPU, _FEATURES, llvmlite.__version__)).encode())
    path, kept = code_cache() / f"cells-{key.hexdigest()[:32]}.bin", b""
    with contextlib.suppress(OSError):
        kept = path.read_bytes()
    if hashlib.sha256(machine_code := kept[32:]).digest() != kept[:32]:
        machine_code = machine.emit_object(llvm.parse_assembly(source))
        with contextlib.suppress(OSError):  # a full disk costs only the time to compile
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(hashlib.sha256(machine_code).digest() + machine_code)
            draft.replace(path)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    return engine
