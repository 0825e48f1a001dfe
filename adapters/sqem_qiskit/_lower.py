"""A neutral circuit as one of Qiskit's."""

from __future__ import annotations

import itertools
import keyword
import re
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Kraus, Pauli
from qiskit.transpiler import Target

from sqem_core import Circuit
from sqem_core.ir import GATES, Condition, Operation, Symbol
from sqem_core.synthesis import decompose
from sqem_qiskit._native import Origin, QiskitObject, mirrored
from sqem_qiskit._symbols import write_angle

# A sampler's result holds each register as an attribute, beside these.
_TAKEN = frozenset({"keys", "values", "items", "shape", "ndim", "size"})


def register_names(circuit: Circuit) -> list[str]:
    """The name of each classical register, changed only if a sampler would refuse it."""
    return _distinct((register.name for register in circuit.registers), set(_TAKEN))


def _distinct(wanted: Iterable[str], taken: set[str]) -> list[str]:
    names = []
    for name in wanted:
        if not name.isidentifier() or name.startswith("_"):
            name = "r_" + re.sub(r"\W", "_", name, flags=re.ASCII)
        while name in taken or keyword.iskeyword(name):
            name += "_"
        taken.add(name)
        names.append(name)
    return names


def lower(circuit: Circuit, device: Target | None = None) -> QuantumCircuit:
    """The circuit with the user's own gates, registers and parameters; or on all the qubits of a `device`."""
    width = None if device is None else device.num_qubits
    origin = circuit.native if isinstance(circuit.native, Origin) else Origin()
    bit_names = register_names(circuit)
    own = sum(size for _, size in origin.registers)
    spans = [("q", width or circuit.num_qubits)]
    if width is None and own and own == len(circuit.qubit_labels) and not circuit.qubit_labels[0].startswith("$"):
        spans = [*origin.registers, ("sqem_q", circuit.num_qubits - own)]
    qubit_names = _distinct((name for name, _ in spans), set(bit_names))
    native = QuantumCircuit(
        *(QuantumRegister(size, name) for name, (_, size) in zip(qubit_names, spans, strict=True) if size),
        *(ClassicalRegister(r.size, name) for name, r in zip(bit_names, circuit.registers, strict=True) if r.size),
    )
    _Writer(native, dict(origin.parameters) or _parameters_of_gates(circuit), device).write(circuit.operations)
    return native


def _parameters_of_gates(circuit: Circuit) -> dict[str, Any]:
    own = (op.native.operation for op in circuit.walk() if isinstance(op.native, QiskitObject) and op.symbols)
    return {each.name: each for gate in own for param in gate.params for each in getattr(param, "parameters", ())}


def with_idle_parameters(native: QuantumCircuit, circuit: Circuit) -> QuantumCircuit:
    """With the parameters that change no outcome in its global phase, so that it binds as the user's circuit does."""
    own = dict(circuit.native.parameters) if isinstance(circuit.native, Origin) else {}
    for name in circuit.idle_parameters:
        if not native.has_parameter(name):
            native.global_phase += write_angle(Symbol(name), own)
    return native


def _can_be_written(gate: Operation) -> bool:
    return gate.name in GATES or isinstance(gate.native, QiskitObject) or (len(gate.qubits) <= 3 and not gate.params)


class _Writer:
    def __init__(self, native: QuantumCircuit, parameters: dict[str, Any], device: Target | None) -> None:
        self.native, self.parameters, self.device = native, parameters, device
        self.qubits, self.clbits = list(native.qubits), list(native.clbits)
        self.channels: dict[int, tuple[object, Any]] = {}

    def write(self, operations: Sequence[Operation]) -> None:
        native = self.native
        for operation in operations:
            name, qubits = operation.name, [self.qubits[qubit] for qubit in operation.qubits]
            if operation.native is not None and isinstance(operation.native, QiskitObject):
                native.append(operation.native.operation, qubits)
            elif name in GATES or name == "ecr":
                getattr(native, name)(*[write_angle(p, self.parameters) for p in operation.params], *qubits)
            elif own := self._devices_own(operation):
                native.append(own, qubits, [self.clbits[bit] for bit in operation.bits])
            elif name == "measure":
                self._measure(operation, qubits[0])
            elif name == "reset" or (name == "barrier" and qubits):
                getattr(native, name)(qubits)
            elif name == "delay" and "dt" in (operation.options or ()):
                native.delay(int((operation.options or {})["dt"]), qubits, unit="dt")
            elif name == "delay":
                native.delay(
                    write_angle(operation.params[0], self.parameters) if operation.params else 0.0, qubits, unit="s"
                )
            elif name == "unitary" and not _can_be_written(operation):
                self.write(decompose([operation], _can_be_written))
            elif name == "unitary":
                native.append(UnitaryGate(mirrored(operation.matrix()), check_input=False), qubits)
            elif name == "channel":
                native.append(self._channel(operation), qubits)
            elif operation.condition:
                with (native.if_test if name == "if" else native.while_loop)(self._test(operation.condition)):
                    self.write(operation.body)
            else:
                self.write(operation.body)

    def _devices_own(self, operation: Operation) -> Any:
        """The measurement or reset that the user named, if the device has it on this qubit."""
        name = (operation.options or {}).get("instruction")
        if name is None or self.device is None or not self.device.instruction_supported(name, operation.qubits):
            return None
        return self.device.operation_from_name(name)

    def _measure(self, operation: Operation, qubit: Any) -> None:
        inverted = any(operation.params)
        if inverted:
            self.native.x(qubit)
        self.native.measure(qubit, self.clbits[operation.bits[0]])
        if inverted:
            self.native.x(qubit)

    def _channel(self, operation: Operation) -> Any:
        operators = operation.kraus()
        if id(operators) not in self.channels:
            self.channels[id(operators)] = operators, _channel_instruction([mirrored(each) for each in operators])
        return self.channels[id(operators)][1]

    def _test(self, condition: Condition) -> Any:
        clbits = [self.clbits[bit] for bit in condition.bits]
        if len(clbits) == 1 and condition.value < 2:
            return clbits[0], bool(condition.value) == condition.equal
        register = next((register for register in self.native.cregs if list(register) == clbits), None)
        if register is not None:
            return (register, condition.value) if condition.equal else expr.not_equal(register, condition.value)
        each = [expr.lift(bit) if condition.value >> k & 1 else expr.logic_not(bit) for k, bit in enumerate(clbits)]
        equal = reduce(expr.logic_and, each)
        return equal if condition.equal else expr.logic_not(equal)


def _channel_instruction(operators: Sequence[Any]) -> Any:
    """A mixture of Paulis as Aer's own, which it can sample without a density matrix; else Kraus operators."""
    size = len(operators[0])
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=min(size.bit_length() - 1, 2))]
    if size <= 4:
        weights = (
            np.abs(np.einsum("pij,kji->kp", [Pauli(label).to_matrix() for label in labels], operators) / size) ** 2
        )
        if ((weights > 1e-20).sum(axis=1) <= 1).all():
            try:
                from qiskit_aer.noise import pauli_error
            except ImportError:
                pass
            else:
                chances = weights.sum(axis=0) / weights.sum()
                return pauli_error([pair for pair in zip(labels, chances, strict=True) if pair[1] > 0]).to_instruction()
    return Kraus(list(operators)).to_instruction()
