"""pennylane-qiskit's devices: a simulator, and the route to hardware over a calibration snapshot."""

import pytest

from sqem_core import SqemError, execute, sqem
from sqem_core.testing import check_backend

qml = pytest.importorskip("pennylane")
pytest.importorskip("pennylane_qiskit")
from qiskit_ibm_runtime.fake_provider import FakeManilaV2  # noqa: E402


def circuit():
    qml.X(0)
    qml.CNOT([0, 1])
    qml.X(0)
    return qml.expval(qml.Z(1)), qml.probs(wires=[0, 1])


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
    with pytest.raises(SqemError, match="cannot run the reset"):
        execute("OPENQASM 2.0; qreg q[1]; h q; reset q;", device)


def test_the_transpiler_cannot_work_across_the_stages_on_a_snapshot():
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
    names = [step.name for step in sent[0].data if step.name in ("barrier", "cx")]
    assert names.count("barrier") >= 4
    # U† is the last stage, so its CX follows the barrier that opens it.
    assert "cx" in names[-names[::-1].index("barrier") - 3 :]
    assert names.count("cx") >= 3 + 2 * 7
