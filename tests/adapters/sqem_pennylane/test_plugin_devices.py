"""pennylane-qiskit's devices: a simulator, and the route to hardware over a calibration snapshot."""

import pytest

from sqem_core import sqem
from sqem_core.testing import check_backend

qml = pytest.importorskip("pennylane")
pytest.importorskip("pennylane_qiskit")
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


def test_a_qnode_on_qiskit_remote_is_placed_by_sqem_whatever_its_wires():
    device = qml.device("qiskit.remote", wires=2, backend=FakeManilaV2(), optimization_level=3)
    device.compile_circuits = None  # the plugin's transpiler is not asked
    superposed, chosen = (
        sqem(qml.QNode(circuit, device, shots=4000), seed=1, **each) for each in ({"protocol": "gate"}, {})
    )
    for value, probabilities in (superposed(), chosen()):
        assert value < -0.7
        assert probabilities.argmax() == 1
    assert "readout" in [name for name, _ in chosen.last_result.analysis.recipe.options["passes"]]
