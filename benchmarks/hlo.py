"""Count the work in the text of a program that XLA has compiled."""

import re
from math import prod
from typing import NamedTuple

_HEADER = re.compile(r"^(ENTRY )?%?([\w.-]+) .*\{$")
_INSTRUCTION = re.compile(r"^ +(?:ROOT )?%?([\w.-]+) = (.*?) ([a-z][a-z-]*)\((.*?)\)(.*)")
_ARRAY = re.compile(r"([a-z]+)(\d*)\[([\d,]*)\]")
_TRIP_COUNT = re.compile(r'"known_trip_count":\{"n":"(\d+)"')
_CONTRACTED = re.compile(r'lhs_contracting_dim(?:s=\{|ensions":\[)([^}\]]*)')
# These instructions only name or regroup buffers, and launch nothing.
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_ARITHMETIC = {
    *("add", "subtract", "multiply", "divide", "sqrt", "rsqrt", "cbrt", "power", "atan2", "tanh"),
    *("exponential", "exponential-minus-one", "log", "log-plus-one", "logistic", "sine", "cosine"),
}


class Work(NamedTuple):
    """The work of one run. A loop of unknown length counts as one step."""

    launches: int = 0  # kernels, library calls and copies
    open_loops: int = 0  # loops of unknown length, in which each step waits for the host
    bytes_moved: int = 0  # the whole of each kernel's inputs and outputs, so an upper bound
    operations: int = 0  # floating-point; a division or an exponential counts as one


def _total(parts: list[Work]) -> Work:
    return Work(*map(sum, zip(*parts, strict=True)))


class _Instruction(NamedTuple):
    result: str  # its type, such as f64[48,8192]
    opcode: str
    operands: list[str]
    attributes: str

    @property
    def shape(self) -> list[int]:
        """The shape of the first result."""
        arrays = _ARRAY.findall(self.result)
        return [int(n) for n in arrays[0][2].split(",") if n] if arrays else []

    @property
    def bytes(self) -> int:
        return sum(
            int(bits or 8) // 8 * prod(int(n) for n in shape.split(",") if n)
            for _, bits, shape in _ARRAY.findall(self.result)
        )

    def called(self, attribute: str) -> list[str]:
        lists = re.findall(rf"\b(?:{attribute})=(\{{.*?\}}|%?[\w.-]+)", self.attributes)
        return re.findall(r"[\w.-]+", " ".join(lists))


Computation = dict[str, _Instruction]


def _computations(text: str) -> dict[str, Computation]:
    """The computations by their names. The main one is called "ENTRY"."""
    found: dict[str, Computation] = {}
    instructions: Computation = {}
    for line in text.splitlines():
        if header := _HEADER.match(line):
            instructions = found["ENTRY" if header[1] else header[2]] = {}
        elif match := _INSTRUCTION.match(line):
            name, result, opcode, operands, attributes = match.groups()
            names = re.findall(r"%([\w.-]+)", operands)
            instructions[name] = _Instruction(result, opcode, names, attributes)
    return found


def work(text: str) -> Work:
    """The work of a program, with the body of each loop times its number of steps."""
    computations = _computations(text)

    def operations(x: _Instruction, within: Computation) -> int:
        if x.opcode == "fusion":
            fused = computations[x.called("calls")[0]]
            return sum(operations(inner, fused) for inner in fused.values())
        if contracted := _CONTRACTED.search(x.attributes):
            left = within[x.operands[0]].shape
            return 2 * prod(x.shape) * prod(left[int(i)] for i in re.findall(r"\d+", contracted[1]))
        if not x.result.startswith("f"):
            return 0
        if x.opcode == "reduce":
            return prod(within[x.operands[0]].shape)
        return prod(x.shape) * (x.opcode in _ARITHMETIC)

    def of_loop(x: _Instruction) -> Work:
        body, test = map(of_computation, x.called("body") + x.called("condition"))
        if trips := _TRIP_COUNT.search(x.attributes):  # the host then skips the condition
            repeated = Work(*(int(trips[1]) * count for count in body))
            return repeated._replace(open_loops=body.open_loops)
        return _total([body, test, Work(open_loops=1)])

    def of_instruction(x: _Instruction, within: Computation) -> Work:
        if x.opcode in _FREE or x.opcode.endswith("-done"):
            return Work()
        if x.opcode == "while":
            return of_loop(x)
        if x.opcode in ("conditional", "call"):
            names = x.called("branch_computations|true_computation|false_computation|to_apply")
            return max(map(of_computation, names))
        moved = x.bytes + sum(within[name].bytes for name in x.operands)
        return Work(1, 0, moved, operations(x, within))

    def of_computation(name: str) -> Work:
        within = computations[name]
        return _total([of_instruction(x, within) for x in within.values()])

    return of_computation("ENTRY")
