"""Writing a circuit as OpenQASM 2 or 3."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from sqem_core import Circuit, SqemError
from sqem_core.ir import GATES, Condition, Operation, Symbol, Term, classical_use, unbound_error
from sqem_core.synthesis import decompose
from sqem_qasm._writer_names import Names

_RENAMED = {2: {"u": "u3", "p": "u1"}, 3: {"u": "U"}}
_FUNCTIONS = {"asin": "arcsin({})", "acos": "arccos({})", "atan": "arctan({})", "abs": "sqrt({} ** 2.0)"}
_NOT_IN_STDGATES = {
    "sxdg": "a { rx(-pi/2) a; }",
    "rxx": "(theta) a, b { h a; h b; cx a, b; rz(theta) b; cx a, b; h a; h b; }",
    "ryy": "(theta) a, b { rx(pi/2) a; rx(pi/2) b; cx a, b; rz(theta) b; cx a, b; rx(-pi/2) a; rx(-pi/2) b; }",
    "rzz": "(theta) a, b { cx a, b; rz(theta) b; cx a, b; }",
}
_NOT_IN_QELIB = {
    **_NOT_IN_STDGATES,
    "sx": "a { rx(pi/2) a; }",
    # Cirq 1.6 misreads the angle of qelib1's own `cu1`.
    "cp": "(theta) a, b { rz(theta/2) a; crz(theta) a, b; }",
    "swap": "a, b { cx a, b; cx b, a; cx a, b; }",
    "cswap": "a, b, c { cx c, b; ccx a, b, c; cx c, b; }",
    "crx": "(theta) a, b { h b; crz(theta) a, b; h b; }",
    "cry": "(theta) a, b { ry(theta/2) b; cx a, b; ry(-theta/2) b; cx a, b; }",
}


def write_qasm(circuit: Circuit, version: int | None = None) -> str:
    """OpenQASM text for `circuit`, equal to it up to a global phase. With no `version`, 2 if that will do."""
    operations = _flattened(decompose(circuit.operations, lambda gate: gate.name != "unitary"))
    obstacle = _beyond_version_2(circuit, operations)
    if obstacle and version == 2:
        raise SqemError(f"OpenQASM 2 cannot express {obstacle}. Ask for version 3.")
    return _Writer(circuit, int(version or (3 if obstacle or circuit.idle_parameters else 2))).text(operations)


def _flattened(operations: Sequence[Operation]) -> list[Operation]:
    """Regions as their bodies, and inverted measurements as a measurement between two X."""
    flat: list[Operation] = []
    for operation in operations:
        name = operation.name
        if name == "channel":
            raise SqemError(
                f"OpenQASM has no noise channels, so it cannot hold {operation.label} on qubit(s) "
                f"{list(operation.qubits)}. Leave out the noise, or lower to a framework that has channels."
            )
        if name == "protect":
            flat += _flattened(operation.body)
        elif operation.body:
            flat.append(operation.replace(body=tuple(_flattened(operation.body))))
        elif name == "measure" and any(operation.params):
            flat += [Operation("x", operation.qubits), operation, Operation("x", operation.qubits)]
        elif operation.qubits:
            flat.append(operation)
    return flat


def _register_spans(circuit: Circuit) -> list[tuple[int, ...]]:
    ends = itertools.accumulate(register.size for register in circuit.registers)
    return [tuple(range(end - register.size, end)) for register, end in zip(circuit.registers, ends, strict=True)]


def _beyond_version_2(circuit: Circuit, operations: Sequence[Operation]) -> str | None:
    spans = set(_register_spans(circuit))
    for operation in operations:
        condition = operation.condition
        if condition:
            if operation.name == "while":
                return "a while loop"
            if condition.bits not in spans or not (condition.equal or len(condition.bits) == 1):
                return "a condition other than a whole register equal to a number"
            if any(inner.condition or inner.name == "barrier" for inner in operation.body):
                return "a condition or barrier under a condition"
            if any(classical_use(inner)[1] & set(condition.bits) for inner in operation.body[:-1]):
                return "a block that measures into the bits that it tests"
        for inner in operation.body or (operation,):
            if inner.name == "delay":
                return "a delay"
            for param in inner.params:
                if isinstance(param, Symbol):
                    return f"the unbound parameter {param.name!r}"
    return None


def _qubit_registers(circuit: Circuit) -> list[tuple[str, int]]:
    """The user's registers where the labels spell them out, then one register for the rest."""
    registers: list[tuple[str, int]] = []
    for label in circuit.qubit_labels[: circuit.num_qubits]:
        match = re.fullmatch(r"(.+)\[([0-9]{1,9})\]", label, re.DOTALL)
        if match and registers and registers[-1] == (match[1], int(match[2])):
            registers[-1] = (match[1], int(match[2]) + 1)
        elif match and match[2] == "0":
            registers.append((match[1], 1))
        elif circuit.framework == "qasm" and label.isidentifier():
            registers.append((label, 1))
        else:
            return [("q", circuit.num_qubits)]
    rest = circuit.num_qubits - sum(size for _, size in registers)
    return [*registers, ("sqem_q" if registers else "q", rest)] if rest else registers


