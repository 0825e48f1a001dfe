"""The client-side Estimator of qiskit-ibm-runtime 0.52. Its circuits run on the same physics in place of Aer."""

import importlib
from types import SimpleNamespace
from unittest import mock

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BitArray
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.executor_estimator import Estimator

TWIRLS, READOUT_TWIRLS = 64, 16
# On tuning circuits these were ahead of (1, 2) and (1, 3), and twirling whole layers was ahead of twirling each gate.
FACTORS, STRATEGY = ((1, 1.5, 2), (1, 3, 5)), "active-circuit"
FITS = ("exponential", "linear")


class _Sampler:
    """What Runtime's local mode asks of Aer's."""

    def __init__(self, machine):
        self.machine = machine

    def run(self, pubs):
        ((circuit, values, shots),) = ((pub.circuit, pub.parameter_values, pub.shots) for pub in pubs)
        table = dict(
            zip(circuit.parameters, values.as_array(circuit.parameters).reshape(values.size, -1).T, strict=True)
        )
        steps, measured = [], {}
        for each in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in each.qubits)
            steps.append((each.name, qubits, [table.get(param, param) for param in each.params]))
            measured.update(dict.fromkeys(each.clbits, qubits[0]))
        (register,) = circuit.cregs
        rows = self.machine.physics.probabilities(
            steps, [measured[bit] for bit in register][::-1], np.full(values.size, 0.5)
        )
        outcomes = np.array([self.machine.rng.choice(len(row), shots, p=row) for row in rows], dtype=np.uint8)
        self.machine.spent += outcomes.size
        data = {register.name: BitArray(outcomes.reshape(*values.shape, shots, 1), register.size)}
        return SimpleNamespace(result=lambda: [SimpleNamespace(data=data, metadata={})])


def runtime(machine, circuit, strings, shots, seed):
    """With twirls of whole layers, and readout mitigation where the device misreads. Each fit falls back on a line."""
    width, entangler = circuit.num_qubits, "cz" if "cz" in machine.gates else "cx"
    line = [[q, q + 1][::step] for q in range(width - 1) for step in (1, -1)]
    backend = GenericBackendV2(width, ["rz", "sx", "x", entangler], coupling_map=line, noise_info=False)
    plain = QuantumCircuit(width)
    for op in circuit.operations:
        getattr(plain, op.name)(*op.params, *op.qubits)
    native = transpile(plain, basis_gates=["rz", "sx", "x", entangler], optimization_level=0)
    observables, found = [SparsePauliOp(string[::-1]) for string in strings], {}
    local = importlib.import_module("qiskit_ibm_runtime.fake_provider.executor.run_quantum_program")
    reads = any(machine.physics.misreading)
    for factors in FACTORS:
        each = shots // (TWIRLS * len(factors) + READOUT_TWIRLS * reads)
        twirling = {"enable_gates": True, "enable_measure": True, "group": "balanced_pauli", "strategy": STRATEGY}
        options = {
            "twirling": twirling | {"num_randomizations": TWIRLS, "shots_per_randomization": each},
            "resilience": {
                "measure_mitigation": reads,
                "measure_noise_learning": {"num_randomizations": READOUT_TWIRLS},
                "zne_mitigation": True,
                "zne": {"noise_factors": factors, "extrapolator": FITS},
            },
            "default_shots": TWIRLS * each,
            "simulator": {"seed_simulator": seed[-1], "angle_decimals": 12},
        }
        machine.start([*seed, len(found)])
        with mock.patch.object(local.AerSamplerV2, "from_backend", return_value=_Sampler(machine)):
            data = Estimator(backend, options).run([(native, observables)]).result()[0].data
        assert 0.98 * shots < machine.spent <= shots
        found[f"Runtime exponential {factors}"] = data.evs
        found[f"Runtime linear {factors}"] = data.evs_extrapolated[:, FITS.index("linear"), 0]
    return found
