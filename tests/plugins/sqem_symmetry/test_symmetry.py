import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate

from sqem_core import Circuit, Result, SqemError, SqemWarning, execute, noise, read, sqem
from sqem_core.run import sample_kept
from sqem_scaling import ZNE
from sqem_symmetry import Symmetry
from sqem_symmetry._laws import Conserved, Law
from tests import molecules
from tests.chains import chain, hop
from tests.circuits import gate, z_strings

NOISE = noise.Model(two_qubit=noise.depolarizing(0.008, 2))
SELECTED = {"protocol": "none", "passes": ["symmetry"]}


def laws(circuit):
    return Conserved(read(circuit)).laws_in_z


def error(circuit, observable, **options):
    ideal = execute(circuit, observable=observable).value
    return np.sqrt(np.mean((execute(circuit, observable=observable, **options).value - ideal) ** 2))


def test_it_finds_the_number_of_particles_at_any_width():
    assert laws(chain(60, 6)) == [Law(tuple(range(60)), 30, is_parity=False)]


@pytest.mark.parametrize("level", [0, 1, 3])
def test_it_finds_the_number_after_a_compiler_has_merged_the_gates(level):
    circuit = QuantumCircuit(5)
    circuit.x([0, 3])
    for turn, qubit in enumerate([0, 2, 1, 3] * 3):
        circuit.append(XXPlusYYGate(0.3 + 0.1 * turn, 0.2), [qubit, qubit + 1])
    compiled = transpile(circuit, basis_gates=["cx", "rz", "sx"], optimization_level=level)
    assert laws(compiled) == [Law((0, 1, 2, 3, 4), 2, is_parity=False)]


def test_it_finds_each_spins_number():
    assert laws(molecules.ansatz(8))[:2] == [Law((0, 2, 4, 6), 2, False), Law((1, 3, 5, 7), 2, False)]


@pytest.mark.parametrize("seed", range(40))
def test_every_law_that_it_finds_holds_in_cirqs_simulator(seed):
    rng, qubits = np.random.default_rng(seed), cirq.LineQubit.range(4)
    kinds = [cirq.ISWAP**0.3, cirq.CZ**0.4, cirq.XX**0.2, cirq.SWAP, cirq.CNOT, cirq.FSimGate(0.4, 0.2)]
    circuit = cirq.Circuit(cirq.X(qubit) ** int(rng.integers(2)) for qubit in qubits)
    circuit += [kinds[rng.integers(len(kinds))](*rng.choice(qubits, 2, replace=False)) for _ in range(5)]
    outcomes = np.argwhere(np.abs(circuit.final_state_vector(dtype=complex).reshape([2] * 4)) > 1e-9)
    found = laws(circuit)
    assert found or any(op.gate == cirq.CNOT for op in circuit.all_operations())
    for law in found:
        ones = outcomes[:, law.places].sum(axis=1)
        assert set(ones % 2 if law.is_parity else ones) == {law.ones}


@pytest.mark.parametrize(
    "circuit",
    [
        Circuit(4, [*chain(4, 4).operations, gate("rx", 1, params=[1e-3]), *hop(1, 2, 0.2)]),
        Circuit(3, [gate("h", 0), gate("cx", 0, 1), gate("cx", 1, 2)]),
        "qreg q[2]; creg c[2]; x q[0]; swap q[0], q[1]; reset q[0]; measure q -> c;",
    ],
    ids=["nearly", "only prepared", "dynamic"],
)
def test_it_discards_nothing_where_nothing_is_conserved(circuit):
    with pytest.warns(SqemWarning, match="conserves nothing"):
        assert execute(circuit, shots=500, noise=NOISE, **SELECTED).success_probability == pytest.approx(1)


def test_a_law_that_holds_only_at_some_parameter_values_is_not_assumed():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.append(XXPlusYYGate(0.4), [0, 1])
    circuit.rx(Parameter("a"), 0)
    assert laws(circuit) == []


def test_it_gives_the_values_of_the_density_matrix_in_the_sector():
    circuit = chain(4, 6)
    chances = execute(circuit, noise=NOISE, protocol="none").probabilities
    kept = {key: chance for key, chance in chances.items() if key.count("1") == 2}
    result = execute(circuit, noise=NOISE, **SELECTED)
    assert result.success_probability == pytest.approx(sum(kept.values()))
    assert result.probabilities == pytest.approx({key: each / sum(kept.values()) for key, each in kept.items()})
    assert "symmetry" in result.breakdown


@pytest.mark.slow
def test_it_cuts_the_error_of_a_chain_and_of_a_molecule():
    for circuit, observable, gain in (
        (chain(6, 6), z_strings(6), 2.5),
        (molecules.ansatz(8), molecules.hamiltonian("H4"), 1.5),
    ):
        bare = error(circuit, observable, noise=NOISE, protocol="none")
        assert error(circuit, observable, noise=NOISE, **SELECTED) < bare / gain


