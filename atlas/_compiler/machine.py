"""A list of instructions as vector machine code, through LLVM."""

import sys
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from atlas._compiler import linker
from atlas._compiler.cache import cache_directory, cached, digest
from atlas._compiler.lanes import LANES

# An operation, the places of its arguments in the list, and a constant's value or an input's row.
Instruction = tuple[str, tuple[int, ...], float]

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_LOGIC = {"and": "and_", "or": "or_", "not": "not_", "where": "select"}
_COMPARISONS = {"less": "<", "at_most": "<=", "equal": "=="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "round": "rint", "floor": "floor"}
_ON_BITS = ("two_to", "exponent")
# Adding this to a small whole number leaves that number in the last bits.
_LAST_BITS = 2.0**52


class _Emitter:
    """Builds `void name(double *inputs, double *outputs, int64 count)`; a row is `lanes` long.

    With `operand_rows`, two more tiles of inputs follow as arguments.
    """

    def __init__(self, name: str, width: int, operand_rows: int, lanes: int) -> None:
        self._width, self._operand_rows, self._lanes = width, operand_rows, lanes
        self._doubles = ir.VectorType(_DOUBLE, width)
        self._integers = ir.VectorType(_INTEGER, width)
        self.module = ir.Module()
        tiles = [_DOUBLE.as_pointer()] * 2
        arguments = [*tiles, _INTEGER, *(tiles if operand_rows else [])]
        self._function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), arguments), name)
        for rows in self._function.args[:2]:
            rows.add_attribute("noalias")
        self._builder = ir.IRBuilder(self._function.append_basic_block())

    def loop(self, instructions: tuple[Instruction, ...], outputs: tuple[int, ...]) -> None:
        builder, entry = self._builder, self._builder.block
        body, end = self._function.append_basic_block(), self._function.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        lane = builder.phi(_INTEGER)
        first, results, _, *further = self._function.args
        target, *sources = (builder.gep(rows, [lane]) for rows in (results, first, *further))
        values: list[Any] = []
        for operation, places, value in instructions:
            if operation == "input":
                tile, row = divmod(int(value), self._operand_rows or sys.maxsize)
                values.append(builder.load(self._row(sources[tile], row), align=8))
            elif operation == "store":  # over an input, for programs that work in place
                values.append(
                    builder.store(values[places[0]], self._row(sources[0], int(value)), 8)
                )
            elif operation == "constant":
                values.append(self._doubles([value] * self._width))
            else:
                values.append(self._operate(operation, *(values[place] for place in places)))
        for row, place in enumerate(outputs):
            builder.store(values[place], self._row(target, row), align=8)
        following = builder.add(lane, _INTEGER(self._width))
        lane.add_incoming(_INTEGER(0), entry)
        lane.add_incoming(following, body)
        builder.cbranch(builder.icmp_signed("<", following, self._function.args[2]), body, end)
        builder.position_at_end(end)
        builder.ret_void()

    def _row(self, rows: Any, row: int) -> Any:
        start = self._builder.gep(rows, [_INTEGER(row * self._lanes)])
        return self._builder.bitcast(start, self._doubles.as_pointer())

    def _declare(self, name: str, kind: Any) -> Any:
        declared = self.module.globals.get(name)
        return declared or ir.Function(self.module, ir.FunctionType(kind, [kind]), name)

    def _operate(self, operation: str, *arguments: Any) -> Any:
        builder = self._builder
        if operation in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[operation])(*arguments, flags=["contract"])
        if operation in _LOGIC:
            return getattr(builder, _LOGIC[operation])(*arguments)
        if operation in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[operation], *arguments)
        if operation in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[operation]}.v{self._width}f64"
            return builder.call(self._declare(name, self._doubles), arguments)
        if operation in _ON_BITS:
            return self._on_bits(operation, *arguments)
        return self._lane_by_lane(self._declare(f"atlas_{operation}", _DOUBLE), *arguments)

    def _lane_by_lane(self, function: Any, vector: Any) -> Any:
        for lane in map(_INTEGER, range(self._width)):
            value = self._builder.call(function, [self._builder.extract_element(vector, lane)])
            vector = self._builder.insert_element(vector, value, lane)
        return vector

    def _on_bits(self, operation: str, vector: Any) -> Any:
        """`two_to` makes a float from its binary exponent, and `exponent` reads that."""
        builder = self._builder
        shift, biased = (
            self._integers([52] * self._width),
            self._doubles([_LAST_BITS + 1023] * self._width),
        )
        if operation == "two_to":
            bits = builder.bitcast(builder.fadd(vector, biased), self._integers)
            return builder.bitcast(builder.shl(bits, shift), self._doubles)
        bits = builder.lshr(builder.bitcast(vector, self._integers), shift)
        frame = builder.bitcast(self._doubles([_LAST_BITS] * self._width), self._integers)
        return builder.fsub(builder.bitcast(builder.or_(bits, frame), self._doubles), biased)


def load(
    instructions: tuple[Instruction, ...],
    outputs: tuple[int, ...],
    operand_rows: int,
    lanes: int = LANES,
    width: int | None = None,
) -> int:
    """The address of the machine code, which is compiled unless the cache has it.

    A tile's rows are `lanes` long. `width` is that of the vectors, if the caller knows better.
    """

    def translate() -> bytes:
        # Wider vectors hide the latency of divisions; without those they only crowd the registers.
        divisions = sum(operation == "div" for operation, _, _ in instructions)
        usual = 32 if divisions > 60 else 16 if divisions else 8
        emitter = _Emitter(name, width or (8 if operand_rows else usual), operand_rows, lanes)
        emitter.loop(instructions, outputs)
        return linker.assemble(emitter.module)

    def objects() -> Iterator[bytes]:
        yield cached(cache_directory("_compiler") / name, translate)

    key = instructions, outputs, operand_rows, lanes, width, linker.processor()
    name = f"program_{digest(key)}"
    return linker.link(name, objects())
