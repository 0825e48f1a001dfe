"""Aer, which can also give exact probabilities and density matrices."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Kraus, Operator
from qiskit.transpiler import Target

from sqem_core import Circuit, SqemError, SqemWarning
from sqem_core.ir import GATES, Matrix, Operation, final_measurements
from sqem_core.support import Shots, interruptible
from sqem_core.synthesis import decompose
from sqem_qiskit._backend import QiskitBackend
from sqem_qiskit._native import QiskitObject, mirrored

_WIDEST = {"density_matrix": 12, "statevector": 22}
_WIDEST_VECTOR = 30
_CLIFFORD_NAMES = frozenset(["id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "swap", "ecr"])
_UNREAD_MEASUREMENT = (np.diag([1, 0j]), np.diag([0j, 1]))


class Aer(QiskitBackend):
    simulator = keeps_folds = shots_per_circuit = skips_unused_qubits = True

    def _describe(self, target: Target) -> None:
        super()._describe(target)
        if self.device.options.method == "automatic" and self.coupling is None:
            self.max_qubits = None  # its target has the width of a state vector, which other methods pass

    @property
    def _model(self) -> Any:
        model = getattr(self.device.options, "noise_model", None)
        return None if model is None or model.is_ideal() else model

    @property
    def noiseless(self) -> bool:  # type: ignore[override]
        return self._model is None

    def native(self, circuit: Circuit) -> QuantumCircuit:
        noisy = set(self._model.noise_instructions) if self._model else set()
        if len(noisy & {"cx", "cz"}) == 1:
            # The scaffold must not slip through on the one entangling gate that the model leaves perfect.
            (spared,) = {"cx", "cz"} - noisy
            operations = decompose(circuit.operations, lambda gate: gate.role != "scaffold" or gate.name != spared)
            circuit = circuit.with_operations(operations)
        if self.device.options.method == "stabilizer" or self._is_wide(circuit):
            circuit = circuit.with_operations(_with_named_cliffords(circuit.operations))
        native = super().native(circuit)
        own = (op.native.operation for op in circuit.walk() if isinstance(op.native, QiskitObject))
        if labels := noisy.intersection(getattr(gate, "label", None) for gate in own):
            for label in sorted(labels - _labels(native)):
                message = (
                    f"the gate labelled {label!r} is not one that {self.name} runs whole, so its noise does not act."
                )
                warnings.warn(message, SqemWarning, stacklevel=2)
        return native

    def _is_wide(self, circuit: Circuit) -> bool:
        """Whether Aer, left to choose, would find no method for it unless its gates are all Clifford."""
        if self.device.options.method != "automatic" or circuit.num_qubits <= _WIDEST_VECTOR:
            return False
        return len({qubit for op in circuit.operations if op.name != "barrier" for qubit in op.qubits}) > _WIDEST_VECTOR

    def instruction_names(self, circuit: Circuit, target: Target) -> set[str]:
        """A noisy circuit may be run as a density matrix, and that method has fewer gates."""
        names = super().instruction_names(circuit, target)
        is_mixed = self._model or any(operation.name in ("channel", "reset") for operation in circuit.operations)
        return names - _lacking_in_density_matrix() if is_mixed and self._exact_method(circuit) else names

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[Any]:
        with interruptible():
            return super().run(circuits, shots)

    def start(self, natives: list[QuantumCircuit], shots: int) -> Any:
        """Aer takes the stabilizer method by itself where it can, but never matrix product states."""
        is_wide = self.device.options.method == "automatic" and max(map(_busy_width, natives)) > _WIDEST_VECTOR
        if not is_wide or all(map(_is_clifford, natives)):
            return super().start(natives, shots)
        seed = {"seed_simulator": self.next_seed()} if self.seeded else {}
        return self.device.run(natives, shots=shots, method="matrix_product_state", **seed)

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]] | None:
        methods = [self._exact_method(circuit) for circuit in circuits]
        if None in methods:
            return None
        return [self._distribution(circuit, method) for circuit, method in zip(circuits, methods, strict=True)]

    def density_matrix(self, circuit: Circuit) -> Matrix | None:
        if self._exact_method(circuit) is None or circuit.num_qubits > _WIDEST["density_matrix"] or self._misreadings():
            return None
        native = _up_to_measurements(self.native(circuit))
        if not _lacking_in_density_matrix().isdisjoint(native.count_ops()):
            plain = decompose(circuit.operations, lambda gate: gate.name in ("u", "cx"))
            native = _up_to_measurements(self.native(circuit.with_operations(plain)))
        for qubit in set(circuit.measured.values()):
            native.append(_dephasing(), [qubit])
        native.save_density_matrix()
        return mirrored(self._saved(native, "density_matrix")["density_matrix"])

    def _exact_method(self, circuit: Circuit) -> str | None:
        """How to evolve it exactly, if it has no feedback and is small enough."""
        names = [operation.name for operation in circuit.operations]
        if {"if", "while"} & set(names) or names.count("measure") != len(final_measurements(circuit)):
            return None
        misreadings = self._misreadings()
        if self.device.options.method not in ("automatic", *_WIDEST) or misreadings is None:
            return None
        method = "density_matrix" if self._model or {"channel", "reset"} & set(names) else "statevector"
        busy = {qubit for op in circuit.operations if op.name != "barrier" for qubit in op.qubits}
        return (
            method
            if len(busy) <= _WIDEST[method] and len(set(circuit.measured.values())) == len(circuit.measured)
            else None
        )

    def _misreadings(self) -> dict[int | None, Any] | None:
        """Each qubit's confusion matrix, that of all others under `None`; or `None` if that does not say it all."""
        model = self._model
        if model is None:
            return {}
        # Aer has no public way to get its errors back as objects.
        local, default = model._local_readout_errors, model._default_readout_error  # noqa: SLF001
        if "measure" in {*model._default_quantum_errors, *model._local_quantum_errors} or any(  # noqa: SLF001
            len(q) > 1 for q in local
        ):
            return None
        errors = {qubit: error for (qubit,), error in local.items()} | ({} if default is None else {None: default})
        return {qubit: np.asarray(error.probabilities) for qubit, error in errors.items()}

    def _distribution(self, circuit: Circuit, method: Any) -> dict[str, float]:
        measured, misreadings = circuit.measured, self._misreadings() or {}
        native = _up_to_measurements(self.native(circuit))
        native.save_probabilities(list(measured.values())[::-1])
        table = np.asarray(self._saved(native, method)["probabilities"]).reshape((2,) * len(measured))
        for axis, qubit in enumerate(measured.values()):
            if (confusion := misreadings.get(qubit, misreadings.get(None))) is not None:
                table = np.moveaxis(np.tensordot(table, confusion, (axis, 0)), -1, axis)
        rows = np.full((np.count_nonzero(table > 1e-16), circuit.num_bits), ord("0"), dtype=np.uint8)
        rows[:, list(measured)] += np.argwhere(table > 1e-16).astype(np.uint8)
        return {row.tobytes().decode(): float(p) for row, p in zip(rows, table[table > 1e-16], strict=True)}

    def _saved(self, native: QuantumCircuit, method: str) -> Any:
        with interruptible():
            result = self.device.run(native, shots=1, method=method).result()
        if not result.success:
            raise SqemError(f"{self.name} failed: {result.status}")
        return result.data(0)