@pytest.mark.parametrize("width", [4, 12])
def test_with_readout_correction_misreading_leaves_no_bias(width):
    options = {"noise": noise.Model(readout=0.05), "protocol": "none"}
    strings = ["Z".ljust(width, "I"), "IZZ".ljust(width, "I")]
    assert error(chain(width, 2), strings, passes=["symmetry"], **options) > 0.005
    assert error(chain(width, 2), strings, passes=["symmetry", "readout"], **options) < 1e-9


def test_it_helps_under_extrapolation_and_within_a_superposition():
    for circuit, options, others in (
        (chain(6, 6), {"protocol": "none"}, [ZNE((1, 3))]),
        (chain(2, 40), {"protocol": "gate"}, []),
    ):
        strings, options = z_strings(circuit.num_qubits), {"noise": NOISE, **options}
        alone = error(circuit, strings, passes=["symmetry"] if others else [], **options)
        assert error(circuit, strings, passes=["symmetry", *others], **options) < 0.7 * alone


def test_it_reads_the_qubits_that_the_observable_leaves_out():
    qubits = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.X(qubits[0]), [cirq.ISWAP(*qubits[q : q + 2]) ** 0.4 for q in (0, 1, 0, 1)])
    assert execute(circuit, observable=cirq.Z(qubits[0]), noise=NOISE, **SELECTED).success_probability < 0.99


def test_it_reads_a_parity_of_x_in_that_basis():
    ring = "qreg q[3]; h q; rzz(0.4) q[0], q[1]; rzz(0.7) q[1], q[2]; rx(0.3) q;"
    strings = ["XII", "IXI", "IIX"]
    assert error(ring, strings, noise=NOISE, **SELECTED) < 0.6 * error(ring, strings, noise=NOISE, protocol="none")


def test_it_takes_the_users_symmetry_and_refuses_a_false_one():
    singlet = "qreg q[2]; x q; h q[0]; cx q[0], q[1];"
    for given in (Symmetry(particles=1), Symmetry(parities={"ZZ": -1})):
        result = execute(singlet, shots=2000, noise=NOISE, seed=1, protocol="none", passes=[given])
        assert Result.from_json(result.to_json()).recombine().counts.keys() == {"01", "10"}
    for wrong in (Symmetry(particles=2), Symmetry(parities={"ZI": 1})):
        with pytest.raises(SqemError, match="does not have the symmetry"):
            execute(singlet, protocol="none", passes=[wrong])
    with pytest.raises(SqemError, match="1 or -1"):
        Symmetry(parities={"ZZ": 0})


def test_its_error_bars_match_the_scatter_between_runs():
    options = {"noise": noise.Model(two_qubit=NOISE.two_qubit, readout=0.03), "protocol": "none", "shots": 2000}
    runs = [
        execute(chain(4, 6), observable="ZIII", seed=s, passes=["symmetry", "readout"], **options) for s in range(60)
    ]
    assert np.std([run.value for run in runs]) == pytest.approx(np.mean([r.standard_error for r in runs]), rel=0.25)


def test_shots_that_obey_only_by_chance_are_doubtful():
    result = execute(chain(4, 40), shots=2000, noise="two_qubit=depolarizing:0.2", seed=1, **SELECTED)
    assert result.diagnosis.verdict == "doubtful"
    assert "by chance" in str(result.diagnosis)


def test_naming_it_alone_lets_the_default_extrapolate_without_a_mirror():
    result = execute(chain(4, 8), observable="ZIII", shots=10**5, noise=NOISE, seed=1, passes=["symmetry"])
    assert {"symmetry", "zne"} <= result.breakdown.keys()


def test_default_samples_keep_the_symmetry_at_no_further_cost():
    (kept,) = sample_kept([chain(6, 10)], "simulator", 2000, NOISE, seed=1)
    assert kept.rows.shape == (2000, 6)
    assert set(kept.rows.sum(axis=1)) == {3}
    assert kept.result.shots <= 2200


@pytest.mark.parametrize("method", ["parameter-shift", "best"])
def test_gradients_are_right_where_one_shifted_gate_would_break_the_symmetry(method):
    def hopping(angle):
        qml.X(0)
        qml.RY(np.pi / 2, 0)
        qml.CNOT([0, 1])
        qml.RY(angle, 0)
        qml.RY(angle, 1)
        qml.CNOT([0, 1])
        qml.RY(-np.pi / 2, 0)
        return qml.expval(qml.Z(0))

    node, angle = qml.QNode(hopping, qml.device("default.qubit"), diff_method=method), qml.numpy.array(0.3)
    assert qml.grad(sqem(node, **SELECTED))(angle) == pytest.approx(qml.grad(node)(angle))
