"""Light cones split the shots, so the default takes them only where the circuit would not fit otherwise."""

import pytest

from sqem_core import Circuit
from sqem_core.run import chosen_options
from tests.circuits import gate


def test_a_wide_simulator_that_holds_the_whole_circuit_gets_it_whole():
    aer = pytest.importorskip("qiskit_aer")
    model = aer.noise.NoiseModel()
    model.add_all_qubit_quantum_error(aer.noise.depolarizing_error(0.002, 2), ["cx"])
    pairs = Circuit(24, [each for q in range(0, 24, 2) for each in (gate("h", q), gate("cx", q, q + 1))])
    bonds = {("I" * q + "ZZ").ljust(24, "I"): 1.0 for q in range(23)}
    passes = chosen_options(pairs, aer.AerSimulator(noise_model=model), 2000, bonds, protocol="auto", seed=0)["passes"]
    assert "lightcone" not in [getattr(each, "name", each) for each in passes]
