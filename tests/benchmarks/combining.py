"""Each of Mitiq's techniques without, around and inside SQEM: `python -m tests.benchmarks.combining`.

Each figure is the bias of Z on the first qubit. So a technique that samples gets the mean over all that it could draw,
and one that needs shots gets them in their exact shares. The last line shows what real samples add, for PEC.
It takes about three minutes.
"""

import itertools
import random
import warnings
from functools import cache, partial, reduce

import cirq
import numpy as np
import pennylane as qml
from mitiq import MeasurementResult, Observable, PauliString, cdr, ddd, lre, pec, pt, qse, rem, zne
from mitiq.experimental import deb, shadows, trex, vd
from mitiq.experimental.pea.scale_amplifications import scale_representations
from mitiq.experimental.shadows.quantum_processing import get_rotated_circuits
from mitiq.lre.inference.multivariate_richardson import multivariate_richardson_coefficients
from scipy.linalg import hadamard

from sqem_core import sqem

NOISE, MISREAD, SHOTS = 0.002, 0.03, 50_000
A, B = cirq.LineQubit.range(2)
# These Ising steps keep ZZ at 1, which subspace expansion needs.
COUPLING = [cirq.H.on_each(A, B), cirq.CX(A, B), cirq.rz(0.5).on(B), cirq.CX(A, B), cirq.H.on_each(A, B)]
CIRCUIT = cirq.Circuit([COUPLING, cirq.rz(0.5).on_each(A, B)] * 2)
Z = Observable(PauliString("Z"))


def after(state, gate, axes, noise):
    """A density tensor after a gate, and after each of the gate's qubits is depolarized."""
    width = state.ndim // 2
    matrix = cirq.unitary(gate).reshape((2, 2) * len(axes))
    state = cirq.targeted_conjugate_about(matrix, state, axes, [axis + width for axis in axes])
    for axis in axes:
        pair = (axis, axis + width)
        mixed = np.moveaxis(np.multiply.outer(np.eye(2) / 2, np.trace(state, 0, *pair)), (0, 1), pair)
        state = state + 4 * noise / 3 * (mixed - state)
    return state


def gates_of(circuit):
    return [op for op in circuit.all_operations() if op.gate != cirq.I and not cirq.is_measurement(op)]


def simulate(circuit, noise=NOISE, mixtures=None) -> np.ndarray:
    """The density matrix. `mixtures` gives for each gate the weighted sequences that run in its place."""
    qubits = sorted(circuit.all_qubits())
    size = 2 ** len(qubits)

    def step(state, op):
        return after(state, op.gate, [qubits.index(qubit) for qubit in op.qubits], noise)

    state = cirq.one_hot(index=0, shape=size**2, dtype=complex).reshape((2, 2) * len(qubits))
    for op in gates_of(circuit):
        state = sum(weight * reduce(step, ops, state) for weight, ops in (mixtures[op] if mixtures else [(1, [op])]))
    return state.reshape(size, size)


@cache
def remembered(frozen):
    return simulate(frozen)


def density(circuit) -> np.ndarray:
    return remembered(circuit.freeze())


def measured_qubits(circuit):
    found = [qubit for op in circuit.all_operations() if cirq.is_measurement(op) for qubit in op.qubits]
    return found or sorted(circuit.all_qubits())


def chances(circuit, misread=0.0):
    """The probability of each outcome of the measured qubits."""
    qubits, measured = sorted(circuit.all_qubits()), measured_qubits(circuit)
    every = density(circuit).diagonal().real.reshape((2,) * len(qubits))
    found = np.einsum(every, range(len(qubits)), [qubits.index(qubit) for qubit in measured]).reshape(-1)
    return reduce(np.kron, [[[1 - misread, misread], [misread, 1 - misread]]] * len(measured)) @ found


def sampler(shots, misread=0.0):
    def run(circuit) -> MeasurementResult:
        measured = measured_qubits(circuit)
        edges = np.round(np.cumsum(chances(circuit, misread)) * shots).astype(int)
        outcomes = np.repeat(np.arange(len(edges)), np.diff(edges, prepend=0))
        bits = outcomes[:, None] >> np.arange(len(measured))[::-1] & 1
        return MeasurementResult(bits.tolist(), tuple(qubit.x for qubit in measured))

    return run


sample, misreading = sampler(SHOTS), sampler(SHOTS, MISREAD)


def as_dict(shares):
    return {f"{outcome:0{len(shares).bit_length() - 1}b}": share for outcome, share in enumerate(shares)}


def mean_z(shares):
    return sum(share * (1 - 2 * int(outcome[0])) for outcome, share in shares.items())


def bare(circuit) -> float:
    return mean_z(as_dict(chances(circuit)))


def ideal(circuit) -> float:
    return mean_z(as_dict(simulate(circuit, noise=0).diagonal().real))


def kept(executor):
    return sqem(selection="probabilistic")(executor)


