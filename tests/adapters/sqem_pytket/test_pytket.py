import numpy as np
import pytest

pytest.importorskip("pytket")

import sympy
from pytket import Bit, Circuit, OpType, Qubit
from pytket.circuit import CircBox, PauliExpBox, QControlBox, reg_eq, reg_gt, reg_neq
from pytket.passes import FullPeepholeOptimise
from pytket.pauli import Pauli, QubitPauliString
from pytket.utils import QubitPauliOperator

from sqem_core import SqemError, execute, lower, noise, quote, read, sqem
from sqem_core.ir import GATES
from sqem_core.testing import check_backend
from sqem_pytket._lower import lower as as_pytket
from tests.circuits import assert_same_distribution
from tests.services.tket import Tket

# Each of pytket's gates, with its numbers of qubits and of angles.
KINDS = {
    (1, 0): "X Y Z H S Sdg T Tdg V Vdg SX SXdg noop",
    (1, 1): "Rx Ry Rz U1 GPI GPI2",
    (1, 2): "U2 PhasedX",
    (1, 3): "U3 TK1",
    (2, 0): "CX CY CZ CH CV CVdg CSX CSXdg CS CSdg SWAP ECR ISWAPMax ZZMax Sycamore",
    (2, 1): "CRx CRy CRz CU1 XXPhase YYPhase ZZPhase ISWAP ESWAP",
    (2, 2): "PhasedISWAP FSim NPhasedX",
    (2, 3): "CU3 TK2 AAMS",
    (3, 0): "CCX CSWAP BRIDGE CnX CnY CnZ",
    (3, 1): "XXPhase3 CnRx CnRy CnRz PhaseGadget",
}
EVERY_GATE = [(name, *shape) for shape, names in KINDS.items() for name in names.split()]


def assert_equal_up_to_phase(first, second):
    assert abs(np.vdot(first, second)) == pytest.approx(len(first))


def aer(**settings):
    return pytest.importorskip("pytket.extensions.qiskit").AerBackend(**settings)


def quantinuum():
    extension = pytest.importorskip("pytket.extensions.quantinuum")
    return extension.QuantinuumBackend("H2-1", api_handler=extension.QuantinuumAPIOffline())


def distribution(circuit):
    chances = abs(circuit.get_statevector()) ** 2
    return {format(index, f"0{circuit.n_qubits}b"): chance for index, chance in enumerate(chances) if chance > 1e-12}


def test_every_gate_is_read_inverted_and_written_as_pytket_defines_it():
    for name, width, count in EVERY_GATE:
        angles, on = [0.37, -1.21, 2.6][:count], [2, 0, 1][:width]
        circuit = Circuit(3).add_gate(getattr(OpType, name), angles, on)
        assert_equal_up_to_phase(read(circuit).unitary(), circuit.get_unitary())
        inverse = read(circuit).with_operations([op.inverse() for op in reversed(read(circuit).operations)])
        assert_equal_up_to_phase(as_pytket(inverse).get_unitary(), circuit.get_unitary().conj().T)
        if count:
            symbolic = Circuit(3).add_gate(getattr(OpType, name), [sympy.Symbol("t") / 2, *angles[1:]], on)
            assert_equal_up_to_phase(read(symbolic).bind({"t": 0.74}).unitary(), circuit.get_unitary())
    assert len(EVERY_GATE) > 2 * len(GATES)


def test_boxes_named_qubits_and_implicit_swaps():
    circuit = Circuit(3).Ry(0.3, 0).Rx(0.8, 1).CX(0, 2).CX(2, 0).SWAP(0, 1)
    circuit.add_gate(PauliExpBox([Pauli.X, Pauli.Y], 0.2), [2, 1])
    circuit.add_gate(QControlBox(CircBox(Circuit(1).Rx(0.4, 0))), [1, 0])
    circuit.rename_units({Qubit(0): Qubit("z", 0), Qubit(2): Qubit("a", 1, 2)})
    assert_same_distribution(execute(circuit).probabilities, distribution(circuit))
    turned = Circuit(3).X(0).Ry(0.3, 1).SWAP(0, 1).SWAP(1, 2).CX(2, 0)
    FullPeepholeOptimise().apply(turned)
    assert turned.has_implicit_wireswaps
    assert_same_distribution(execute(turned).probabilities, distribution(turned))


