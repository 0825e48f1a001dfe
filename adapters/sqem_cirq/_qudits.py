"""Circuits whose paths are extra levels of a qudit."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from sqem_core import Circuit, SqemError
from sqem_core.compile import Qudit
from sqem_core.ir import Matrix, Operation


class QuditChannel(cirq.Gate):
    """Kraus operators on qudits, which `cirq.KrausChannel` does not take."""

    def __init__(self, operators: Sequence[Matrix], shape: tuple[int, ...]) -> None:
        self.operators, self.shape = tuple(operators), shape

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.shape

    def _kraus_(self) -> tuple[Matrix, ...]:
        return self.operators

    def _circuit_diagram_info_(self, args: Any) -> tuple[str, ...]:
        return ("noise",) * len(self.shape)


def _wires(circuit: Circuit, qudit: Qudit) -> dict[int, cirq.Qid]:
    """The qudit is `LineQid(0)`, and the qubits that are not part of it follow."""
    rest = [qubit for qubit in range(circuit.num_qubits) if qubit not in qudit.qubits]
    wires: dict[int, cirq.Qid] = dict.fromkeys(qudit.qubits, cirq.LineQid(0, dimension=qudit.levels))
    return wires | {qubit: cirq.LineQid(place, dimension=2) for place, qubit in enumerate(rest, 1)}


def _written(operation: Operation, qudit: Qudit, wires: dict[int, cirq.Qid]) -> cirq.Operation:
    on = [wires[qubit] for qubit in qudit.others(operation)]
    if len(on) == len(operation.qubits):
        operators = list(operation.kraus())
    else:
        on, operators = [wires[qudit.qubits[0]], *on], qudit.operators(operation)
    shape = cirq.qid_shape(on)
    if operation.is_gate:
        return cirq.MatrixGate(operators[0], name=operation.label, qid_shape=shape, unitary_check=False).on(*on)
    return QuditChannel(operators, shape).on(*on)


def _key(circuit: Circuit) -> str:
    return circuit.registers[-1].name


def lower(circuit: Circuit, qudit: Qudit, measure: bool = True) -> cirq.Circuit:
    """The Cirq circuit. One measurement, under the last register's name, reads the qudit and then each other qubit."""
    wires = _wires(circuit, qudit)
    steps = [_written(operation, qudit, wires) for operation in qudit.steps(circuit)]
    return cirq.Circuit(steps, [cirq.measure(*sorted(set(wires.values())), key=_key(circuit))] if measure else [])


def _keyed(circuit: Circuit, qudit: Qudit, rows: Sequence[Sequence[int]], amounts: Sequence[Any]) -> dict[str, Any]:
    rest, measured = [qubit for qubit in range(circuit.num_qubits) if qubit not in qudit.qubits], circuit.measured
    found: defaultdict[str, Any] = defaultdict(int)
    for (level, *others), amount in zip(rows, amounts, strict=True):
        value = qudit.bits(level) | dict(zip(rest, others, strict=True))
        found["".join(str(value[measured[bit]]) if bit in measured else "0" for bit in range(circuit.num_bits))] += (
            amount
        )
    return dict(found)


def counts(result: cirq.Result, circuit: Circuit, qudit: Qudit) -> dict[str, int]:
    record = result.records.get(_key(circuit))
    if record is None or record.shape[2] != 1 + circuit.num_qubits - len(qudit.qubits):
        raise SqemError(
            f"this cirq.Result has no measurement of a qudit under {_key(circuit)!r}, only the keys "
            f"{sorted(result.records)}. Does it belong to another circuit?",
            raw=result,
        )
    # Cirq stores levels as signed bytes.
    rows, amounts = np.unique(
        record[:, -1].astype(np.uint8) if record.itemsize == 1 else record[:, -1], axis=0, return_counts=True
    )
    return _keyed(circuit, qudit, rows.tolist(), amounts.tolist())


def probabilities(circuit: Circuit, qudit: Qudit) -> dict[str, float]:
    order, program = sorted(set(_wires(circuit, qudit).values())), lower(circuit, qudit, measure=False)
    shape, pure = cirq.qid_shape(order), all(step.is_gate for step in qudit.steps(circuit))
    if np.prod(shape, dtype=float) ** (2 - pure) > 2**24:
        raise SqemError("this qudit circuit is too large for Cirq's simulators. Use the built-in simulator.")
    if pure:
        state = cirq.Simulator(dtype=np.complex128, seed=0).simulate(program, qubit_order=order).final_state_vector
        chances = np.abs(state) ** 2
    else:
        simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, seed=0)
        chances = simulator.simulate(program, qubit_order=order).final_density_matrix.diagonal().real
    possible = np.flatnonzero(chances > 1e-15)
    rows = np.column_stack(np.unravel_index(possible, shape)).tolist()
    return _keyed(circuit, qudit, rows, (chances[possible] / chances[possible].sum()).tolist())
