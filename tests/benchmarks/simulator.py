"""The built-in simulator beside general ones, on the same SQEM circuit: python -m tests.benchmarks.simulator

Each is timed from its own ready circuit to the mitigated expectation value of Z on the first qubit, and
keeps nothing from one run to the next.
"""

import argparse

import cirq
import numpy as np
import pennylane as qml
import qsimcirq
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from sqem_core import Simulator, build, execute, lower, noise
from sqem_core.estimate import bit_rows
from tests.benchmarks.timing import best_time
from tests.circuits import hundred_gates


def model(scaffold):
    return noise.Model(noise.depolarizing(0.0003), noise.depolarizing(0.003, qubits=2), scaffold)


class Problem:
    """The lowered circuit in each framework without its measurements, and how to weigh its outcomes."""

    def __init__(self, width, scaffold):
        self.program, self.model, self.width = build(hundred_gates(width)), model(scaffold), width
        self.size = 2 * width + 1
        bits = bit_rows(np.arange(2**self.size), self.size)
        self.weights = (1 - 2.0 * bits[:, -1]) * ~bits[:, width:-1].any(axis=1)
        self.signed = self.weights * (1 - 2.0 * bits[:, 0])

    def value(self, probabilities):
        return float(probabilities @ self.signed / (probabilities @ self.weights))

    def lowered(self, target):
        return lower(self.program, target, noise=self.model).circuits[0]

    def ours(self, backend=None, seed=None):
        observable = "Z".ljust(self.width, "I")
        return execute(self.program, backend, observable=observable, noise=self.model, seed=seed)

    def for_cirq(self):
        return cirq.Circuit(op for op in self.lowered("cirq").all_operations() if not cirq.is_measurement(op))

    def for_aer(self):
        lowered = self.lowered("qiskit")
        circuit = QuantumCircuit(lowered.qubits)
        for instruction in lowered.data:
            if instruction.name not in ("measure", "barrier"):
                circuit.append(instruction)
        circuit.save_probabilities(circuit.qubits[::-1])
        return circuit


def exact_peers(problem):
    for_aer, for_cirq, tape = problem.for_aer(), problem.for_cirq(), problem.lowered("pennylane")
    gates = [op for op in tape.operations if op.name != "Barrier"]
    tape = qml.tape.QuantumScript(gates, [qml.probs(wires=range(problem.size))])
    # Aer fuses gates on so few qubits only if told to, and is several times quicker when it does.
    fusing = AerSimulator(method="density_matrix", fusion_threshold=1)
    aer, simulator = AerSimulator(method="density_matrix"), cirq.DensityMatrixSimulator(dtype=np.complex128)
    return {
        "Aer": lambda: aer.run(for_aer, shots=1).result().data()["probabilities"],
        "Aer fusing": lambda: fusing.run(for_aer, shots=1).result().data()["probabilities"],
        "Cirq": lambda: np.diag(simulator.simulate(for_cirq).final_density_matrix).real,
        "default.mixed": lambda: qml.execute([tape], qml.device("default.mixed"))[0],
    }


def exact(width, scaffold, only):
    problem = Problem(width, scaffold)
    seconds, result = best_time(problem.ours)
    peers = {name: best_time(run, budget=3) for name, run in exact_peers(problem).items() if name in only}
    for name, (_, probabilities) in peers.items():
        assert abs(problem.value(probabilities) - result.value) < 1e-8, name
    times = ", ".join(f"{name} {taken:.3g} s" for name, (taken, _) in peers.items())
    ratio = min(taken for taken, _ in peers.values()) / seconds
    print(
        f"exact, m={width}, {scaffold} scaffold: ours {seconds * 1e3:.3g} ms; {times}; ratio {ratio:,.0f}", flush=True
    )
    return {name: taken for name, (taken, _) in peers.items()}


def sampled(width, count):
    """The cost of an answer is its time by its variance, which does not depend on the number of trajectories.

    Peers are credited with the exact probabilities of each trajectory at the price of one shot, which is
    the least variance and the least time open to them.
    """
    problem, results = Problem(width, "noisy"), []
    seconds, _ = best_time(lambda: results.append(problem.ours(Simulator("trajectories"), len(results))), 30, 16)
    variance, values = np.mean([each.standard_error**2 for each in results]), [each.value for each in results]
    print(
        f"trajectories, m={width}: ours {np.mean(values):.4f}; one run {seconds:.3g} s, standard error "
        f"{variance**0.5:.4f}, spread of {len(values)} runs {np.std(values, ddof=1):.4f}"
    )
    circuit = problem.for_cirq()
    qsim = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(cpu_threads=2, max_fused_gate_size=4), seed=1)
    each = (np.abs(qsim.simulate(circuit).final_state_vector) ** 2 for _ in range(count))
    signed, weights = np.array([(found @ problem.signed, found @ problem.weights) for found in each]).T
    value = signed.sum() / weights.sum()
    theirs = np.var(signed - value * weights, ddof=1) / weights.mean() ** 2
    print(f"  qsim {value:.4f} ± {(theirs / count) ** 0.5:.4f} from {count} trajectories")
    assert abs(value - np.mean(values)) < 4 * (theirs / count + variance / len(values)) ** 0.5
    measured = circuit + cirq.measure(sorted(circuit.all_qubits()))
    for_aer, aer = problem.for_aer(), AerSimulator(method="statevector")
    peers = {
        "qsim": best_time(lambda: qsim.run(measured, repetitions=100), 10)[0] / 100,
        "Aer": best_time(lambda: aer.run(for_aer, shots=10).result(), 5)[0] / 10,
    }
    times = ", ".join(f"{name} {taken * 1e3:.3g} ms" for name, taken in peers.items())
    print(f"  per trajectory: {times}; ratio at equal error {min(peers.values()) * theirs / (seconds * variance):,.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=["exact", "trajectories"])
    arguments = parser.parse_args()
    for scaffold in ("ideal", "noisy") if arguments.part != "trajectories" else ():
        times = exact(4, scaffold, ("Aer", "Aer fusing", "Cirq", "default.mixed"))
        # A peer that is far behind at m=4 would take a quarter of an hour at m=5.
        exact(5, scaffold, [name for name, taken in times.items() if taken < 5 * min(times.values())])
    if arguments.part != "exact":
        sampled(9, 400)