def inside(outcomes):
    """SQEM's value, where `outcomes` gives the signed probabilities of the superposed circuit."""

    def executor(circuit) -> dict:
        found = outcomes(cirq.Circuit(gates_of(circuit)))
        return found if isinstance(found, dict) else as_dict(found)

    return sqem(observable=Z)(executor)(CIRCUIT)


def by_strings(value_of, width):
    """Probabilities from a technique that gives only expectation values: those of every string of I and Z."""
    _, *strings = map("".join, itertools.product("IZ", repeat=width))
    return hadamard(2**width) @ np.real([1, *(value_of(PauliString(each)) for each in strings)]) / 2**width


protected = sqem(observable=Z)(density)


def linear(technique):
    """The three cells of a technique that adds up the results of several circuits."""
    return technique(CIRCUIT, bare), technique(CIRCUIT, protected), inside(lambda each: technique(each, chances))


def extrapolated(circuit, run):
    one, three, five = map(run, zne.construct_circuits(circuit, [1, 3, 5], zne.scaling.fold_global))
    return (15 * one - 10 * three + 3 * five) / 8


def layerwise(circuit, run):
    layers = {"degree": 1, "fold_multiplier": 2, "num_chunks": 2}
    weights = multivariate_richardson_coefficients(circuit, **layers)
    return sum(w * run(each) for w, each in zip(weights, lre.construct_circuits(circuit, **layers), strict=True))


def decoupled(circuit, run):
    return run(ddd.insert_ddd_sequences(circuit, ddd.rules.xx))


def twirled(circuit, run):
    return np.mean([run(each) for each in pt.generate_pauli_twirl_variants(circuit, num_circuits=30)], axis=0)


def representations(circuit):
    gates = map(cirq.Circuit, dict.fromkeys(gates_of(circuit)))
    return [pec.represent_operation_with_local_depolarizing_noise(gate, NOISE) for gate in gates]


def scaled(scale):
    """The mean over PEC's samples at scale 0, and over PEA's at the others."""

    def mixtures(circuit):
        return {
            gates_of(each.ideal)[0]: [(weight, gates_of(noisy.circuit)) for weight, noisy in each.basis_expansion]
            for each in scale_representations(representations(circuit), scale)
        }

    def outcomes(circuit):
        return simulate(circuit, mixtures=mixtures(circuit)).diagonal().real

    # SQEM's value is not linear in the circuit, so around it the mean is taken to first order in the noise.
    gates, known, plain = gates_of(CIRCUIT), mixtures(CIRCUIT), protected(CIRCUIT)
    around = plain + sum(
        weight * (protected(cirq.Circuit(gates[:place], ops, gates[place + 1 :])) - plain)
        for place, gate in enumerate(gates)
        for weight, ops in known[gate]
    )
    return mean_z(as_dict(outcomes(CIRCUIT))), around, outcomes


def cancelled():
    without, around, outcomes = scaled(0)
    return without, around, inside(outcomes)


def amplified():
    cells = list(zip(*map(scaled, (1, 2, 3)), strict=True))
    weights = np.array([3, -3, 1])
    return weights @ cells[0], weights @ cells[1], inside(lambda each: weights @ [at(each) for at in cells[2]])


def sampled_pec(circuit, count):
    samples, signs, _ = pec.sample_circuit(circuit, representations(circuit), random_state=1, num_samples=count)
    return sum(sign * chances(each) for sign, each in zip(signs, samples, strict=True)) / sum(signs)


def regressed():
    settings = {"num_training_circuits": 10, "fraction_non_clifford": 0.5, "random_state": 1}
    noiseless = cache(partial(simulate, noise=0))

    def simulator(circuit) -> np.ndarray:
        return noiseless(circuit.freeze())

    def outcomes(circuit):
        def value_of(string):
            return cdr.execute_with_cdr(circuit, density, Observable(string), simulator=simulator, **settings)

        return by_strings(value_of, len(circuit.all_qubits()))

    without, around = (cdr.execute_with_cdr(CIRCUIT, run, simulator=ideal, **settings) for run in (bare, protected))
    return without, around, inside(outcomes)


def expanded():
    def value(circuit, executor, string):
        checks, hamiltonian = [PauliString("II"), PauliString("ZZ")], Observable(PauliString("ZZ", coeff=-1))
        return qse.execute_with_qse(circuit, executor, checks, hamiltonian, Observable(string))

    without, around = (value(CIRCUIT, run, PauliString("Z")) for run in (density, kept(density)))
    return without, around, inside(lambda each: by_strings(partial(value, each, density), len(each.all_qubits())))


def debiased():
    value = partial(deb.execute_with_debiasing, num_variants=4, random_state=1)
    without, around = (mean_z(value(CIRCUIT, run)) for run in (sample, kept(sample)))
    return without, around, inside(partial(value, executor=sample))


def distilled():
    """It gives Z on single qubits and no joint outcomes, so it cannot go inside."""
    return vd.execute_with_vd(CIRCUIT, sample)[0], vd.execute_with_vd(CIRCUIT, kept(sample))[0], None


