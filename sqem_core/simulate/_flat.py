"""Simulating any flat noisy circuit: exactly as a network, or with state vectors."""

from collections.abc import Sequence

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.estimate import Check, Sample
from sqem_core.ir import Circuit, final_measurements
from sqem_core.simulate._folding import MOST_FOLDED_BITS, TALLY, Folding
from sqem_core.simulate._method import Effort, Method, Outcomes
from sqem_core.simulate._network import Network, measure_steps
from sqem_core.simulate._pauli import to_matrices
from sqem_core.simulate._register import Evolver
from sqem_core.simulate._steps import network_steps
from sqem_core.simulate._vectors import Trajectories
from sqem_core.support import progress
from sqem_core.synthesis import decompose

_MOST_ROWS = 2**24
_BATCHES = 32
_ROUNDING = 1e-15


def flat_methods(
    circuit: Circuit, checks: Sequence[Check], effort: Effort, keep: Sequence[int] = (), evolver: Evolver | None = None
) -> list[Method]:
    """Ways to find the outcomes of all the bits, each with its probability or the state of the qubits in `keep`.

    The outcomes of `checks` are folded: one stands for all that weigh the same. If `keep` is empty, one
    more stands for all that are discarded. Circuits that are given one `evolver` share its matrices.
    """
    network = _network_method(circuit, checks, keep, evolver or Evolver())
    return [network, *([] if keep else _vector_methods(circuit, checks, effort))]


def as_sample(outcomes: Outcomes) -> Sample:
    probabilities = np.asarray(outcomes.probabilities).reshape(-1)
    return Sample(outcomes.rows, probabilities / probabilities.sum(), None, outcomes.batches)


def _network_method(circuit: Circuit, checks: Sequence[Check], keep: Sequence[int], evolver: Evolver) -> Method:
    def plan(widest: int) -> Method:
        folding = Folding()
        steps = network_steps(circuit.operations, keep, checks, folding, widest, evolver)
        peak, work = measure_steps(steps)

        def run() -> Outcomes:
            network = Network()
            for step in progress(steps, "simulating"):
                network.apply(step)
            return _read_out(network, circuit.num_bits, folding, keep)

        return Method("circuit", work / 1e10 + len(steps) * 3e-5, max(24 * peak, 64 * 4.0 ** min(len(keep), 99)), run)

    method = plan(3 if checks or circuit.num_qubits > 4 else 2)
    worth_wider_blocks = method.seconds > 1 and method.memory < 2**36
    return min(method, plan(4), key=lambda each: each.seconds) if worth_wider_blocks else method


def _read_out(network: Network, num_bits: int, folding: Folding, keep: Sequence[int]) -> Outcomes:
    rows, values = _rows(*network.joined(keep), len(keep), num_bits, folding)
    while network.wires:
        more, shares = _rows(*network.joined(network.wires[:1]), 0, num_bits, folding)
        if len(rows) * len(more) > _MOST_ROWS:
            raise SqemError(f"this has more than {_MOST_ROWS:,} possible outcomes to list. Measure fewer qubits.")
        rows = (rows[:, None] | more[None]).reshape(len(rows) * len(more), num_bits)
        values = (values[:, None] * shares[None]).reshape(len(rows), values.shape[1])
    if keep:
        return Outcomes(rows, states=to_matrices(values))
    if folding.discarded is not None:
        rows = np.vstack([rows, _row(folding.discarded, num_bits)])
        values = np.vstack([values, [max(1 - values.sum(), 0.0)]])
    return Outcomes(rows, probabilities=values)


def _row(bits: dict[int, int], num_bits: int) -> np.ndarray:
    row = np.zeros(num_bits, dtype=np.uint8)
    row[list(bits)] = list(bits.values())
    return row


def _rows(
    wires: list[int], tensor: np.ndarray, qubits: int, num_bits: int, folding: Folding
) -> tuple[np.ndarray, np.ndarray]:
    """The possible values of a factor's classical wires as rows, each with the Pauli vector of its `qubits`."""
    values = tensor.reshape(-1, 4**qubits)
    possible = np.flatnonzero(values[:, 0] >= _ROUNDING * values[:, 0].max())
    rows = np.zeros((len(possible), num_bits), dtype=np.uint8)
    classical = wires[: len(wires) - qubits]
    states = np.unravel_index(possible, tensor.shape[: len(classical)]) if classical else ()
    for wire, state in zip(classical, states, strict=True):
        if wire == TALLY:
            rows |= np.array([_row(example, num_bits) for example in folding.examples])[state]
        else:
            rows[:, ~wire] = state
    return rows, values[possible]


def _vector_methods(circuit: Circuit, checks: Sequence[Check], effort: Effort) -> list[Method]:
    final = final_measurements(circuit)
    reads = {circuit.operations[i].qubits[0]: circuit.operations[i].bits[0] for i in final}
    rest = [op for i, op in enumerate(circuit.operations) if i not in final and op.name not in ("barrier", "delay")]
    if len(reads) < len(final) or not all(op.is_gate or op.name == "channel" for op in rest):
        return []
    last_read = {circuit.operations[i].qubits[0]: i for i in final}
    if any(op.name == "channel" and i > last_read.get(op.qubits[0], i) for i, op in enumerate(circuit.operations)):
        return []
    index = {qubit: i for i, qubit in enumerate(sorted({qubit for op in rest for qubit in op.qubits}))}
    width, random = len(index), any(op.name == "channel" and len(op.kraus()) > 1 for op in rest)
    batches = min(_BATCHES, effort.trajectories) if random else 1
    each = -(-effort.trajectories // batches) if random else 1
    at_once = max(1, min(each, 2**21 >> width))

    def run() -> Outcomes:
        small = decompose(rest, lambda gate: len(gate.qubits) <= 8)
        trajectories = Trajectories([op.on(index) for op in small], width)
        folding = Folding()
        folds = [folding.step(check) for check in checks if len(check.bits) <= MOST_FOLDED_BITS]
        unread = tuple(i for qubit, i in index.items() if qubit not in reads)
        found = []
        for _ in progress(range(batches), "trajectories"):
            counts = [min(at_once, each - start) for start in range(0, each, at_once)]
            squares = sum((np.abs(trajectories.from_zero(n, effort.rng)) ** 2).sum(axis=1) for n in counts)
            marginal = np.reshape(squares, (2,) * width).sum(axis=unread) / each
            network = Network([([~reads[qubit] for qubit in index if qubit in reads], marginal)])
            for fold in folds:
                network.apply(fold)
            found.append(_read_out(network, circuit.num_bits, folding, ()))
        return Outcomes(
            np.vstack([batch.rows for batch in found]),
            probabilities=np.vstack([np.asarray(batch.probabilities) for batch in found]) / batches,
            batches=np.repeat(np.arange(batches), [len(batch.rows) for batch in found]) if random else None,
        )

    size = 2.0 ** min(width, 900)
    listed = 2.0 ** min(sum(qubit in reads for qubit in index) - sum(len(check.bits) for check in checks), 900)
    memory = 64 * size * at_once + (batches * max(listed, 1) * (circuit.num_bits + 32) if random else 0)
    seconds = len(rest) * (3e-5 + size * batches * each * 6e-10)
    return [Method("trajectories" if random else "vector", seconds, memory, run, exact=not random)]
