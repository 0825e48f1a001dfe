"""The scaffold's cost on heavy-hex, and the error of SQEM on IBM's snapshots: `python -m tests.benchmarks.hardware`."""

import time

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Pauli, Statevector

from sqem_core import execute, lower
from sqem_qiskit import Device


def ising(width, steps):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        circuit.rx(0.5, range(width))
        for qubit in range(width - 1):
            circuit.cx(qubit, qubit + 1)
            circuit.rz(0.5, qubit + 1)
            circuit.cx(qubit, qubit + 1)
    return circuit


def rms_error(result, circuit):
    """Over Z on each qubit, and ZZ on each pair of neighbours."""
    width, state = circuit.num_qubits, Statevector(circuit)
    strings = [("I" * k + zs).ljust(width, "I") for zs in ("Z", "ZZ") for k in range(width - len(zs) + 1)]
    errors = [result.expectation(s).value - state.expectation_value(Pauli(s[::-1])).real for s in strings]
    return float(np.sqrt(np.mean(np.square(errors))))


def _added(native, width, steps):
    pairs = sum(len(each.qubits) == 2 and each.name != "barrier" for each in native.data)
    return pairs - 3 * 2 * (width - 1) * steps


def scaffold_costs(device):
    print("Two-qubit gates beyond the three copies of U")
    print("m  all-to-all  heavy-hex  Qiskit's router  seconds, first and again")
    for width in range(1, 7):
        circuit, seconds = ising(width, 25), []
        for _ in range(2):
            start = time.process_time()
            routed = lower(circuit, "qiskit", device).circuits[0]
            seconds.append(time.process_time() - start)
        free = lower(circuit, "qiskit").circuits[0]
        naive = transpile(free, device, optimization_level=1, seed_transpiler=0)
        costs = [_added(native, width, 25) for native in (free, routed, naive)]
        print(f"{width}  {costs[0]:10}  {costs[1]:9}  {costs[2]:15}  {seconds[0]:.2f}, {seconds[1]:.2f}")


def errors():
    print("\nRMS error over five seeds: 3 qubits, 100 two-qubit gates, 10^5 shots, no passes")
    circuit = ising(3, 25)
    for name in ("fake_marrakesh", "fake_torino", "fake_sherbrooke"):
        for settings in (
            {"schedule": False},
            {},
            {"schedule": False, "balance": False},
            {"balance": False},
            {"decouple": False},
        ):
            runs = [
                execute(circuit, Device(name, **settings), shots=10**5, compare=True, seed=seed) for seed in range(5)
            ]
            ours, bare = (
                np.sqrt(np.mean([rms_error(pick(run), circuit) ** 2 for run in runs]))
                for pick in (lambda r: r, lambda r: r.bare)
            )
            print(f"{name:16} {settings!s:40} SQEM {ours:.4f}  bare {bare:.4f}  kept {runs[0].success_probability:.0%}")


def through_the_sampler(device):
    from qiskit_ibm_runtime import SamplerV2

    circuit = ising(3, 25)
    exact, sampled = (
        execute(circuit, backend, shots=shots, seed=0)
        for backend, shots in ((device, None), (SamplerV2(device), 10**5))
    )
    print("\nOur simulation of the snapshot, exact, against the runtime's SamplerV2 with Aer's whole noise model")
    for result in (exact, sampled):
        zz = result.expectation("ZZI")
        print(
            f"RMS {rms_error(result, circuit):.4f}",
            f"ZZI {zz.value:.4f} ± {zz.standard_error:.4f}  kept {result.success_probability:.4f}",
        )


if __name__ == "__main__":
    from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

    marrakesh = FakeMarrakesh()
    scaffold_costs(marrakesh)
    errors()
    through_the_sampler(marrakesh)
