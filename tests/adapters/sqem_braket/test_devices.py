import numpy as np
import pytest

pytest.importorskip("braket.circuits")

from braket.circuits import Circuit

from sqem_core import SqemError, execute, lower, noise
from sqem_core.testing import check_backend
from tests.adapters.sqem_braket.service import RING, Service
from tests.adapters.sqem_qasm.reference import assert_same_distribution
from tests.random_circuits.braket_circuits import exact_distribution, random_case

KINDS = [
    (["prx", "cz"], RING),
    (["rx", "rz", "cz"], RING),
    (["rx", "rz", "iswap"], RING),
    (["gpi", "gpi2", "ms"], {}),
    (["gpi", "gpi2", "zz"], {}),
    (["prx", "xx", "rz"], {}),
    ([], RING),
    ([], {}),
]


@pytest.mark.parametrize(("natives", "graph"), KINDS)
def test_each_kind_of_qpu_gets_the_same_computation_in_its_own_gates(natives, graph):
    service = Service(natives, graph)
    circuit, expected = random_case(len(natives), most_qubits=2)
    job = lower(circuit, "braket", service.device)
    (native,) = job.circuits
    service.device.run(native, shots=1)
    gates = Circuit([each for each in native.instructions if each.operator.name != "Measure"])
    measured = list(job.flat_circuits[0].measured.values())
    result = job.combine([exact_distribution(gates, measured)])
    assert_same_distribution(result.probabilities, expected)
    assert result.success_probability == pytest.approx(1)


def test_a_qpu_passes_the_conformance_suite():
    check_backend(Service(["prx", "cz"]).device, shots=20)


def test_shots_are_split_and_a_resumed_run_pays_nothing_twice(tmp_path):
    service, path = Service(["prx", "cz"]), tmp_path / "run.json"
    service.down = True
    with pytest.raises(SqemError, match="quantum-task/3"):
        execute(Circuit().x(0).i(1), service.device, shots=1200, checkpoint=path)
    service.down = False
    assert execute(Circuit().x(0).i(1), service.device, shots=1200, checkpoint=path).counts == {"10": 1200}
    assert len(service.programs) == 3


def test_a_qpu_refuses_noise_and_dynamic_circuits_before_any_task():
    service = Service(["prx", "cz"])
    with pytest.raises(SqemError, match="noise"):
        execute(Circuit().x(0), service.device, noise=noise.dephasing(0.1))
    with pytest.raises(SqemError, match="noise"):
        execute(Circuit().x(0).bit_flip(0, 0.1), service.device)
    with pytest.raises(SqemError, match="reset"):
        execute("qreg q[1]; h q; reset q;", service.device)
    assert not service.programs


def test_every_copy_stays_in_the_verbatim_box():
    native = lower(Circuit().cnot(0, 1).cnot(0, 1), "braket", Service(["prx", "cz"], {}).device).circuits[0]
    assert np.sum([each.operator.name == "CZ" for each in native.instructions]) == 3 * 2 + 2 * 7