def inverted():
    """Mitiq draws the corrected shots afresh, which leaves a noise of about 0.001."""
    many = sampler(10**6, MISREAD)

    def corrected(executor, bits):
        matrix = rem.generate_inverse_confusion_matrix(bits, p0=MISREAD, p1=MISREAD)
        return rem.mitigate_executor(executor, inverse_confusion_matrix=matrix)

    without, around = (mean_z(corrected(run, 2)(CIRCUIT).prob_distribution()) for run in (many, kept(many)))
    return without, around, sqem(observable=Z)(corrected(many, 5))(CIRCUIT)


def readout_twirled():
    settings = {"num_randomizations": 2, "random_state": 1}

    def outcomes(circuit):
        # One set of circuits serves every string, if a term with no weight makes each string span all the qubits.
        width = len(circuit.all_qubits())
        span = PauliString("Z" * width, coeff=1e-6)
        *circuits, flips = trex.construct_circuits(circuit, Observable(span), **settings)
        results = [list(map(misreading, each)) for each in circuits]
        return by_strings(lambda string: trex.combine_results(*results, flips, Observable(string, span)), width)

    without, around = (trex.execute_with_trex(CIRCUIT, run, Z, **settings) for run in (misreading, kept(misreading)))
    return without, around, inside(outcomes)


def shadowed():
    """Robust shadows. Mitiq's estimators are means over single shots, so each possible shot is weighted here."""

    def misread_shares(circuit) -> dict:
        return as_dict(chances(circuit, MISREAD))

    def estimator(circuit, run):
        qubits = sorted(circuit.all_qubits())
        bases = list(map("".join, itertools.product("XYZ", repeat=len(qubits))))

        def shots(source):
            runs = zip(bases, map(run, get_rotated_circuits(source, bases, qubits)), strict=True)
            return [(p / len(bases), ([bits], [basis])) for basis, found in runs for bits, p in found.items()]

        fidelities, seen = {}, shots(circuit)
        for weight, shot in shots(cirq.Circuit()):
            for subset, value in shadows.pauli_twirling_calibrate(zero_state_shadow_outcomes=shot).items():
                fidelities[subset] = fidelities.get(subset, 0) + weight * value
        return lambda string: sum(
            weight * shadows.classical_post_processing(shot, fidelities, [string])[str(string)] for weight, shot in seen
        )

    without, around = (estimator(CIRCUIT, run)(PauliString("Z")) for run in (misread_shares, kept(misread_shares)))
    return without, around, inside(lambda each: by_strings(estimator(each, misread_shares), len(each.all_qubits())))


def pennylanes():
    def depolarize(op, **_):
        for wire in op.wires:
            qml.DepolarizingChannel(NOISE, wire)

    @qml.qnode(qml.add_noise(qml.device("default.mixed"), qml.NoiseModel({qml.BooleanFn(lambda _: True): depolarize})))
    def ising():
        for _ in range(2):
            qml.H(0), qml.H(1), qml.CNOT([0, 1]), qml.RZ(0.5, 1), qml.CNOT([0, 1]), qml.H(0), qml.H(1)
            qml.RZ(0.5, 0), qml.RZ(0.5, 1)
        return qml.expval(qml.Z(0))

    def with_zne(qnode):
        return qml.noise.mitigate_with_zne(qnode, [1, 3, 5], qml.noise.fold_global, qml.noise.richardson_extrapolate)

    return with_zne(ising)(), sqem(with_zne(ising))(), with_zne(sqem(ising))()


ROWS = {
    "none": lambda: (bare(CIRCUIT), protected(CIRCUIT)),
    "none, with kept shots only": lambda: (bare(CIRCUIT), Z.expectation(CIRCUIT, kept(density))),
    "ZNE": partial(linear, extrapolated),
    "PennyLane's ZNE": pennylanes,
    "LRE": partial(linear, layerwise),
    "PEC": cancelled,
    "PEA": amplified,
    "CDR": regressed,
    "dynamical decoupling": partial(linear, decoupled),
    "Pauli twirling": partial(linear, twirled),
    "subspace expansion": expanded,
    "virtual distillation": distilled,
    "debiasing": debiased,
    "none, with misread bits": lambda: (Z.expectation(CIRCUIT, misreading), sqem(observable=Z)(misreading)(CIRCUIT)),
    "readout inversion": inverted,
    "TREX": readout_twirled,
    "robust shadows": shadowed,
}


def error(value):
    return "not possible" if value is None else f"{abs(np.real(value) - ideal(CIRCUIT)):.4f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Technique | Without SQEM | Around SQEM | Inside SQEM |\n|---|---|---|---|")
    for name, row in ROWS.items():
        random.seed(1), np.random.seed(1)  # noqa: NPY002 - Mitiq draws from the global generators
        print(f"| {name} | {' | '.join(map(error, row()))} |", flush=True)
    print(f"PEC inside SQEM, of 2,000 real samples: {error(inside(partial(sampled_pec, count=2000)))}")
