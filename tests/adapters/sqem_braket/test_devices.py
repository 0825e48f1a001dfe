import shutil

import numpy as np
import pytest

pytest.importorskip("braket.circuits")

from braket.circuits import Circuit

from sqem_core import SqemError, execute, lower, noise, quote, read
from sqem_core.plan._internal import find_backend
from sqem_core.testing import check_backend
from tests.adapters.sqem_qasm.reference import assert_same_distribution
from tests.random_circuits.braket_circuits import exact_distribution, random_case
from tests.services.aws import RING, Aws, ring
from tests.shared_files import CHECKOUT, recorded_braket_devices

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
    service = Aws(ring(natives, graph))
    circuit, expected = random_case(len(natives), most_qubits=2)
    job = lower(circuit, "braket", service.connect(), protocol="gate")
    (native,) = job.circuits
    service.connect().run(native, shots=1)
    gates = Circuit([each for each in native.instructions if each.operator.name != "Measure"])
    measured = list(job.flat_circuits[0].measured.values())
    result = job.combine([exact_distribution(gates, measured)])
    assert_same_distribution(result.probabilities, expected)
    assert result.success_probability == pytest.approx(1)


def test_a_qpu_passes_the_conformance_suite():
    check_backend(Aws(ring(["prx", "cz"], program_sets=True)).connect(), shots=20)


@pytest.mark.parametrize(("program_sets", "tasks"), [(False, 4), (True, 2)])
def test_shots_are_split_and_a_program_set_saves_tasks(program_sets, tasks):
    service = Aws(ring(["prx", "cz"], program_sets=program_sets))
    assert execute(Circuit().x(0).i(1), service.connect(), shots=2000, protocol="gate").counts == {"10": 2000}
    assert len(service.ledger.tickets) == tasks


def test_the_finished_circuits_of_a_failed_program_set_are_kept_through_an_outage(tmp_path, no_waiting):
    service = Aws(ring(["prx", "cz"], program_sets=True))
    run = {"shots": 1500, "checkpoint": tmp_path / "run.json"}
    service.ledger.fates, service.ledger.outages = ["partial"], 4
    with pytest.raises(SqemError, match="EndpointConnectionError"):
        execute(Circuit().x(0), service.connect(), protocol="gate", **run)
    with pytest.raises(SqemError, match="1,000 shots are lost") as caught:
        execute(Circuit().x(0), service.connect(), protocol="gate", **run)
    assert caught.value.result.shots == 500
    assert execute(Circuit().x(0), service.connect(), protocol="gate", **run).shots == service.ledger.bill == 1500


def test_a_version_1_checkpoint_keeps_its_tasks_on_a_device_with_program_sets(tmp_path, no_waiting):
    service = Aws(ring(["prx", "cz"], program_sets=True))
    path, service.ledger.outages = shutil.copy(CHECKOUT / "tests/stored/checkpoint-1-braket.json", tmp_path), 100
    circuit = "qreg q[2]; ry(0.7) q[0]; cx q[0], q[1];"
    with pytest.raises(SqemError, match=r"not yet fetched: .*task/0, .*task/9\."):
        execute(circuit, service.connect(), shots=4000, passes=["readout"], checkpoint=path)
    assert not service.ledger.tickets


def test_too_many_gates_are_refused_before_any_task():
    service, circuit = Aws(ring(["gpi", "gpi2", "zz"], {}), "IonQ"), Circuit()
    for _ in range(250):
        circuit.rx(0, 0.3).cz(0, 1)
    with pytest.raises(SqemError, match="Braket takes 2,000"):
        execute(circuit, service.connect(), shots=100, compare=True, protocol="gate")
    assert not service.programs


@pytest.mark.parametrize("recorded", recorded_braket_devices())
def test_aws_own_emulator_accepts_our_circuits(recorded):
    device = Aws(recorded).connect()
    for width in (1, 5):
        circuit = Circuit().h(0).ry(width - 1, 0.4)
        for qubit in range(width - 1):
            circuit.cnot(qubit, qubit + 1)
        for native in lower(circuit, "braket", device, passes=["readout"], protocol="gate").circuits:
            device.emulator().validate(native)
    backend = find_backend(device)
    for first, second in backend.pairs:
        text = f"qreg q[{backend.max_qubits + 1}]; creg c[1]; cz q[{second}], q[{first}]; measure q[{first}] -> c[0];"
        device.emulator().validate(backend.native(read(text)))
    assert np.median(list(backend.properties.gate_errors.values())) < 0.01


@pytest.mark.parametrize("recorded", recorded_braket_devices())
def test_on_recorded_devices_the_bill_is_the_quote_and_within_the_shots(recorded):
    service, circuit, run = Aws(recorded), Circuit().x(0), {"shots": 1000, "passes": ["twirl", "readout"], "seed": 1}
    cost = quote(circuit, service.connect(), protocol="gate", **run)
    assert execute(circuit, service.connect(), protocol="gate", **run).probabilities["1"] == pytest.approx(1)
    assert (service.ledger.bill, len(service.ledger.tickets)) == (cost.shots, cost.jobs)
    assert cost.shots == 1000
    assert (cost.jobs == 1) == ("braket.ir.openqasm.program_set" in recorded["action"])
    with pytest.raises(SqemError, match="too few"):
        execute(
            circuit, service.connect(), shots=recorded["service"]["shotsRange"][0], passes=["readout"], protocol="gate"
        )
    assert service.ledger.bill == 1000


def test_a_qpu_refuses_noise_and_dynamic_circuits_before_any_task():
    service = Aws(ring(["prx", "cz"]))
    with pytest.raises(SqemError, match="noise"):
        execute(Circuit().x(0), service.connect(), noise=noise.dephasing(0.1), protocol="gate")
    with pytest.raises(SqemError, match="noise"):
        execute(Circuit().x(0).bit_flip(0, 0.1), service.connect(), protocol="gate")
    with pytest.raises(SqemError, match="reset"):
        execute("qreg q[1]; h q; reset q;", service.connect(), protocol="gate")
    assert not service.programs


def test_every_copy_stays_in_the_verbatim_box():
    native = lower(
        Circuit().cnot(0, 1).cnot(0, 1), "braket", Aws(ring(["prx", "cz"], {})).connect(), protocol="gate"
    ).circuits[0]
    assert np.sum([each.operator.name == "CZ" for each in native.instructions]) == 3 * 2 + 2 * 7
