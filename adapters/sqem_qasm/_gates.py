"""Gate definitions, and the expansion of a call into standard gates."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from lark import Token, Tree

from sqem_core import SqemError
from sqem_core.ir import GATES, Operation, Symbol
from sqem_core.support import check_limit, did_you_mean
from sqem_qasm._expressions import Evaluator, Scope, Variable
from sqem_qasm._library import DEFINITIONS, PRIMITIVES
from sqem_qasm._modifiers import GLOBAL_PHASE, controlled, fractional_power
from sqem_qasm._source import Source, error_at
from sqem_qasm._syntax import statements
from sqem_qasm._values import real

_ROTATIONS = frozenset(name for name, gate in GATES.items() if gate.params == 1) | {GLOBAL_PHASE}
_WIDEST_ROOT = 6


@dataclass(frozen=True, slots=True)
class Definition:
    """A gate: one of `GATES` if it has a `standard` name, else its `body`, else opaque."""

    name: str
    params: tuple[str, ...]
    width: int
    standard: str | None = None
    body: tuple[GateCall, ...] | None = None
    size: int = 1
    """How many calls its expansion takes, known without expanding it."""
    depth: int = 0


class GateCall(NamedTuple):
    """One call, with its modifiers' and angles' expressions. In a body, `qubits` index the gate's own."""

    gate: Definition
    modifiers: Sequence[tuple[str, Any]]
    angles: Sequence[Any]
    qubits: Sequence[int]


_BARRIER = Definition("barrier", (), 0, "barrier")
_DELAY = Definition("delay", ("time",), 1, "delay")
_SLEEP = Definition("sleep", ("seconds",), 1, "sleep")


@cache
def _primitive(name: str) -> Definition:
    if name == GLOBAL_PHASE:
        return Definition(name, ("angle",), 0, name)
    gate = GATES[PRIMITIVES[name]]
    return Definition(name, ("angle",) * gate.params, gate.qubits, PRIMITIVES[name])


