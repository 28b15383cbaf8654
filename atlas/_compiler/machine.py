"""A list of instructions as vector machine code, through LLVM."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir

from atlas._compiler import linker
from atlas._compiler.cache import cache_directory, cached, digest
from atlas._compiler.lanes import LANES

# An operation, the places of its arguments in the list, and a constant's value or an input's row.
Instruction = tuple[str, tuple[int, ...], float]
_Reader = Callable[[int], Any]
_Writer = Callable[[int, Any], None]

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
        self._function.attributes.add("nounwind")
        self._function.attributes.alignstack = 64  # or spilled vectors straddle cache lines
        self._builder = ir.IRBuilder(self._function.append_basic_block())

    def loop(
        self, instructions: tuple[Instruction, ...], outputs: tuple[int, ...], repeats: int
    ) -> None:
        builder, entry = self._builder, self._builder.block
        body, end = self._function.append_basic_block(), self._function.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        lane = builder.phi(_INTEGER)
        first, results, _, *further = self._function.args
        for rows in (first, results) if outputs else ():
            rows.add_attribute("noalias")
        target, *sources = (builder.gep(rows, [lane]) for rows in (results, first, *further))

        def read(number: int) -> Any:
            tile, row = divmod(number, self._operand_rows or sys.maxsize)
            return builder.load(self._row(sources[tile], row), align=8)

        # If LLVM saw that a program works in place, it would use masked stores, which take
        # AMD's processors a dozen cycles each.
        def write(row: int, value: Any) -> None:
            builder.store(value, self._row(target, row), align=8)

        if repeats > 1:
            self._repeat(instructions, repeats, read, write)
        else:
            values = self._compute(instructions, read, write, {})
            for row, place in enumerate(outputs):
                write(row, values[place])
        following = builder.add(lane, _INTEGER(self._width))
        lane.add_incoming(_INTEGER(0), entry)
        lane.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, self._function.args[2]), body, end)
        builder.position_at_end(end)
        builder.ret_void()

    def _compute(
        self,
        instructions: tuple[Instruction, ...],
        read: _Reader,
        write: _Writer,
        values: dict[int, Any],
    ) -> dict[int, Any]:
        """Adds those that `values` lacks, by their places."""
        for place, (operation, places, value) in enumerate(instructions):
            if place in values:
                continue
            if operation == "input":
                values[place] = read(int(value))
            elif operation == "store":  # over an input, for programs that work in place
                write(int(value), values[places[0]])
            elif operation == "constant":
                values[place] = self._doubles([value] * self._width)
            else:
                values[place] = self._operate(operation, *(values[other] for other in places))
        return values

    def _repeat(
        self, instructions: tuple[Instruction, ...], repeats: int, read: _Reader, write: _Writer
    ) -> None:
        """What it stores stays in registers from one time to the next."""
        builder, before = self._builder, self._builder.block
        first = {int(row): read(int(row)) for kind, _, row in instructions if kind == "store"}
        varying: dict[int, None] = {}
        for place, (kind, places, row) in enumerate(instructions):
            if (kind in ("input", "store") and row in first) or varying.keys() & places:
                varying[place] = None
        fixed = self._compute(instructions, read, write, dict(varying))
        fixed = {place: value for place, value in fixed.items() if place not in varying}
        body, after = self._function.append_basic_block(), self._function.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        done, held = builder.phi(_INTEGER), {row: builder.phi(self._doubles) for row in first}
        new: dict[int, Any] = {}
        self._compute(instructions, held.__getitem__, new.__setitem__, fixed)
        following = builder.add(done, _INTEGER(1))
        changes = [(held[row], first[row], new[row]) for row in first]
        for phi, at_first, later in [(done, _INTEGER(0), following), *changes]:
            phi.add_incoming(at_first, before)
            phi.add_incoming(later, body)
        builder.cbranch(builder.icmp_signed("<", following, _INTEGER(repeats)), body, after)
        builder.position_at_end(after)
        for row, value in new.items():
            write(row, value)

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
    repeats: int = 1,
) -> int:
    """The address of the machine code, which is compiled unless the cache has it.

    A tile's rows are `lanes` long. `width` is that of the vectors, if the caller knows better.
    A program that works in place can run several times over.
    """

    def translate() -> bytes:
        # Wider vectors hide the latency of divisions; without those they only crowd the registers.
        divisions = sum(operation == "div" for operation, _, _ in instructions)
        usual = 32 if divisions > 60 else 16 if divisions else 8
        emitter = _Emitter(name, width or (8 if operand_rows else usual), operand_rows, lanes)
        emitter.loop(instructions, outputs, repeats)
        return linker.assemble(emitter.module)

    def objects() -> Iterator[bytes]:
        yield cached(cache_directory("_compiler") / name, translate)

    key = instructions, outputs, operand_rows, lanes, width, repeats, linker.processor()
    name = f"program_{digest(key)}"
    return linker.link(name, objects())
