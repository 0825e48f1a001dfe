"""Every gate class that a framework exports, bound, symbolic and nested, after that framework's own compiler.

Without noise every shot must be kept, and the result must be that of the compiled circuit run alone.
By default only the classes in `ALWAYS` are run. With `SQEM_EVERY_GATE=1`, as in CI, all are.
"""

import inspect
import os
import warnings

import cirq
import cirq_google
import cirq_ionq
import numpy as np
import pennylane as qml
import pytest
import sympy
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import FreeParameter, Gate, Instruction
from braket.circuits import gates as braket_gates
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import QDrift, SuzukiTrotter
from scipy.stats import unitary_group

from sqem_core import lower
from sqem_core.estimate import Sample

VALUE = 0.37
U2, U4 = (unitary_group.rvs(size, random_state=size) for size in (2, 4))
STATE = U4[:, 0]
ALWAYS = {"PauliEvolutionGate", "qdrift", "PhasedFSimGate", "PSwap", "TrotterProduct"}


def chosen(names):
    return sorted(name for name in names if name.rpartition(".")[2] in ALWAYS or os.environ.get("SQEM_EVERY_GATE"))


def classes(base, *modules):
    found = {kind for module in modules for kind in vars(module).values() if inspect.isclass(kind)}
    exported = (kind for kind in found if issubclass(kind, base) and not inspect.isabstract(kind))
    return sorted((kind for kind in exported if not kind.__name__.startswith("_")), key=lambda kind: kind.__name__)


