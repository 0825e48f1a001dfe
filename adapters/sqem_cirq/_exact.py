"""Exact outcomes from Cirq's simulators, with every measurement that can wait put off to the end."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import cirq
import numpy as np

from sqem_cirq._fusion import fuse
from sqem_cirq._gates import writable, write_gate
from sqem_core import Circuit, SqemError
from sqem_core.ir import Condition, Matrix, Operation, final_measurements

MOST_AMPLITUDES = 2**24
"""The most complex numbers held at once: 256 MB, of which Cirq keeps four copies."""
_NEGLIGIBLE = 1e-15
_MOST_TURNS = 10_000

Mixture = dict[int, np.ndarray]
"""For each value of the classical bits, bit 0 the least significant, the unnormalised density matrix."""


class _TooLarge(Exception):
    pass


@dataclass(frozen=True)
class Deferred:
    """A circuit split into what must run in order, and the measurements that can be read at the end."""

    steps: list[Operation]
    readout: list[Operation]
    qubits: dict[int, cirq.Qid]
    num_bits: int

    @classmethod
    def of(cls, circuit: Circuit, keep_idle: bool = False) -> "Deferred":
        final = _deferrable(circuit)
        steps: list[Operation] = []
        readout: list[Operation] = []
        measured: set[int] = set()
        for position, operation in enumerate(circuit.operations):
            if position in final:
                readout.append(operation)
                measured.update(operation.qubits)
            elif operation.name not in ("barrier", "delay") and measured.isdisjoint(operation.qubits):
                steps.append(operation)
        used = range(circuit.num_qubits) if keep_idle else {q for step in steps + readout for q in step.qubits}
        qubits = {qubit: cirq.LineQubit(axis) for axis, qubit in enumerate(sorted(used))}
        return cls(writable(steps), readout, qubits, circuit.num_bits)

    @property
    def is_pure(self) -> bool:
        return all(step.is_gate for step in self.steps)

    @property
    def is_static(self) -> bool:
        return not any(step.bits or step.condition for step in self.steps)

    def gates(self) -> cirq.Circuit:
        """The steps of a pure circuit, after an identity on every qubit."""
        steps = [write_gate(step, [self.qubits[qubit] for qubit in step.qubits]) for step in self.steps]
        return cirq.Circuit(cirq.I.on_each(self.qubits.values()), steps)


def _deferrable(circuit: Circuit) -> set[int]:
    """The final measurements, less those whose qubit meets a channel and is then measured again."""
    final = set(final_measurements(circuit))
    read_later: set[int] = set()
    disturbed: set[int] = set()
    for position, operation in reversed(list(enumerate(circuit.operations))):
        if operation.name == "channel":
            disturbed.update(read_later.intersection(operation.qubits))
        elif operation.name == "measure":
            read_later.update(operation.qubits)
            if operation.qubits[0] in disturbed:
                final.discard(position)
    return final


def probabilities(run: Deferred, pure_simulator: Any) -> dict[str, float] | None:
    """The exact distribution, or `None` if it would take too much memory."""
    width = len(run.qubits)
    if (2 if run.is_pure else 4) ** width > MOST_AMPLITUDES:
        return None
    if not width:
        return {"0" * run.num_bits: 1.0}
    if run.is_pure:
        state = pure_simulator.simulate(run.gates()).final_state_vector.astype(complex)
        return _read_out(run, {0: np.abs(state) ** 2})
    try:
        states = {0: density_matrix(run)} if run.is_static else _evolve(run.steps, {0: _ground(width)}, run.qubits)
    except _TooLarge:
        return None
    return _read_out(run, {bits: _diagonal(state) for bits, state in states.items()})


def density_matrix(run: Deferred) -> Matrix:
    """The state that the readout finds, in a circuit without mid-circuit measurements."""
    circuit = cirq.Circuit(fuse(run.steps, run.qubits))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, seed=0)
    return simulator.simulate(circuit, qubit_order=list(run.qubits.values())).final_density_matrix


def _ground(width: int) -> np.ndarray:
    return cirq.one_hot(index=(0,) * 2 * width, shape=(2,) * 2 * width, dtype=complex)


def _diagonal(state: np.ndarray) -> np.ndarray:
    return state.reshape(round(state.size**0.5), -1).diagonal().real


def _read_out(run: Deferred, diagonals: dict[int, np.ndarray]) -> dict[str, float]:
    read = sorted({step.qubits[0] for step in run.readout})
    unread = tuple(axis for axis, qubit in enumerate(run.qubits) if qubit not in read)
    found: defaultdict[str, float] = defaultdict(float)
    for bits, diagonal in diagonals.items():
        marginal = diagonal.reshape((2,) * len(run.qubits)).sum(axis=unread).ravel()
        outcomes = np.flatnonzero(marginal > 1e-24 if run.is_pure else marginal > _NEGLIGIBLE)
        rows = np.tile(np.array([bits >> bit & 1 for bit in range(run.num_bits)], np.uint8), (len(outcomes), 1))
        for step in run.readout:
            rows[:, step.bits[0]] = (outcomes >> len(read) - 1 - read.index(step.qubits[0]) & 1) ^ any(step.params)
        for row, probability in zip(rows + ord("0"), marginal[outcomes].tolist(), strict=True):
            found[row.tobytes().decode()] += probability
    total = sum(found.values())
    return {key: probability / total for key, probability in found.items()}


def _evolve(steps: Sequence[Operation], states: Mixture, qubits: dict[int, cirq.Qid]) -> Mixture:
    timed = [step for step in steps if step.name not in ("barrier", "delay")]
    for is_classical, group in groupby(timed, lambda step: bool(step.bits or step.condition)):
        if not is_classical:
            operations = fuse(group, qubits)
            states = {bits: _apply(operations, state) for bits, state in states.items()}
            continue
        for step in group:
            states = _measure(step, states, qubits[step.qubits[0]].x) if step.bits else _block(step, states, qubits)
    return states


def _apply(operations: Sequence[cirq.Operation], state: np.ndarray) -> np.ndarray:
    buffers = [np.empty_like(state) for _ in range(3)]
    for operation in operations:
        axes = [qubit.x for qubit in operation.qubits]
        args = cirq.ApplyChannelArgs(state, *buffers, axes, [axis + state.ndim // 2 for axis in axes])
        result = cirq.apply_channel(operation, args)
        buffers = [state if buffer is result else buffer for buffer in buffers]
        state = result
    return state


def _measure(step: Operation, states: Mixture, axis: int) -> Mixture:
    result: Mixture = {}
    for bits, state in states.items():
        for value in (0, 1):
            where = cirq.slice_for_qubits_equal_to([axis, axis + state.ndim // 2], 3 * value)
            part = np.zeros_like(state)
            part[where] = state[where]
            if _diagonal(part).sum() > _NEGLIGIBLE:
                _add(result, {bits & ~(1 << step.bits[0]) | (value ^ any(step.params)) << step.bits[0]: part})
    return result


def _block(step: Operation, states: Mixture, qubits: dict[int, cirq.Qid]) -> Mixture:
    done: Mixture = {}
    for _ in range(_MOST_TURNS):
        taken = {bits: state for bits, state in states.items() if _holds(step.condition, bits)}
        _add(done, {bits: state for bits, state in states.items() if bits not in taken})
        if not taken:
            return done
        states = _evolve(step.body, taken, qubits)
        if step.name == "if":
            _add(done, states)
            return done
    raise SqemError(f"the loop `while {step.condition}` is still running after {_MOST_TURNS:,} turns. Can it end?")


def _holds(condition: Condition | None, bits: int) -> bool:
    assert condition is not None
    value = sum((bits >> bit & 1) << place for place, bit in enumerate(condition.bits))
    return (value == condition.value) == condition.equal


def _add(total: Mixture, more: Mixture) -> None:
    for bits, state in more.items():
        total[bits] = total[bits] + state if bits in total else state
        if len(total) * state.size > MOST_AMPLITUDES:
            raise _TooLarge
