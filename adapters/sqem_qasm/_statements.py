"""Declarations and quantum statements. Control flow and subroutines are added in `_control`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from lark import Token, Tree

from sqem_core import SqemError, SqemWarning
from sqem_core.classical import Bits, bits_of
from sqem_core.ir import Operation, Symbol
from sqem_core.support import check_limit, parse_number
from sqem_qasm._expressions import Evaluator, Scope, Variable, convert, is_rule
from sqem_qasm._gates import GateCall, Gates
from sqem_qasm._recorder import Recorder
from sqem_qasm._source import PlacedError, error_at
from sqem_qasm._values import TIME_STEP, Qubits, compute, real, unbound_input

_TOP_LEVEL_ONLY = frozenset({"header", "include", "qubit", "gate", "opaque", "subroutine"})
_COMPOUND = frozenset({"block", "branch", "switch", "repeat", "loop", "box"})


class Statements:
    """Runs statements, each by the method named `_do_` and its rule in the grammar."""

    def __init__(self, inputs: Mapping[str, float], protected: Sequence[str], options: Mapping[str, Any]) -> None:
        self.recorder, self.globals = Recorder(), Scope()
        self.evaluator = Evaluator(self.recorder, self.call_subroutine)
        self.gates = Gates(self.evaluator, self.globals, protected, options)
        self.unused_inputs = dict(inputs)
        self.inputs: list[str] = []
        self.depth = 0

    def call_subroutine(self, name: Token, arguments: list[Any], scope: Scope) -> Any:
        raise NotImplementedError

    def run(self, statement: Tree, scope: Scope) -> None:
        kind = statement.data
        nested = kind in _COMPOUND and kind != "block"
        self.depth += nested
        try:
            if scope is not self.globals:
                if kind in _TOP_LEVEL_ONLY:
                    raise SqemError("this may stand only at the top level, outside every block.")
                check_limit("levels of nested definitions or blocks", self.depth)
            getattr(self, f"_do_{kind}")(
                scope, *([statement] if kind in ("call", "gate", "opaque") else statement.children)
            )
        except PlacedError:
            raise
        except SqemError as error:
            raise error_at(statement, error) from None
        except RecursionError:
            raise error_at(statement, "this passes the limit on levels of nested definitions or blocks.") from None
        finally:
            self.depth -= nested

    def _do_empty(self, scope: Scope) -> None:
        pass

    def _do_header(self, scope: Scope, number: Token) -> None:
        if number.value.partition(".")[0] not in ("2", "3"):
            raise SqemError(f"SQEM reads OpenQASM 2 and 3, not version {number.value[:20]}.")

    def _do_gate(self, scope: Scope, tree: Tree) -> None:
        self.gates.define(tree)

    _do_opaque = _do_gate

    def _do_register(self, scope: Scope, keyword: Token, name: Token, size: Any) -> None:
        if keyword.value == "creg":
            self._declare_bits(scope, name, self.evaluator.size(size, scope))
        elif scope is self.globals:
            self._do_qubit(scope, size, name)
        else:
            raise SqemError("qubits can be declared only at the top level, outside every block.")

    def _do_qubit(self, scope: Scope, size: Any, name: Token) -> None:
        scope.declare(name, Variable(self.recorder.add_qubits(name.value, self.evaluator.size(size, scope))))

    def _declare_bits(self, scope: Scope, name: Token, size: int | None) -> Bits:
        bits = self.recorder.add_bits(name.value if scope is self.globals else None, size)
        scope.declare(name, Variable(bits))
        return bits

    def _do_declaration(self, scope: Scope, qualifier: Token | None, type_: Tree, name: Token, initial: Any) -> None:
        kind, width = self.evaluator.type(type_, scope)
        role = qualifier.value if qualifier else None
        if kind == "bit" and role not in ("const", "input"):
            bits = self._declare_bits(scope, name, width)
            if initial is not None:
                self._assign_bits(bits, initial, scope)
            return
        if role == "const" and initial is None:
            raise SqemError(f"the constant {name.value!r} needs a value.")
        variable = Variable(0 if kind != "bool" else False, kind, width, self.recorder.blocks)
        if role == "input" and name.value in self.unused_inputs:
            given = parse_number(f"the input {name.value!r}", self.unused_inputs.pop(name.value))
            variable.value = convert(given, kind, width)
        elif role == "input":
            variable.value = Symbol(name.value)
            self.inputs.append(name.value)
        elif initial is not None:
            self._assign(variable, name, initial, scope)
        elif kind == "stretch":
            message = f"the stretch {name.value!r} is taken as zero: SQEM lays out the circuit's timing anew."
            warnings.warn(message, SqemWarning, stacklevel=2)
        if role in ("const", "input"):
            variable.kind = None
        scope.declare(name, variable)

    def _do_alias(self, scope: Scope, name: Token, expression: Any) -> None:
        value = self.evaluator.reference(expression, scope)
        if not isinstance(value, Qubits | Bits):
            raise SqemError("`let` names qubits or bits. Declare a number with its type, such as `const float`.")
        scope.declare(name, Variable(value))

    def _do_assignment(self, scope: Scope, target: Any, value: Any) -> None:
        variable = scope.find(target) if isinstance(target, Token) else None
        if variable is None or (isinstance(variable.value, Bits) and variable.kind is None):
            self._assign_bits(self.evaluator.bits(target, scope), value, scope)
        elif variable.kind is None:
            raise SqemError(f"{target.value!r} cannot be assigned to.")
        elif variable.blocks < self.recorder.blocks:
            raise SqemError(f"{target.value!r} cannot be changed under a condition on a measurement; only bits can.")
        else:
            self._assign(variable, target, value, scope)

    def _assign(self, variable: Variable, name: Token, node: Any, scope: Scope) -> None:
        whole = variable.kind in ("int", "uint")
        if is_rule(node, "update"):
            symbol = node.children[0].value[:-1]
            pair = self.evaluator.value(name, scope), self.evaluator.value(node.children[1], scope, whole)
            value = compute("//" if whole and symbol == "/" else symbol, *pair)
        else:
            value = self.recorder.resolve(self.result_of(node, scope, whole))
        variable.value = convert(value, variable.kind or "float", variable.width)
        variable.stamp, variable.is_known = self.recorder.stamp(bits_of(variable.value)), True

    def result_of(self, node: Any, scope: Scope, whole: bool = False) -> Any:
        """The value of an expression, or the fresh bits that a `measure` fills."""
        if not is_rule(node, "measurement"):
            return self.evaluator.reference(node, scope, whole)
        *instruction, operand = node.children
        qubits = self.evaluator.qubits(operand, scope)
        bits = self.recorder.add_bits(None, len(qubits.items))
        self.recorder.measure(qubits, bits, *map(str, instruction))
        return bits

    def _assign_bits(self, bits: Bits, node: Any, scope: Scope) -> None:
        recorder = self.recorder
        if is_rule(node, "measurement"):
            *instruction, operand = node.children
            recorder.measure(self.evaluator.qubits(operand, scope), bits, *map(str, instruction))
            return
        since, first_local = len(recorder.operations), recorder.next_local
        if is_rule(node, "update"):
            operand = self.evaluator.value(node.children[1], scope, whole=True)
            value = compute(node.children[0].value[:-1], recorder.resolve(bits), operand)
        else:
            value = self.evaluator.reference(node, scope, whole=True)
        if isinstance(known := recorder.resolve(value), int):
            recorder.set_bits(bits, known)
        elif isinstance(value, Bits):
            recorder.move_bits(value, bits, since, first_local)
        else:
            raise SqemError("a bit can be given only a measurement, a whole constant or what a subroutine measured.")

    def _do_call(self, scope: Scope, call: Any) -> None:
        modifiers, name, arguments, targets = call.children
        if name.startswith("reset_") and not (modifiers or arguments or name in self.gates.defined):
            self._do_reset(scope, targets, str(name))
            return
        step = self.gates.step(call, scope)
        operands = [self.evaluator.qubits(operand, scope) for operand in targets.children]
        sizes = {len(operand.items) for operand in operands if operand.register}
        if len(sizes) > 1:
            raise SqemError(f"{step.gate.name} is given registers of different sizes: {sorted(sizes)}.")
        count = sizes.pop() if sizes else 1
        self.recorder.spend("operations", count * step.gate.size)
        self.broadcast(step, scope, operands, count)

    def broadcast(self, step: GateCall, scope: Scope, operands: Sequence[Qubits], count: int) -> None:
        """Record a gate `count` times: once for each place in the registers among its operands."""
        for index in range(count):
            qubits = tuple([operand.items[index if operand.register else 0] for operand in operands])
            if len(set(qubits)) < len(qubits):
                raise SqemError(f"{step.gate.name} is given the same qubit twice.")
            self.recorder.operations += self.gates.expand(step, scope, qubits)

    def _do_measure(self, scope: Scope, source: Any, target: Any) -> None:
        qubits = self.evaluator.qubits(source, scope)
        bits = self.recorder.add_bits(None, len(qubits.items)) if target is None else self.evaluator.bits(target, scope)
        self.recorder.measure(qubits, bits)

    def _do_own_measure(self, scope: Scope, name: Token, source: Any, target: Any) -> None:
        self.recorder.measure(self.evaluator.qubits(source, scope), self.evaluator.bits(target, scope), str(name))

    def _each_qubit(self, scope: Scope, operands: Tree) -> tuple[int, ...]:
        """The qubits named, or all if none is."""
        named = [self.evaluator.qubits(operand, scope).items for operand in operands.children]
        groups = named or [range(len(self.recorder.labels))]
        self.recorder.spend("operations", 1 + sum(map(len, groups)) // 8)
        return tuple(dict.fromkeys(qubit for group in groups for qubit in group))

    def _do_reset(self, scope: Scope, operands: Tree, instruction: str | None = None) -> None:
        if not operands.children:
            raise SqemError("`reset` needs a qubit.")
        qubits = self._each_qubit(scope, operands)
        self.recorder.spend("operations", len(qubits))
        options = {"instruction": instruction} if instruction else None
        self.recorder.operations += [Operation("reset", (qubit,), options=options) for qubit in qubits]

    def _do_barrier(self, scope: Scope, operands: Tree) -> None:
        if qubits := self._each_qubit(scope, operands):
            self.recorder.operations.append(Operation("barrier", qubits))

    def _do_delay(self, scope: Scope, duration: Any, operands: Tree) -> None:
        waits, qubits = _waits(self.evaluator.value(duration, scope)), self._each_qubit(scope, operands)
        self.recorder.spend("operations", len(qubits))
        self.recorder.operations += [wait.on([qubit]) for wait in waits for qubit in qubits]


def _waits(length: Any) -> list[Operation]:
    """Delays on qubit 0. A length that mixes seconds with the device's time steps takes one for each."""
    if not isinstance(length, Symbol):
        return [Operation("delay", (0,), (max(real(length), 0.0),))]
    if TIME_STEP not in length.parameters:
        return [Operation("delay", (0,), (length,))]
    if len(length.parameters) > 1:
        raise unbound_input(Symbol(min(length.parameters - {TIME_STEP})))
    seconds = length.evaluate({TIME_STEP: 0.0})
    steps = round(length.evaluate({TIME_STEP: 1.0}) - seconds)
    if seconds * steps < 0:
        raise unbound_input(length)
    in_steps = Operation("delay", (0,), (0.0,), options={"dt": max(steps, 0)})
    return [in_steps, *_waits(seconds)] if seconds else [in_steps]