def test_observables_symbols_and_the_decorator():
    t = sympy.Symbol("t")
    circuit = Circuit(2).Ry(2 * t, 0).CX(0, 1).Rx(0.3, 1)
    operator = QubitPauliOperator(
        {QubitPauliString(Qubit(1), Pauli.Y): 0.5, QubitPauliString([Qubit(0), Qubit(1)], [Pauli.X, Pauli.X]): -2}
    )
    job = lower(circuit, "pytket", observable=operator)
    assert job.circuits[0].free_symbols() == {t}
    assert not job.bind({t: 0.2}).circuits[0].free_symbols()
    value = execute(circuit, observable=operator, parameters={t: 0.2}).value
    circuit.symbol_substitution({t: 0.2})
    assert value == pytest.approx(operator.state_expectation(circuit.get_statevector(), circuit.qubits).real)
    with pytest.raises(SqemError, match=r"q\[5\]"):
        execute(circuit, observable=QubitPauliString(Qubit(5), Pauli.Z))

    @sqem(shots=200, protocol="gate")
    def flipped() -> Circuit:
        return Circuit(2).X(1).measure_all()

    assert flipped().to_native().get_counts([Bit(1), Bit(0)]) == {(1, 0): 200}


@pytest.mark.parametrize(("test", "flips"), [(reg_eq, "1"), (reg_neq, "0")])
def test_conditions_go_in_and_come_out(test, flips):
    circuit = Circuit(3)
    first, last = circuit.add_c_register("a", 2), circuit.add_c_register("b", 1)
    circuit.X(1).Measure(Qubit(0), first[0]).Measure(Qubit(1), first[1])
    circuit.X(2, condition=test(first, 2)).Measure(Qubit(2), last[0])
    assert execute(circuit).probabilities == pytest.approx({f"01{flips}": 1})
    assert execute(circuit, aer(), shots=100, protocol="gate").counts == {f"01{flips}": 100}
    with pytest.raises(SqemError, match="condition_bits"):
        read(circuit.X(0, condition=reg_gt(first, 1)))


def test_conformance_on_a_local_backend_and_on_a_service():
    check_backend(aer())
    check_backend(Tket().connect(), shots=50)


def test_a_backends_own_noise_is_mitigated_and_ties_its_checkpoint(tmp_path):
    errors = pytest.importorskip("qiskit_aer.noise")

    def noisy(strength):
        model = errors.NoiseModel()
        for qubit in range(3):
            model.add_quantum_error(errors.depolarizing_error(strength, 1), "ry", [qubit])
        return aer(noise_model=model)

    circuit, run = Circuit(1).Ry(0.2, 0), {"shots": 20_000, "observable": "Z", "seed": 1, "compare": True}
    result = execute(circuit, noisy(0.2), checkpoint=tmp_path / "run.json", protocol="gate", **run)
    assert abs(result.value - np.cos(0.2 * np.pi)) < abs(result.bare.value - np.cos(0.2 * np.pi)) / 2
    assert execute(circuit, noisy(0.2), protocol="gate", **run).value == result.value
    with pytest.raises(SqemError, match="differs in its backend"):
        execute(circuit, noisy(0.1), checkpoint=tmp_path / "run.json", protocol="gate", **run)


def test_quantinuum_gets_valid_circuits_without_routing_and_with_every_copy():
    device, circuit = quantinuum(), Circuit(3).H(0).CX(0, 1).CX(1, 2).CX(1, 2).measure_all()
    job = lower(circuit, "pytket", device, protocol="gate")
    (native,) = job.circuits
    assert device.valid_circuit(native)
    assert native.n_2qb_gates() == 3 * 3 + 7 * 3
    assert quote(circuit, device, shots=25_000, protocol="gate").circuits == 3
    results = aer().run_circuits([aer().get_compiled_circuit(native, 0)], n_shots=500, seed=1)
    for given in (results, [results[0].get_counts()]):
        result = job.combine(given)
        assert (set(result.counts), result.success_probability) == ({"000", "110"}, 1)
    with pytest.raises(SqemError, match="another job"):
        lower(Circuit(3).H(0).measure_all(), "pytket", device, protocol="gate").combine(results)


def test_refusals():
    with pytest.raises(SqemError, match="noise"):
        execute(Circuit(1).H(0), aer(), noise=noise.dephasing(0.1), protocol="gate")
    with pytest.raises(SqemError, match="no shots"):
        execute(Circuit(1).H(0), pytest.importorskip("pytket.extensions.qiskit").AerStateBackend(), protocol="gate")
    with pytest.raises(SqemError, match="too wide"):
        execute(Circuit(4).H(0).H(1).H(2).H(3), Tket().connect(), protocol="gate")
