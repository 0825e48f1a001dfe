"""What other techniques hand to SQEM is used as it is meant."""

import math
import warnings

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix

from sqem_core import Result, SqemError, SqemWarning, execute, sqem
from sqem_readout import Readout

a, b = cirq.LineQubit.range(2)


def state(circuit, p):
    gates = cirq.drop_terminal_measurements(circuit).all_operations()
    noisy = [[op, cirq.depolarize(p).on_each(op.qubits) if len(op.qubits) == 2 else []] for op in gates]
    return cirq.final_density_matrix(cirq.Circuit(noisy), dtype=np.complex128)


def test_signed_probabilities_are_not_clipped():
    def plain(circuit) -> np.ndarray:
        return state(circuit, 0.004)

    def extrapolated(circuit) -> np.ndarray:
        return 2 * state(circuit, 0.004) - state(circuit, 0.008)

    def shares(circuit) -> dict:
        found = extrapolated(circuit).diagonal().real
        assert found.min() < -1e-4
        return {f"{i:05b}": float(x) for i, x in enumerate(found)}

    bell = cirq.Circuit(cirq.H(a), [cirq.CX(a, b)] * 21)
    alone, by_state, by_shares = (
        sqem(observable="ZZ", protocol="gate")(each)(bell) for each in (plain, extrapolated, shares)
    )
    assert by_state == pytest.approx(by_shares)
    assert abs(by_shares - 1) < abs(alone - 1)


@pytest.mark.parametrize("is_told_shots", [False, True])
def test_signed_probabilities_survive_a_checkpoint_and_a_saved_result(tmp_path, is_told_shots):
    signed, calls = {"0": 1.02, "1": -0.02}, []

    def exact(circuit) -> dict:
        calls.append(circuit)
        return signed

    def sampled(circuit, shots) -> dict:
        return exact(circuit)

    for _ in range(2):
        run = {"observable": "Z", "protocol": "none", "shots": 1000, "checkpoint": tmp_path / "run.json"}
        result = execute("qreg q[1]; z q;", sampled if is_told_shots else exact, **run)
        assert Result.from_json(result.to_json()).recombine().quasi_probabilities == pytest.approx(signed)
        assert result.value == pytest.approx(1)  # which is the most that Z can be
        assert result.standard_error > 0 or not is_told_shots
    assert len(calls) == 1


@pytest.mark.parametrize("given", [{"0": 102, "1": -2}, {"0": 5.0, "1": -0.5}])
def test_negative_counts_are_refused(given):
    with pytest.raises(SqemError, match="Only probabilities may be negative"):
        execute("qreg q[1]; z q;", lambda circuit: given, protocol="none")


@pytest.mark.parametrize(
    ("form", "warns"),
    [(lambda found: found, False), (lambda found: found.reverse_qargs().data, False), (lambda found: found.data, True)],
)
def test_a_density_matrix_is_read_in_the_order_in_which_it_is_meant(form, warns):
    def executor(circuit) -> np.ndarray:
        return form(DensityMatrix(circuit))

    circuit = QuantumCircuit(2)
    circuit.ry(0.6, 0)
    circuit.cz(0, 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SqemWarning)
        assert sqem(observable="ZI", protocol="gate")(executor)(circuit) == pytest.approx(math.cos(0.6))
    assert any("Qiskit's order" in str(each.message) for each in caught) == warns


@pytest.mark.parametrize("options", [{"passes": [Readout(wait=True)]}, {"protocol": "auto"}])
@pytest.mark.slow
def test_the_error_is_more_than_halved_on_mitiqs_stock_executor(options):
    pytest.importorskip("mitiq")
    from mitiq.interface.mitiq_cirq import compute_density_matrix

    circuit = cirq.Circuit([cirq.rx(0.5).on_each(a, b), cirq.CX(a, b), cirq.rz(0.5)(b), cirq.CX(a, b)] * 10)
    ideal, bare = (
        each.diagonal().real @ [1, 1, -1, -1] for each in (state(circuit, 0), compute_density_matrix(circuit))
    )
    assert abs(sqem(observable="ZI", **options)(compute_density_matrix)(circuit) - ideal) < abs(bare - ideal) / 2
