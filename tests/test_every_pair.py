"""Random circuits of each framework give that framework's own noiseless result through SQEM, on every backend."""

import importlib

import pytest

from sqem_core import Simulator, execute
from tests.circuits import assert_same_distribution

SOURCES = {"cirq": "cirq", "pennylane": "pennylane", "qiskit": "qiskit", "braket": "braket", "qasm": "qiskit"}
BACKENDS = {"built-in": "numpy", "cirq": "cirq", "default.qubit": "pennylane", "aer": "qiskit_aer", "braket": "braket"}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("source", SOURCES)
def test_from_every_framework_to_every_backend(source, backend):
    for module in (SOURCES[source], BACKENDS[backend]):
        pytest.importorskip(module)
    random_case = importlib.import_module(f"tests.random_circuits.{source}_circuits").random_case
    first = 1000 + 10 * list(BACKENDS).index(backend)
    for seed in range(first, first + 4):
        circuit, wanted = random_case(seed)
        # The state-vector method runs the whole protocol, which the simulator may otherwise skip without noise.
        result = execute(circuit, Simulator("vector") if backend == "built-in" else backend, protocol="gate")
        assert result.shots is None
        assert_same_distribution(result.probabilities, wanted)
        assert result.success_probability == pytest.approx(1)
