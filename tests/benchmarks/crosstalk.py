"""What noise that is shared between the branches does to SQEM: python -m tests.benchmarks.crosstalk

The channels go into the lowered circuit, after each CX of the two branches. The scaffold and U† stay ideal.
"""

import numpy as np

from sqem_core import Simulator, execute, lower, noise
from sqem_core.ir import Operation
from tests.circuits import gate, ising, rms_error

CIRCUIT, RATE = ising(3, 25), 0.004
Z = gate("z", 0).matrix()


def with_noise(flat, channels):
    """`channels(a, b)` gives what follows the two branches' CX, from their targets."""
    copies = [
        [op for op in flat.operations if op.is_gate and (op.role, op.branch) == ("computation", k)] for k in (0, 1)
    ]
    positions = [index for index, op in enumerate(flat.operations) if op.is_gate and op.role == "computation"]
    noisy = []
    for first, second in zip(*copies, strict=True):
        noisy += [first, second, *(channels(first.qubits[1], second.qubits[1]) if first.name == "cx" else ())]
    return flat.with_operations([*flat.operations[: positions[0]], *noisy, *flat.operations[positions[-1] + 1 :]])


def flip(matrix, *qubits):
    return Operation.from_kraus([np.sqrt(1 - RATE) * np.eye(len(matrix)), np.sqrt(RATE) * matrix], qubits)


KINDS = {
    "independent Z in each branch": lambda a, b: [flip(Z, a), flip(Z, b)],
    "the same Z in both at once": lambda a, b: [flip(np.kron(Z, Z), a, b)],
    "a ZZ coupling of 0.02 rad between them": lambda a, b: [gate("rzz", a, b, params=[0.02])],
}


def errors(kind, **options):
    job, ideal = lower(CIRCUIT, "neutral", **options), execute(CIRCUIT)
    result = job.combine(Simulator().probabilities([with_noise(each, KINDS[kind]) for each in job.circuits]))
    return rms_error(result, ideal), result.success_probability


if __name__ == "__main__":
    one_branch = noise.kraus([np.kron(np.eye(2), each) for each in noise.dephasing(RATE).operators])
    bare = execute(CIRCUIT, noise=noise.Model(two_qubit=one_branch), compare=True).bare
    print(f"bare, with the Z errors: {rms_error(bare, execute(CIRCUIT)):.4f}")
    for kind in KINDS:
        for auxiliary in ("zero", "bell"):
            print("{}, {} auxiliary: {:.4f}, {:.0%} kept".format(kind, auxiliary, *errors(kind, auxiliary=auxiliary)))
