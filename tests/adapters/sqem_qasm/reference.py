"""A plain simulator for the reader's tests, which follows every measurement's outcomes one by one."""

from collections import Counter

import numpy as np

from sqem_core.ir import Operation, apply_gates


def distribution(circuit):
    """The probabilities of the written bits, or of all qubits if none is written."""
    state = np.eye(2**circuit.num_qubits, 1, dtype=complex)[:, 0]
    totals = Counter()
    for final, bits in _paths(circuit.operations, [(state, (0,) * circuit.num_bits)], circuit.num_qubits):
        if circuit.measured:
            totals["".join(str(bits[bit]) for bit in circuit.measured)] += np.vdot(final, final).real
        else:
            totals.update({f"{k:0{circuit.num_qubits}b}": abs(amplitude) ** 2 for k, amplitude in enumerate(final)})
    return {key: p for key, p in totals.items() if p > 1e-12}


def _holds(condition, bits):
    return (sum(bits[bit] << k for k, bit in enumerate(condition.bits)) == condition.value) == condition.equal


def _paths(operations, paths, width):
    for operation in operations:
        if operation.name == "protect":
            paths = _paths(operation.body, paths, width)
        elif operation.condition:
            done = []
            while paths:
                done += [path for path in paths if not _holds(operation.condition, path[1])]
                paths = _paths(operation.body, [path for path in paths if _holds(operation.condition, path[1])], width)
                if operation.name == "if":
                    break
                paths = _fewest(paths)
            paths = done + paths
        elif operation.name in ("measure", "reset"):
            paths = [branch for path in paths for branch in _collapse(operation, *path, width)]
        else:
            paths = [(apply_gates([operation], state), bits) for state, bits in paths]
    return paths


def _fewest(paths):
    """The same mixture for each reading of the bits, as no more states than its rank."""
    merged = []
    for bits in {bits for _, bits in paths}:
        _, weights, states = np.linalg.svd([state for state, own in paths if own == bits], full_matrices=False)
        merged += [(weight * state, bits) for weight, state in zip(weights, states, strict=True) if weight > 1e-7]
    return merged


def _collapse(operation, state, bits, width):
    for outcome in (0, 1):
        kept = state * ((np.arange(len(state)) >> (width - 1 - operation.qubits[0]) & 1) == outcome)
        if np.vdot(kept, kept).real < 1e-13:
            continue
        if operation.name == "reset":
            yield apply_gates([Operation("x", operation.qubits)] * outcome, kept), bits
        else:
            yield kept, tuple(outcome if k == operation.bits[0] else bit for k, bit in enumerate(bits))


def assert_same_distribution(found, expected, tolerance=1e-9):
    assert max(abs(found.get(key, 0) - expected.get(key, 0)) for key in {*found, *expected}) < tolerance


def assert_same_up_to_phase(found, expected):
    overlap = np.vdot(expected, found)
    np.testing.assert_allclose(found, expected * overlap / abs(overlap), atol=1e-9)
