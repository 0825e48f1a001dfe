"""pennylane-qiskit's devices: a simulator, and the route to hardware over a calibration snapshot."""

import pytest

from sqem_core import SqemError, sqem
from sqem_core.testing import check_backend

qml = pytest.importorskip("pennylane")
pytest.importorskip("pennylane_qiskit")
from pennylane_qiskit.converter import circuit_to_qiskit  # noqa: E402
from qiskit_ibm_runtime.fake_provider import FakeManilaV2  # noqa: E402


def circuit():
    qml.X(0)
    qml.CNOT([0, 1])
    qml.X(0)
    return qml.expval(qml.Z(1)), qml.probs(wires=[0, 1])


@pytest.mark.slow
def test_a_plugins_simulator_is_widened_and_left_unchanged():
    device = qml.device("qiskit.aer", wires=2, seed_simulator=1)
    value, probabilities = sqem(qml.QNode(circuit, device, shots=50))()
    assert (value, list(probabilities)) == (-1, [0, 1, 0, 0])
    assert list(device.wires) == [0, 1]
    check_backend(device, shots=20)


def test_hardware_with_too_few_wires_says_how_many_it_needs():
    device = qml.device("qiskit.remote", wires=2, backend=FakeManilaV2())
    with pytest.raises(SqemError, match="needs 5 wires"):
        sqem(qml.QNode(circuit, device, shots=50))()


def test_a_qnode_runs_on_a_snapshot():
    device = qml.device(
        "qiskit.remote",
        wires=5,
        backend=FakeManilaV2(),
        optimization_level=3,
        seed_transpiler=1,
        simulator={"seed_simulator": 1},
    )
    sent, transpile = [], device.compile_circuits
    device.compile_circuits = lambda circuits: sent.extend(transpile(circuits)) or sent[-len(circuits) :]
    value, probabilities = sqem(qml.QNode(circuit, device, shots=2000))()
    assert value < -0.7
    assert probabilities.argmax() == 1
    assert sent[0].count_ops()["cx"] >= 3 + 2 * 7


def test_a_transpiler_cannot_cancel_the_inverse():
    """With the swaps taken out, only SQEM's barriers stand between the auxiliary's U and U†."""
    device = qml.device("qiskit.remote", wires=5, backend=FakeManilaV2(), optimization_level=3, seed_transpiler=1)
    tape = qml.workflow.construct_tape(sqem(qml.QNode(circuit, device, shots=1)))()

    def entanglers(keep_barriers):
        own = [op for op in tape.operations if op.name in ("PauliX", "CNOT") and set(op.wires) <= {2, 3}]
        steps = [
            op for op in tape.operations if any(op is each for each in own) or (keep_barriers and op.name == "Barrier")
        ]
        (compiled,) = device.compile_circuits([circuit_to_qiskit(tape.copy(operations=steps), 5)])
        return compiled.count_ops().get("cx", 0)

    assert (entanglers(True), entanglers(False)) == (2, 0)