def made(kind, angle, known):
    """The gate, with its angles drawn from `angle` and its other arguments from `known`."""
    parameters = inspect.signature(kind.__init__).parameters.values()
    named = [each for each in list(parameters)[1:] if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    wanted = [each.name for each in named if each.default is each.empty or each.name in known.get("also", ())]
    return kind(**{name: known.get(name, angle * (1 + 0.7 * place)) for place, name in enumerate(wanted)})


def check(job, probabilities, alone):
    """`probabilities` is over the lowered circuit's qubits and `alone` over the user's, the first most significant."""
    (flat,) = job.flat_circuits
    outcomes = np.flatnonzero(probabilities > 1e-14)
    rows = np.zeros((len(outcomes), flat.num_bits), dtype=np.uint8)
    for bit, qubit in flat.measured.items():
        rows[:, bit] = outcomes >> (flat.num_qubits - 1 - qubit) & 1
    keyed = {}
    for row, chance in zip(rows, probabilities[outcomes], strict=True):
        key = "".join(map(str, row))
        keyed[key] = keyed.get(key, 0) + float(chance)
    result = job.combine([Sample.from_counts(keyed, exact=True)])
    width = len(alone).bit_length() - 1
    assert result.success_probability == pytest.approx(1, abs=1e-6)
    assert [result.probabilities.get(f"{k:0{width}b}", 0) for k in range(len(alone))] == pytest.approx(alone, abs=1e-6)


HAMILTONIAN = SparsePauliOp(["XI", "ZZ", "IY"], [1, 0.8, 0.6])
QISKIT_ARGUMENTS = {
    **dict.fromkeys(("num_qubits", "num_variable_qubits", "num_ctrl_qubits"), 3),
    **dict.fromkeys(("num_state_qubits", "num_target_qubits"), 2),
    "label": "XY",
    "pattern": [2, 0, 1],
    "diag": np.exp([0.1j, 0.5j, 2j, -1j]),
    "gate_list": [U2, U2.T],
    "angle_list": [0.3, 1.1],
    "rot_axis": "Y",
    "linear": [[1, 1], [0, 1]],
    "expression": "a & ~b",
    "value": 2,
    "adjacency_matrix": [[0, 1], [1, 0]],
    "gate": library.HGate(),
    "params": STATE,
    "unitary_matrix": U2,
    "operator": HAMILTONIAN,
    "coeffs": [0.1, 0.4],
    "breakpoints": [0, 1],
    "slopes": [0.2, 0.5],
    "offsets": [0, 1],
    "f_x": 0.3,
    "scaling": 0.2,
    "also": ("time",),
    "pauli": library.XGate(),
}
QISKIT_BY_HAND = {
    "UnitaryGate": lambda angle: library.UnitaryGate(U4),
    "HamiltonianGate": lambda angle: library.HamiltonianGate(HAMILTONIAN.to_matrix(), angle),
    "MCMTGate": lambda angle: library.MCMTGate(library.RYGate(angle), 2, 2),
    "PiecewisePolynomialPauliRotationsGate": lambda _: library.PiecewisePolynomialPauliRotationsGate(2, [0], [[0, 1]]),
    "LinearAmplitudeFunctionGate": lambda _: library.LinearAmplitudeFunctionGate(2, 0.5, 0.1, (0, 3), (0, 2)),
    "QuadraticFormGate": lambda _: library.QuadraticFormGate(2, [[1, 0], [0, 1]], [0, 1]),
    "BitwiseXorGate": lambda _: library.BitwiseXorGate(2, 2),
    "PiecewiseLinearPauliRotationsGate": lambda _: library.PiecewiseLinearPauliRotationsGate(2, [0], [0.3], [0.1]),
    "MultiplierGate": lambda _: library.MultiplierGate(1),
    "suzuki": lambda angle: library.PauliEvolutionGate(HAMILTONIAN, angle, synthesis=SuzukiTrotter(2, 2, True)),
    "qdrift": lambda _: library.PauliEvolutionGate(HAMILTONIAN, 0.9, synthesis=QDrift(reps=2, seed=1)),
}
# That one exists only as a synthesis on further qubits, so it is refused by name.
QISKIT_GATES = {kind.__name__ for kind in classes(QiskitGate, library)} - {"WeightedSumGate"}


def wrapped(gate):
    inner = QuantumCircuit(gate.num_qubits)
    inner.append(gate, inner.qubits)
    return inner.to_gate()


def by_qiskit(circuit):
    compiled = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
    return Statevector(compiled.remove_final_measurements(inplace=False)).reverse_qargs().probabilities()


def qiskit_forms(name):
    make = QISKIT_BY_HAND.get(name) or (lambda angle: made(getattr(library, name), angle, QISKIT_ARGUMENTS))
    yield make(VALUE)
    yield wrapped(wrapped(make(VALUE)))
    symbolic = make(Parameter("t"))
    if symbolic.is_parameterized():
        yield from (symbolic, wrapped(make(Parameter("t"))))
    if name == "PauliEvolutionGate":
        yield from (wrapped(make(VALUE)).control(1), wrapped(make(VALUE)).inverse(annotated=True))


@pytest.mark.parametrize("name", chosen(QISKIT_GATES | {*QISKIT_BY_HAND}))
def test_qiskit(name):
    warnings.simplefilter("ignore", DeprecationWarning)
    # Each form is made twice, since QDrift draws anew whenever it is synthesised.
    for gate, twin in zip(qiskit_forms(name), qiskit_forms(name), strict=True):
        (native,), circuit = (job := lower(around(gate), "qiskit")).circuits, around(twin)
        # Qiskit 2.6's compiler does not keep to the draw in the gate's definition.
        circuit = circuit.decompose(reps=3) if name == "qdrift" else circuit
        point = {"t": VALUE} if circuit.parameters else {}
        check(job, by_qiskit(native.assign_parameters(point)), by_qiskit(circuit.assign_parameters(point)))


def around(gate):
    circuit = QuantumCircuit(max(gate.num_qubits, 1))
    for qubit in range(circuit.num_qubits):
        circuit.u(0.9 + qubit, 0.4, 0.2 * qubit, qubit)
    circuit.append(gate, range(gate.num_qubits))
    circuit.rx(0.8, circuit.qubits)
    return circuit


LINE = cirq.LineQubit.range(6)
CIRQ_ARGUMENTS = {
    "num_qubits": 2,
    "matrix": U4,
    "permutation": [2, 0, 1],
    "also": ("exponent", "zeta", "chi", "gamma", "phi"),
}
CIRQ_BY_HAND = {
    "ControlledGate": lambda angle: cirq.ControlledGate(cirq.PhasedFSimGate(0.3, angle), control_values=[0]),
    "ParallelGate": lambda angle: cirq.ParallelGate(cirq.PhasedXPowGate(phase_exponent=0.2, exponent=angle), 2),
    "DiagonalGate": lambda angle: cirq.DiagonalGate([0, angle, 0.3, 1.2]),
    "TwoQubitDiagonalGate": lambda angle: cirq.TwoQubitDiagonalGate([0, angle, 0.3, 1.2]),
    "ThreeQubitDiagonalGate": lambda angle: cirq.ThreeQubitDiagonalGate([0, angle, 0.3, 1.2, 2, 0.1, 0.8, 1]),
    "DensePauliString": lambda _: cirq.DensePauliString("XY", coefficient=1j),
    "MutableDensePauliString": lambda _: cirq.MutableDensePauliString("XY"),
    "PauliStringPhasorGate": lambda angle: cirq.PauliStringPhasorGate(cirq.DensePauliString("XY"), exponent_neg=angle),
    "PauliInteractionGate": lambda angle: cirq.PauliInteractionGate(cirq.X, False, cirq.Y, True, exponent=angle),
    "BooleanHamiltonianGate": lambda angle: cirq.BooleanHamiltonianGate(["a", "b"], ["a & b"], VALUE),
    "CliffordGate": lambda _: cirq.CliffordGate.from_op_list([cirq.H(LINE[0]), cirq.CX(*LINE[:2])], LINE[:2]),
    "SingleQubitCliffordGate": lambda _: cirq.SingleQubitCliffordGate.Y_sqrt,
    "UniformSuperpositionGate": lambda _: cirq.UniformSuperpositionGate(3, 2),
    "IdentityGate": lambda _: cirq.IdentityGate(2),
    "WaitGate": lambda angle: cirq.WaitGate(cirq.Duration(nanos=100 * angle), 2),
}
# Noise, measurements, and what stands for pulses or only for a phase.
NOT_CIRQ_GATES = ("Channel", "Measurement", "GlobalPhase", "Internal", "Analog", "Coupler", "Reset", "WithUnit")


def is_compiled(operation):
    """Cirq 1.6 decomposes a controlled H into gates with another matrix, with or without SQEM, so that stays whole."""
    is_controlled_h = isinstance(getattr(operation.gate, "sub_gate", None), cirq.HPowGate)
    return len(operation.qubits) <= 2 and (is_controlled_h or isinstance(operation.gate, cirq.EigenGate))


def by_cirq(circuit, width):
    gates = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    compiled = cirq.Circuit(cirq.decompose(gates, keep=is_compiled, on_stuck_raise=None))
    state = compiled.final_state_vector(qubit_order=cirq.LineQubit.range(width), dtype=np.complex128)
    return np.abs(state) ** 2


def cirq_forms(kind):
    make = CIRQ_BY_HAND.get(kind.__name__) or (lambda angle: made(kind, angle, CIRQ_ARGUMENTS))
    symbolic = None if kind.__module__.startswith("cirq_ionq") else make(sympy.Symbol("t"))
    for gate in (make(VALUE), *([symbolic] if cirq.is_parameterized(symbolic) else [])):
        operation = gate.on(*LINE[: cirq.num_qubits(gate)][::-1])
        yield operation, operation
        yield cirq.CircuitOperation(cirq.FrozenCircuit(operation), repetitions=2), [operation, operation]


CIRQ_GATES = {
    f"{kind.__module__.partition('.')[0]}.{kind.__name__}": kind
    for kind in classes(cirq.Gate, cirq, cirq_google, cirq_ionq)
    if kind is not cirq.Pauli and not any(word in kind.__name__ for word in NOT_CIRQ_GATES)
}


@pytest.mark.parametrize("name", chosen(CIRQ_GATES))
def test_cirq(name):
    for operation, unrolled in cirq_forms(CIRQ_GATES[name]):
        width = len(operation.qubits)
        before = [cirq.PhasedXPowGate(phase_exponent=0.1 * k, exponent=0.3 + 0.1 * k)(LINE[k]) for k in range(width)]
        after = cirq.rx(0.8).on_each(LINE[:width])
        job, point = lower(cirq.Circuit(before, operation, after), "cirq"), {"t": VALUE}
        alone = by_cirq(cirq.resolve_parameters(cirq.Circuit(before, unrolled, after), point), width)
        check(job, by_cirq(cirq.resolve_parameters(job.circuits[0], point), 2 * width + 1), alone)


def by_braket(circuit):
    gates = BraketCircuit([step for step in circuit.instructions if isinstance(step.operator, Gate)])
    return np.abs(gates.to_unitary()[:, 0]) ** 2


@pytest.mark.parametrize(
    "name", chosen(kind.__name__ for kind in classes(Gate, braket_gates) if not kind.__name__.endswith("Gate"))
)
def test_braket(name):
    def circuit_of(angle, modified):
        gate = made(getattr(braket_gates, name), angle, {"matrix": U4})
        width = max(gate.qubit_count, 1) + modified
        circuit = BraketCircuit().u(range(width), 0.9, 0.4, 0.2)
        modifiers = {"control": width - 1, "power": 2} if modified else {}
        return circuit.add(Instruction(gate, range(gate.qubit_count), **modifiers)).rx(range(width), 0.8)

    for angle in (VALUE, FreeParameter("t")):
        for modified in (False, True):
            circuit = circuit_of(angle, modified)
            job = lower(circuit, "braket")
            job = job.bind({"t": VALUE}) if circuit.parameters else job
            check(job, by_braket(job.circuits[0]), by_braket(circuit_of(VALUE, modified)))


TERMS = qml.X(0) + 0.8 * qml.Z(0) @ qml.Z(1) + 0.6 * qml.Y(1)
PENNYLANE_BY_HAND = {
    "QubitUnitary": lambda: qml.QubitUnitary(U4, [1, 0]),
    "ControlledQubitUnitary": lambda: qml.ControlledQubitUnitary(U2, [1, 0]),
    "DiagonalQubitUnitary": lambda: qml.DiagonalQubitUnitary(np.exp([0.1j, 0.5j, 2j, -1j]), [0, 1]),
    "BlockEncode": lambda: qml.BlockEncode([[0.1, 0.2], [0.3, 0.4]], [0, 1]),
    "SpecialUnitary": lambda: qml.SpecialUnitary(np.array([0.3, 0.1, 0.8]), [0]),
    "PauliRot": lambda: qml.PauliRot(VALUE, "XY", [0, 1]),
    "PCPhase": lambda: qml.PCPhase(VALUE, 3, [0, 1]),
    "IntegerComparator": lambda: qml.IntegerComparator(2, wires=[0, 1, 2]),
    "MultiControlledX": lambda: qml.MultiControlledX([0, 1, 2, 3], [1, 0, 1]),
    "BasisState": lambda: qml.BasisState([1, 0], [0, 1]),
    "StatePrep": lambda: qml.StatePrep(STATE, [0, 1]),
    "TrotterProduct": lambda: qml.TrotterProduct(TERMS, 0.9, order=2),
    "ApproxTimeEvolution": lambda: qml.ApproxTimeEvolution(TERMS, 0.9, 1),
    "CommutingEvolution": lambda: qml.CommutingEvolution(
        qml.dot([1, 0.5], [qml.X(0) @ qml.X(1), qml.Z(0) @ qml.Z(1)]), 0.9
    ),
    "QDrift": lambda: qml.QDrift(TERMS, 0.9, n=3, seed=1),
    "Evolution": lambda: qml.evolve(qml.X(0) @ qml.Y(1), VALUE),
    "QFT": lambda: qml.QFT([0, 1, 2]),
    "AQFT": lambda: qml.AQFT(1, [0, 1, 2]),
    "GroverOperator": lambda: qml.GroverOperator([0, 1, 2]),
    "Permute": lambda: qml.Permute([2, 0, 1], [0, 1, 2]),
}
NOT_PENNYLANE_GATES = ("Snapshot", "WireCut", "QubitDensityMatrix", "GlobalPhase")
PENNYLANE_GATES = {
    kind.__name__
    for kind in classes(qml.operation.Operation, qml)
    if kind.__module__.startswith(("pennylane.ops.qubit", "pennylane.ops.op_math"))
    and kind.__name__ not in NOT_PENNYLANE_GATES
}


def by_pennylane(operations, width):
    tape = qml.tape.QuantumScript([op for op in operations if op.name != "Barrier"], [qml.probs(range(width))])
    (compiled,), _ = qml.transforms.decompose(tape, gate_set={"RX", "RY", "RZ", "CNOT", "GlobalPhase"})
    return qml.execute([compiled], qml.device("default.qubit"))[0]


@pytest.mark.parametrize("name", chosen(PENNYLANE_GATES | {*PENNYLANE_BY_HAND}))
def test_pennylane(name):
    if name in PENNYLANE_BY_HAND:
        gate = PENNYLANE_BY_HAND[name]()
    else:
        kind = getattr(qml, name)
        count = kind.num_params if isinstance(kind.num_params, int) else 0
        gate = kind(*(VALUE * (1 + 0.7 * k) for k in range(count)), wires=range(kind.num_wires or 3))
    for form in (gate, qml.adjoint(gate), qml.ctrl(gate, len(gate.wires))):
        width = len(form.wires)
        before = [qml.Rot(0.2, 0.9 + k, 0.4, k) for k in range(width)]
        operations = [*before, form, *(qml.RX(0.8, k) for k in range(width))]
        job = lower(qml.tape.QuantumScript(operations), "pennylane")
        check(job, by_pennylane(job.circuits[0].operations, 2 * width + 1), by_pennylane(operations, width))
