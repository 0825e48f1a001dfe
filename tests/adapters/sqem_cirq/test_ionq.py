"""IonQ's real client, against a stand-in for its service."""

import numpy as np
import pytest

pytest.importorskip("cirq_ionq")

import cirq

from sqem_core import SqemError, SqemWarning, execute, lower, quote
from sqem_core.testing import check_backend
from tests.adapters.sqem_qasm.reference import assert_same_distribution
from tests.random_circuits.cirq_circuits import random_case
from tests.services.ionq import KEY, IonQ

P, R = cirq.NamedQubit("p"), cirq.NamedQubit("r")
CIRCUIT = cirq.Circuit(cirq.X(P), cirq.I(R), cirq.CZ(P, R), cirq.H(R) ** -1, cirq.H(R), cirq.measure(P, R, key="out"))


@pytest.fixture
def service(monkeypatch, no_waiting):
    return IonQ(monkeypatch)


@pytest.mark.parametrize("target", ["qpu.aria-1", "qpu.forte-1", "simulator"])
def test_conformance_and_bit_order(service, target):
    service.target = target
    check_backend(service.connect())
    assert execute(CIRCUIT, service.connect(), shots=30, protocol="gate").to_native().histogram(key="out") == {0b10: 30}


@pytest.mark.parametrize("target", ["qpu.aria-1", "qpu.forte-1"])
@pytest.mark.parametrize("seed", range(3))
def test_native_gates_compute_the_same(service, target, seed):
    service.target, (circuit, expected) = target, random_case(seed)
    result = execute(circuit, service.connect(), shots=10**5, protocol="gate")
    assert service.jobs["job-0"]["body"]["gateset"] == "native"
    assert_same_distribution(result.probabilities, expected, 0.003)


@pytest.mark.parametrize("target", ["qpu.aria-1", "qpu.forte-1"])
@pytest.mark.parametrize("pair", [cirq.XX, cirq.YY, cirq.ZZ])
@pytest.mark.parametrize("power", [0.2, -0.3, 0.8, -1.4])
def test_a_two_qubit_rotation_is_one_native_gate(service, target, pair, power):
    service.target, turns = target, [cirq.rx(0.7).on(P), cirq.ry(1.1).on(R), cirq.T(R)]
    circuit = cirq.Circuit(turns, pair(P, R) ** power, turns)
    result = execute(circuit, service.connect(), shots=10**5, compare=True, protocol="gate").bare
    expected = abs(circuit.final_state_vector(qubit_order=[P, R])) ** 2
    assert [result.probabilities.get(key, 0) for key in ("00", "01", "10", "11")] == pytest.approx(expected, abs=0.002)
    assert service.ledger.tickets["job-1"].entanglers == [1]


def test_debiasing_is_the_same_for_every_job_of_a_run(service):
    execute(CIRCUIT, service.connect(), shots=2000, passes=["readout"], protocol="gate")
    assert {ticket.billed < 500 for ticket in service.ledger.tickets.values()} == {True, False}
    assert {job["debiased"] for job in service.jobs.values()} == {False}
    service.jobs.clear()
    asked = service.connect(job_settings={"error_mitigation": {"debiasing": True}})
    assert execute(CIRCUIT, asked, shots=2000, passes=["readout"], protocol="gate").shots == 2000
    assert {job["debiased"] for job in service.jobs.values()} == {True}


def test_a_target_whose_gates_are_not_known_is_warned_of(service):
    service.target = "qpu"
    with pytest.warns(SqemWarning, match="may cancel"):
        lower(CIRCUIT, "cirq", service.connect(), protocol="gate")


def test_rounded_frequencies_lose_no_shot(service):
    thirds = cirq.Circuit(cirq.StatePreparationChannel(np.array([1, 1, 1, 0])).on(P, R))
    assert sorted(execute(thirds, service.connect(), shots=100, protocol="gate").counts.values()) == [33, 33, 34]


def test_a_submission_is_never_repeated(service):
    service.post_status, sampler = 503, service.connect()
    with pytest.raises(SqemError, match="not sent again") as caught:
        execute(CIRCUIT, sampler, shots=10, protocol="gate")
    assert len(service.jobs) == 1
    assert KEY not in str(caught.value)
    assert sampler._service._client.max_retry_seconds == 3600


def test_a_job_that_cannot_be_fetched_is_never_paid_for_again_and_the_key_is_not_stored(service, tmp_path):
    service.get_status, path = 401, tmp_path / "run.json"
    for _ in range(3):
        with pytest.raises(SqemError, match="job-0"):
            execute(CIRCUIT, service.connect(), shots=10, checkpoint=path, protocol="gate")
    service.get_status = 200
    assert execute(CIRCUIT, service.connect(), shots=10, checkpoint=path, protocol="gate").counts == {"10": 10}
    assert len(service.jobs) == 1
    assert KEY not in path.read_text()


def test_the_wait_for_a_queued_job_runs_out_only_once(service, monkeypatch):
    polls = []
    monkeypatch.setattr(service.ledger, "state", lambda name: polls.append(name) or "queued")
    with pytest.raises(SqemError, match=r"timed out.*job-0"):
        execute(CIRCUIT, service.connect(), shots=10, protocol="gate")
    assert 7200 < len(polls) < 2 * 7200


def test_limits_and_refusals_send_nothing(service):
    assert quote(CIRCUIT, service.connect(), shots=2_500_000, protocol="gate").jobs == 3
    with pytest.raises(SqemError, match="needs a target"):
        execute(CIRCUIT, service.connect()._service, protocol="gate")
    with pytest.raises(SqemError, match="mid-circuit"):
        execute(cirq.Circuit(cirq.measure(P), cirq.X(P)), service.connect(), protocol="gate")
    with pytest.raises(SqemError, match="too wide"):
        execute(cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(18))), service.connect(), protocol="gate")
    assert not service.jobs
