"""Entanglers in SQEM's circuits for a lab's device, against Qiskit's transpiler at level 3 on the same circuits.

Qiskit gets the circuit as lowered for a backend that takes every gate, barriers included, and the best of three
seeds. Run it with `python -m tests.benchmarks.native_gates`.
"""

import itertools

from qiskit import transpile
from qiskit.circuit.library import quantum_volume
from qiskit.transpiler import CouplingMap

from sqem_core import Backend, lower

DEVICES = {"cz": "rz sx x cz", "ecr": "rz sx x ecr", "iswap": "rz sx x iswap", "rxx": "rx ry rxx"}
LINE = frozenset((qubit, qubit + 1) for qubit in range(10))


def chain(width, gates):
    return "".join(f"{gate} q[{i}], q[{i + 1}];" for i in range(width - 1) for gate in gates)


CIRCUITS = {
    "GHZ": "qreg q[4]; h q[0];" + chain(4, ["cx"]),
    "Ising": "qreg q[4];" + ("rx(0.4) q;" + chain(4, ["rzz(0.3)"])) * 4,
    "Heisenberg": "qreg q[3]; x q[1];" + chain(3, ["rxx(0.2)", "ryy(0.3)", "rzz(0.4)"]) * 3,
    "QFT": "qreg q[4]; ry(1) q;"
    + "".join(
        f"h q[{i}];" + "".join(f"cp(pi/{2 ** (j - i)}) q[{j}], q[{i}];" for j in range(i + 1, 4)) for i in range(4)
    ),
    "Toffoli": "qreg q[3]; h q; t q; ccx q[0], q[1], q[2]; h q; ccx q[2], q[0], q[1];",
    "quantum volume": quantum_volume(4, seed=1),
}


def device(gates, coupling):
    backend = Backend()
    backend.gates, backend.coupling = frozenset(gates.split()), coupling
    return backend


def counts(circuit, gates, coupling):
    ours = lower(circuit, "neutral", device(gates, coupling)).circuits[0]
    lowered = lower(circuit, "qiskit").circuits[0]
    settings = {"basis_gates": gates.split(), "optimization_level": 3}
    if coupling:
        settings["coupling_map"] = CouplingMap([*coupling, *(pair[::-1] for pair in coupling)])
    entangler = gates.split()[-1]
    theirs = min(transpile(lowered, seed_transpiler=seed, **settings).count_ops()[entangler] for seed in range(3))
    return sum(op.name == entangler for op in ours.operations), theirs


def main():
    print(f"| Circuit | Coupling | {' | '.join(DEVICES)} |\n|---|---|{'---|' * len(DEVICES)}")
    ratios = []
    for (where, coupling), (name, circuit) in itertools.product([("all", None), ("line", LINE)], CIRCUITS.items()):
        found = [counts(circuit, gates, coupling) for gates in DEVICES.values()]
        ratios += [ours / theirs for ours, theirs in found]
        print(f"| {name} | {where} | {' | '.join(f'{ours} / {theirs}' for ours, theirs in found)} |", flush=True)
    print(f"Ours over Qiskit's: from {min(ratios):.2f} to {max(ratios):.2f}.")


if __name__ == "__main__":
    main()
