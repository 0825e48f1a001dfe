"""The last step to a device that is driven by pulses with a phase, or whose angles have a range."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.ir import Circuit, Operation
from sqem_core.synthesis._entanglers import Ising
from sqem_core.synthesis._gate_set import GateSet
from sqem_core.synthesis._phased import KINDS, kind_of
from sqem_core.synthesis._pulses import GlobalPulseWriter, PulseWriter
from sqem_core.synthesis._ranges import in_range
from sqem_core.synthesis._translation import Translator

_PLAIN = {"r": "u", "gr": "u", "gpi": "x", "gpi2": "sx", "ms": "rxx"}


class Controls:
    """A device's gates, with the step that can be taken only once every angle has its value.

    Phases depend on all that came before, and an angle out of range takes other gates. So circuits are compiled,
    twirled and folded in plain gates that stand for the device's own, and `written` turns those into pulses.

    Args:
        gates: The names of its gates, as in `Backend.gates`.
        own_gates: As in `Backend.own_gates`.
        angle_ranges: As in `Backend.angle_ranges`.

    Attributes:
        plain_gates: The names of the gates to compile to, each with that of the device's gate that it stands for.
        plain_own_gates: The definitions of those that are not standard.

    Examples:
        >>> bell = Circuit(2, (Operation("h", (0,)), Operation("cx", (0, 1))))
        >>> sorted({gate.name for gate in Controls({"r", "rxx"}).written(bell).operations})
        ['r', 'rxx']
    """

    def __init__(
        self,
        gates: Iterable[str],
        own_gates: Mapping[str, Any] | None = None,
        angle_ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        own = dict(own_gates or {})
        kinds = {name: kind_of(name, own) for name in sorted({*gates, *own})}
        phased = {kind: replace(KINDS[kind], name=name) for name, kind in kinds.items() if kind}
        self._pulses = {kind: gate for kind, gate in phased.items() if gate.gate.qubits == 1}
        self._entanglers = {_PLAIN.get(kind, gate.name): gate for kind, gate in phased.items() if gate.gate.qubits == 2}
        self._has_rz = "rz" in kinds
        self.plain_gates = {_PLAIN.get(kind or "", name): name for name, kind in kinds.items()}
        self.plain_own_gates = {name: each for name, each in own.items() if not kinds[name]}
        if "full_ms" in phased:
            self.plain_own_gates[phased["full_ms"].name] = phased["full_ms"].array
        if phased:
            self._check_drive()
            self.plain_gates.setdefault("rz", "the phases")
        self._plain = GateSet.of(self.plain_gates, self.plain_own_gates)
        self._ranges = dict(self._checked_range(name, limits) for name, limits in (angle_ranges or {}).items())

    def _check_drive(self) -> None:
        is_local = not self._pulses.keys().isdisjoint({"r", "gpi2"})
        if not is_local and not ("gr" in self._pulses and self._has_rz):
            raise SqemError("gates with a phase need `r`, `gpi2`, or `gr` with `rz`, to make every one-qubit gate.")
        if is_local:
            self._pulses.pop("gr", None)

    def _checked_range(self, name: str, limits: Sequence[float]) -> tuple[str, tuple[Ising, float, float]]:
        plain = next((plain for plain, own in self.plain_gates.items() if own == name), "")
        gate = self._plain.gates.get(plain)
        form = Ising.of(gate) if gate and len(gate.qubits) == 2 and gate.params else None
        if form is None:
            raise SqemError(f"`angle_ranges` takes declared two-qubit rotations such as rzz or ms, and not {name!r}.")
        if len(limits) != 2 or not limits[0] < limits[1]:
            raise SqemError(f"the range of {name!r} must be its lowest angle and a higher one, not {limits!r}.")
        return plain, (form, limits[0], limits[1])

    @property
    def is_plain(self) -> bool:
        """Whether the device takes the plain gates as they are."""
        return not (self._pulses or self._ranges)

    @property
    def is_global(self) -> bool:
        """Whether its pulses reach every qubit at once."""
        return "gr" in self._pulses

    def written(self, circuit: Circuit) -> Circuit:
        """The circuit, which has no unbound parameter, in the device's own gates. No two-qubit gate is cancelled."""
        translator = Translator(self._plain, merges=False)
        operations = self._in_range(translator.translated(circuit.operations))
        if not self._pulses:
            return circuit.with_operations(translator.translated(operations))
        writer = (GlobalPulseWriter if self.is_global else PulseWriter)(self._pulses, self._entanglers, self._has_rz)
        return circuit.with_operations(writer.written(circuit.with_operations(operations)))

    def _in_range(self, operations: Sequence[Operation]) -> list[Operation]:
        result: list[Operation] = []
        for operation in operations:
            if operation.body:
                result.append(operation.replace(body=tuple(self._in_range(operation.body))))
            elif operation.name in self._ranges:
                result += in_range(operation, *self._ranges[operation.name])
            else:
                result.append(operation)
        return result