class _Writer:
    def __init__(self, circuit: Circuit, version: int) -> None:
        self.version, self.names = version, Names(version)
        self.renamed = dict(_RENAMED[version])
        # Results come back under the classical registers' names, so those have the first pick.
        bit_registers = [(self.names.new(register.name), register.size) for register in circuit.registers]
        qubit_registers = [(self.names.new(name), size) for name, size in _qubit_registers(circuit)]
        self.whole = {span: name for span, (name, _) in zip(_register_spans(circuit), bit_registers, strict=True)}
        self.bits = [f"{name}[{index}]" for name, size in bit_registers for index in range(size)]
        self.qubits = [f"{name}[{index}]" for name, size in qubit_registers for index in range(size)]
        forms = ("qreg {0}[{1}];", "creg {0}[{1}];") if version == 2 else ("qubit[{1}] {0};", "bit[{1}] {0};")
        self.declarations = [
            form.format(name, size)
            for form, registers in zip(forms, (qubit_registers, bit_registers), strict=True)
            for name, size in registers
            if size
        ]
        self.used: set[str] = set()
        self.definitions: list[str] = []
        for name in circuit.idle_parameters if version == 3 else ():
            self.names.input(name)

    def text(self, operations: Sequence[Operation]) -> str:
        body = list(self.lines(operations))
        library, missing = ("qelib1", _NOT_IN_QELIB) if self.version == 2 else ("stdgates", _NOT_IN_STDGATES)
        head = [f"OPENQASM {self.version}.0;", f'include "{library}.inc";']
        for name, rest in missing.items():
            if name in self.used:
                head.append(f"gate {name}{'' if rest[0] == '(' else ' '}{rest}")
        head += self.definitions
        head += [f"input float[64] {name};" for name in self.names.inputs.values()]
        return "\n".join([*head, *self.declarations, *body, ""])

    def lines(self, operations: Sequence[Operation]) -> Iterator[str]:
        for operation in operations:
            name = operation.name
            if operation.condition:
                yield from self.block(operation, operation.condition)
                continue
            qubits = ", ".join([self.qubits[qubit] for qubit in operation.qubits])
            if name == "measure":
                bit = self.bits[operation.bits[0]]
                yield f"measure {qubits} -> {bit};" if self.version == 2 else f"{bit} = measure {qubits};"
            elif name == "delay":
                yield f"delay[{self.duration(operation)}] {qubits};"
            else:
                yield self.call(operation, [self.angle(param, operation) for param in operation.params], qubits)

    def call(self, gate: Operation, angles: Sequence[str], qubits: str) -> str:
        if gate.is_gate and gate.name not in self.used and gate.name not in GATES:
            self.define(gate)
        self.used.add(gate.name)
        name = self.renamed.get(gate.name, gate.name)
        return f"{name}({', '.join(angles)}) {qubits};" if angles else f"{name} {qubits};"

    def define(self, gate: Operation) -> None:
        """A device's own gate keeps its name, and its definition lets any other reader run it."""
        name = self.renamed[gate.name] = self.names.new(gate.name)
        params = ["theta"] if len(gate.params) == 1 else [f"theta{place}" for place in range(len(gate.params))]
        qubits = (
            "ab"[: len(gate.qubits)] if len(gate.qubits) <= 2 else [f"a{place}" for place in range(len(gate.qubits))]
        )
        general = gate.replace(qubits=tuple(range(len(qubits))), params=tuple(map(Symbol, params)))
        body = []
        for piece in decompose([general], lambda piece: piece.name in GATES):
            angles = [
                f"{_number(p.scale)}*{p.name}" if isinstance(p, Symbol) else _number(float(p)) for p in piece.params
            ]
            body.append(self.call(piece, angles, ", ".join(qubits[qubit] for qubit in piece.qubits)))
        formals = f"({', '.join(params)})" if params else ""
        self.definitions.append(f"gate {name}{formals} {', '.join(qubits)} {{ {' '.join(body)} }}")

    def duration(self, delay: Operation) -> str:
        if steps := (delay.options or {}).get("dt"):
            return f"{int(steps)}dt"
        if delay.symbols and not delay.params[0].scale:
            raise unbound_error(delay.symbols)
        if delay.symbols:
            return f"{self.angle(delay.params[0] * 1e9, delay)} * 1.0ns"
        return f"{_number(delay.angles()[0] * 1e9 if delay.params else 0.0)}ns"

    def angle(self, param: Any, gate: Operation) -> str:
        if isinstance(param, Symbol):
            name = self.term(param.formula or param.name)
            return name if param.scale == 1 else f"{_number(float(param.scale))}*{name}"
        try:
            return _number(float(param))
        except (TypeError, ValueError) as error:
            raise SqemError(f"a parameter of {gate.label} is not a single real number: {error}") from error

    def term(self, term: Term) -> str:
        if isinstance(term, str):
            return self.names.input(term)
        if isinstance(term, int | float):
            return _number(float(term)) if term >= 0 else f"({_number(float(term))})"
        arguments = [self.term(argument) for argument in term.arguments]
        if len(arguments) > 1:
            return "(" + f" {term.function} ".join(arguments) + ")"
        if term.function == "sign":
            raise SqemError(f"OpenQASM has no function for {term}. Bind its parameters first.")
        return _FUNCTIONS.get(term.function, term.function + "({})").format(arguments[0])

    def block(self, block: Operation, condition: Condition) -> Iterator[str]:
        if self.version == 2:
            value = condition.value if condition.equal else 1 - condition.value
            yield from (f"if ({self.whole[condition.bits]} == {value}) {line}" for line in self.lines(block.body))
            return
        yield f"{block.name} ({self.test(condition)}) {{"
        yield from (f"  {line}" for line in self.lines(block.body))
        yield "}"

    def test(self, condition: Condition) -> str:
        if condition.value >> len(condition.bits) or not condition.bits:
            return "true" if condition.equal == (condition.value == 0) else "false"
        if condition.bits in self.whole:
            return f"{self.whole[condition.bits]} {'==' if condition.equal else '!='} {condition.value}"
        wanted = (
            (bit, bool(condition.value >> place & 1) == condition.equal) for place, bit in enumerate(condition.bits)
        )
        return (" && " if condition.equal else " || ").join(
            f"{'' if one else '!'}{self.bits[bit]}" for bit, one in wanted
        )


def _number(value: float) -> str:
    if not math.isfinite(value):
        raise SqemError(f"OpenQASM cannot hold the parameter {value}.")
    text = repr(value)
    # Version 2 wants a decimal point in every real number.
    return text if "." in text else text.replace("e", ".0e")