@cache
def _lacking_in_density_matrix() -> frozenset[str]:
    from qiskit_aer import AerSimulator

    usual, mixed = (
        AerSimulator(method=method).configuration().basis_gates for method in ("automatic", "density_matrix")
    )
    return frozenset(usual).difference(mixed)


def _with_named_cliffords(operations: Sequence[Operation]) -> list[Operation]:
    """The stabilizer method knows a Clifford gate by its name, and not by its angles."""
    named: list[Operation] = []
    for operation in operations:
        is_open = operation.name in GATES and operation.params and not operation.symbols
        pieces = _clifford_pieces(operation.name, operation.angles()) if is_open else None
        named += [operation] if pieces is None else [each.on(operation.qubits, operation.role) for each in pieces]
    return named


@lru_cache(maxsize=4096)
def _clifford_pieces(name: str, angles: tuple[float, ...]) -> list[Operation] | None:
    matrix = mirrored(GATES[name].matrix(*angles))
    try:
        circuit = Clifford.from_matrix(matrix).to_circuit()
    except QiskitError:
        return None
    if not Operator(circuit).equiv(matrix):
        return None
    return [
        Operation(step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)) for step in circuit.data
    ]


def _busy_width(native: QuantumCircuit) -> int:
    return len({qubit for step in native.data if step.name != "barrier" for qubit in step.qubits})


def _is_clifford(native: QuantumCircuit) -> bool:
    turns = (step.params[0] / (np.pi / 2) for step in native.data if step.name == "rz")
    others = native.count_ops().keys() - _CLIFFORD_NAMES - {"rz", "measure", "reset", "barrier", "delay"}
    return not others and all(abs(turn - round(turn)) < 1e-10 for turn in turns)


def _labels(native: QuantumCircuit) -> set[str]:
    blocks = (block for step in native.data if step.is_control_flow() for block in step.operation.blocks)
    return {step.label for step in native.data}.union(*map(_labels, blocks))


def _dephasing() -> Any:
    return Kraus(list(_UNREAD_MEASUREMENT)).to_instruction()


def _up_to_measurements(native: QuantumCircuit) -> QuantumCircuit:
    """Without its measurements, and without what befalls a qubit afterwards."""
    before, measured = native.copy_empty_like(), set()
    for instruction in native.data:
        if instruction.name == "measure":
            measured.update(instruction.qubits)
        elif instruction.name != "barrier" and measured.isdisjoint(instruction.qubits):
            before._append(instruction)  # noqa: SLF001
    return before
