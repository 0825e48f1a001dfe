"""Merging runs of gates and channels on one or two qubits, so that a density matrix is swept less often."""

from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from sqem_cirq._gates import write_gate
from sqem_core.ir import Operation


class _Fused(cirq.Gate):
    """A channel given by its superoperator, with axes: rows out, columns out, rows in, columns in."""

    def __init__(self, tensor: np.ndarray) -> None:
        self.tensor = tensor

    def _num_qubits_(self) -> int:
        return self.tensor.ndim // 4

    def _has_unitary_(self) -> bool:
        return False

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        args.out_buffer[...] = _apply(self.tensor, args.target_tensor, [*args.left_axes, *args.right_axes])
        return args.out_buffer


def _apply(superoperator: np.ndarray, target: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    front = range(len(axes))
    return np.moveaxis(np.tensordot(superoperator, target, (range(len(axes), 2 * len(axes)), axes)), front, axes)


def _superoperator(operation: cirq.Operation) -> np.ndarray:
    matrix = cirq.unitary(operation, None)
    operators = np.array(cirq.kraus(operation) if matrix is None else [matrix], dtype=complex)
    return np.einsum("kac,kbd->abcd", operators, operators.conj()).reshape((2,) * 4 * len(operation.qubits))


def _then(qubits: tuple[int, ...], first: np.ndarray, on: tuple[int, ...], second: np.ndarray) -> np.ndarray:
    rows = [qubits.index(qubit) for qubit in on]
    return _apply(second, first, rows + [len(qubits) + row for row in rows])


def fuse(operations: Iterable[Operation], qubits: Sequence[cirq.Qid] | dict[int, cirq.Qid]) -> list[cirq.Operation]:
    """Cirq operations that do the same as these gates, channels and resets."""
    done: list[cirq.Operation] = []
    open_runs: dict[tuple[int, ...], np.ndarray] = {}

    def close(run: tuple[int, ...]) -> None:
        done.append(_Fused(open_runs.pop(run)).on(*[qubits[qubit] for qubit in run]))

    known: dict[int, tuple[object, np.ndarray]] = {}

    def superoperator(step: cirq.Operation) -> np.ndarray:
        """Noise models add the same gate objects again and again. Holding each keeps its id from being reused."""
        gate = step.gate or step
        if id(gate) not in known:
            known[id(gate)] = gate, _superoperator(step)
        return known[id(gate)][1]

    for operation in operations:
        on = operation.qubits
        step = write_gate(operation, [qubits[qubit] for qubit in on])
        met = [run for run in open_runs if not set(run).isdisjoint(on)]
        if len(on) > 2:
            for run in met:
                close(run)
            done.append(step)
            continue
        if len(met) == 1 and set(on) <= set(met[0]):
            open_runs[met[0]] = _then(met[0], open_runs[met[0]], on, superoperator(step))
            continue
        tensor = np.eye(4 ** len(on), dtype=complex).reshape((2,) * 4 * len(on))
        for run in met:
            if len(run) == 1:
                tensor = _then(on, tensor, run, open_runs.pop(run))
            else:
                close(run)
        open_runs[on] = _then(on, tensor, on, superoperator(step))
    for run in list(open_runs):
        close(run)
    return done