class Gates:
    """The gates that a program knows. Calls of those in `protected` become regions with these `options`."""

    def __init__(
        self, evaluator: Evaluator, scope: Scope, protected: Sequence[str], options: Mapping[str, Any]
    ) -> None:
        self.evaluator, self.scope, self.spend = evaluator, scope, evaluator.recorder.spend
        self.protected, self.options = frozenset(protected), options
        self.met: set[str] = set()
        self.defined: dict[str, Definition] = {}
        self._library: dict[str, Definition] = {}

    def find(self, name: Token, built_in: bool = False) -> Definition:
        text = name.value
        if text in self.defined and not built_in:
            return self.defined[text]
        if text in PRIMITIVES or text == GLOBAL_PHASE:
            return _primitive(text)
        if text == _SLEEP.name:
            return _SLEEP
        if ordering := re.fullmatch(r"(?:order|group)([1-9]\d?)", text):  # Quantinuum's hints to its scheduler
            return Definition(text, (), int(ordering[1]), "barrier")
        if text in DEFINITIONS:
            if text not in self._library:
                (tree,) = statements(Source(f"gate {text} {DEFINITIONS[text]}", f"the built-in gate {text}"), 3)
                self._library[text] = self._definition(tree, built_in=True)
            return self._library[text]
        # Gates whose names are alike, such as `prx` and `rx`, are different gates, so those are never suggested.
        known = [*list(self.defined)[:1000], "measure", "barrier", "reset", "include"]
        hint = (
            f" Did you mean {text.lower()!r}?"
            if text.lower() in {*PRIMITIVES, *DEFINITIONS}
            else did_you_mean(text, known)
        )
        raise error_at(name, f"the gate {text!r} is not defined.{hint or ' Define it with a `gate` statement.'}")

    def define(self, tree: Tree) -> None:
        """Take in a `gate` or `opaque` statement. A program's own definition replaces a built-in one."""
        name: Any = tree.children[0]
        if name.value in self.defined:
            raise SqemError(f"the gate {name.value!r} is already defined.")
        self.defined[name.value] = self._definition(tree)

    def _definition(self, tree: Any, built_in: bool = False) -> Definition:
        name, parameters, arguments, *block = tree.children
        params = tuple(word.value for word in parameters.children) if parameters else ()
        qubits = {word.value: place for place, word in enumerate(arguments.children)}
        if len({*params, *qubits}) < len(params) + len(arguments.children):
            raise SqemError(f"the gate {name.value!r} needs a different name for each argument.")
        if not block:
            known = name.value in PRIMITIVES or name.value in DEFINITIONS
            same = self.find(name) if known else _DELAY if name.value == "delay" else None
            if same and (len(same.params), same.width) == (len(params), len(qubits)):
                return same
            return Definition(name.value, params, len(qubits))
        steps = tuple(self._inner(s, name.value, qubits, built_in) for s in block[0].children if s.data != "empty")
        depth = 1 + max((step.gate.depth for step in steps), default=0)
        check_limit("levels of nested definitions or blocks", depth)
        size = max(1, sum(step.gate.size for step in steps))
        return Definition(name.value, params, len(qubits), None, steps, size, depth)

    def _inner(self, statement: Any, owner: str, qubits: Mapping[str, int], built_in: bool) -> GateCall:
        if statement.data not in ("call", "barrier"):
            raise error_at(statement, "the body of a gate may hold only gates and barriers.")
        operands = statement.children[-1].children
        for operand in operands:
            if not isinstance(operand, Token) or operand.value not in qubits:
                raise error_at(operand, f"the gate {owner!r} can act only on its own qubits: {', '.join(qubits)}.")
        places = [qubits[operand.value] for operand in operands]
        if statement.data == "barrier":
            return GateCall(_BARRIER, (), (), sorted(set(places or qubits.values())))
        name = statement.children[1]
        if name.value == owner and owner not in PRIMITIVES and owner not in DEFINITIONS:
            cause = f"the gate {owner!r} calls itself, so it passes the limit on levels of nested definitions."
            raise error_at(name, cause)
        if len(set(places)) < len(places):
            raise error_at(name, f"{name.value} is given the same qubit twice.")
        return self.step(statement, self.scope, built_in)._replace(qubits=places)

    def step(self, call: Any, scope: Scope, built_in: bool = False) -> GateCall:
        """A call whose numbers of angles and qubits have been checked."""
        modifiers, name, arguments, operands = call.children
        gate, angles = self.find(name, built_in), arguments.children if arguments else ()
        parsed, width = [], gate.width
        for word, argument in (modifier.children for modifier in modifiers.children) if modifiers else ():
            if word.value.endswith("ctrl"):
                argument = 1 if argument is None else self.evaluator.integer(argument, scope)
                check_limit("qubits", abs(argument))
                if argument < 1:
                    raise error_at(word, "the number of controls must be at least 1.")
                width += argument
            elif (argument is None) != (word.value == "inv"):
                raise error_at(word, "write these modifiers as `inv @` and `pow(exponent) @`.")
            parsed.append((word.value, argument))
        if len(angles) != len(gate.params):
            raise error_at(name, f"{name.value} takes {len(gate.params)} parameter(s), not {len(angles)}.")
        if len(operands.children) != width and not (gate.standard == GLOBAL_PHASE and len(operands.children) > width):
            raise error_at(name, f"{name.value} acts on {width} qubit(s), not {len(operands.children)}.")
        return GateCall(gate, parsed, angles, ())

    def expand(self, step: GateCall, scope: Scope, qubits: tuple[int, ...]) -> list[Operation]:
        """The standard gates of one call, whose `size` has been paid for."""
        pieces = self._call(step, scope, qubits, (), False, bool(self.protected))
        return pieces if step.gate.standard in GATES and not step.modifiers else _without_phases(pieces)

    def _call(
        self,
        step: GateCall,
        scope: Scope,
        qubits: tuple[int, ...],
        controls: tuple[int, ...],
        invert: bool,
        protect: bool,
    ) -> list[Operation]:
        gate = step.gate
        if protect and (names := self.protected & {gate.name, gate.standard}):
            self.met |= names
            body = _without_phases(self._call(step, scope, qubits, controls, invert, False))
            return [Operation.block("protect", body, options=self.options)] if body else []
        angles = tuple([self.evaluator.angle(angle, scope) for angle in step.angles])
        if not step.modifiers:
            return self._plain(gate, angles, qubits, controls, invert, protect)
        flips: list[Operation] = []
        exponents: list[float] = []
        for word, argument in step.modifiers:
            if word.endswith("ctrl"):
                flips += [Operation("x", (qubit,)) for qubit in qubits[:argument] if word == "negctrl"]
                controls, qubits = controls + qubits[:argument], qubits[argument:]
            else:
                exponents.append(-1.0 if word == "inv" else real(self.evaluator.value(argument, scope)))
        exponents = [-1.0, *exponents] if invert else exponents
        return flips + self._power(gate, angles, qubits[: gate.width], controls, exponents, protect) + flips

    def _power(
        self,
        gate: Definition,
        angles: tuple[Any, ...],
        qubits: tuple[int, ...],
        controls: tuple[int, ...],
        exponents: list[float],
        protect: bool,
    ) -> list[Operation]:
        """`exponents` are listed from the outermost. Whole ones repeat the gate, as a device would."""
        while exponents and gate.standard in _ROTATIONS:
            scalable = isinstance(angles[0], Symbol) or abs(angles[0]) < 3.14 or gate.standard == GLOBAL_PHASE
            if not scalable and not exponents[-1].is_integer():
                break
            scaled = angles[0] * exponents.pop()
            real(scaled.scale if isinstance(scaled, Symbol) else scaled)
            angles = (scaled,)
        times = 1
        while exponents and exponents[0].is_integer():
            times *= int(exponents.pop(0))
        if exponents:
            if gate.width > _WIDEST_ROOT:
                raise SqemError(f"a fractional power can be taken of at most {_WIDEST_ROOT} qubits, not {gate.width}.")
            self.spend("operations", 4 ** (gate.width + 1) * len(exponents))
            root = self._plain(gate, angles, qubits, (), False, False)
            for exponent in reversed([*exponents] if times >= 0 else [-1.0, *exponents]):
                root = fractional_power(root, qubits, exponent)
            once = [piece for factor in root for piece in self._controlled(factor, controls)]
        else:
            once = self._plain(gate, angles, qubits, controls, times < 0, protect)
        self.spend("operations", sum(1 + len(piece.body) for piece in once) * max(abs(times) - 1, 0))
        return once * abs(times) if once else []

    def _plain(
        self,
        gate: Definition,
        angles: tuple[Any, ...],
        qubits: tuple[int, ...],
        controls: tuple[int, ...],
        invert: bool,
        protect: bool,
    ) -> list[Operation]:
        if gate.standard == "barrier":
            return [Operation("barrier", qubits)]
        if gate.standard == "delay":
            # Qiskit writes a delay into OpenQASM 2 as an opaque gate, with its length in the device's time steps.
            return [Operation("delay", qubits, (0.0,), options={"dt": max(round(real(angles[0])), 0)})]
        if gate.standard == _SLEEP.standard:
            return [Operation("delay", qubits, (angles[0],))]
        if gate.standard == GLOBAL_PHASE:
            return self._controlled(Operation(GLOBAL_PHASE, (), (-angles[0],) if invert else angles), controls)
        if gate.standard:
            operation = Operation(gate.standard, qubits, angles)
            return self._controlled(operation.inverse() if invert else operation, controls)
        if gate.body is None:
            raise SqemError(f"the gate {gate.name!r} is opaque, so what it does is unknown. Give it a `gate` body.")
        scope = Scope(self.scope, {name: Variable(angle) for name, angle in zip(gate.params, angles, strict=True)})
        pieces: list[Operation] = []
        for step in reversed(gate.body) if invert else gate.body:
            pieces += self._call(step, scope, tuple([qubits[k] for k in step.qubits]), controls, invert, protect)
        return pieces

    def _controlled(self, gate: Operation, controls: tuple[int, ...]) -> list[Operation]:
        if len(controls) > 1:
            self.spend("operations", 8 * len(controls) ** 2)
        return controlled(gate, controls)


def _without_phases(pieces: list[Operation]) -> list[Operation]:
    return [piece for piece in pieces if piece.name != GLOBAL_PHASE]
