"""What holds on every vendor's service, tested through its real client on a stand-in that queues and fails."""

import os

import pytest

from sqem_core import SqemError, SqemWarning, execute, lower, quote
from tests.services.ledger import Killed

CIRCUIT = "qreg q[1]; x q[0];"
SEEDS = int(os.getenv("SQEM_SERVICE_SEEDS", "3"))
SERVICES = ["ibm", "braket", "braket program sets", "ionq", "google", "pytket"]


@pytest.fixture(params=SERVICES)
def stand_in(request, monkeypatch, no_waiting):
    """Makes a service from a seed."""
    if request.param == "ibm":
        pytest.importorskip("qiskit_ibm_runtime")
        from tests.services.ibm import Ibm

        return Ibm
    if request.param == "ionq":
        pytest.importorskip("cirq_ionq")
        from tests.services.ionq import IonQ

        return lambda seed=0: IonQ(monkeypatch, seed)
    if request.param == "google":
        pytest.importorskip("cirq_google")
        from tests.services.google import Google

        monkeypatch.setattr("duet.sleep", _at_once)
        return Google
    if request.param == "pytket":
        pytest.importorskip("pytket")
        from tests.services.tket import Tket

        return Tket
    pytest.importorskip("braket.aws")
    from tests.services.aws import Aws, ring

    has_sets = request.param.endswith("sets")
    return lambda seed=0: Aws(ring(["prx", "cz"], shots=(20, 500), program_sets=has_sets), seed=seed)


async def _at_once(seconds):
    pass


RUNS = [
    {"shots": 1200, "passes": ["readout"]},
    {"shots": 700, "passes": ["readout"], "compare": True},
    {"shots": 3000, "observable": {"Z": 1, "X": 0.5}},
]


@pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")
@pytest.mark.parametrize("seed", range(SEEDS))
def test_through_failures_cancellations_recalibrations_and_kills_each_shot_is_paid_for_once(stand_in, seed, tmp_path):
    service, run = stand_in(seed), RUNS[seed % len(RUNS)]
    ledger, result = service.ledger, None
    ceiling = run["shots"] * (2 if run.get("compare") else 1)
    ledger.trouble, ledger.fates = 0.45, [["failed", "cancelled", "partial"][(seed + seed // 3) % 3]]
    for _ in range(100):
        try:
            result = execute(CIRCUIT, service.connect(), checkpoint=tmp_path / "run.json", protocol="gate", **run)
        except (SqemError, Killed):
            ledger.calibration += ledger.random.random() < 0.5
        known = [ticket for ticket in ledger.tickets.values() if not ticket.is_orphan]
        assert sum(ticket.billed for ticket in known) <= ceiling
        if result:
            break
    used = [result, result.bare] if result.bare else [result]
    assert sum(each.shots for each in used) == sum(ticket.billed for ticket in known) == ceiling
    assert all(ticket.is_fetched for ticket in known if ticket.billed)
    if "observable" in run:
        assert result.value == pytest.approx(-1, abs=4 * result.standard_error + 1e-9)
    else:
        assert result.probabilities["1"] == pytest.approx(1)


@pytest.mark.parametrize("fate", ["failed", "cancelled"])
def test_a_lost_job_is_named_and_only_it_is_sent_again(stand_in, fate, tmp_path):
    service, run = stand_in(), {"shots": 1000, "passes": ["readout"], "checkpoint": tmp_path / "run.json"}
    service.ledger.fates = [fate]
    with pytest.raises(SqemError, match="failed or was cancelled") as caught:
        execute(CIRCUIT, service.connect(), protocol="gate", **run)
    lost, *others = service.ledger.tickets.values()
    assert lost.name in str(caught.value)
    assert all(ticket.is_fetched for ticket in others)
    assert execute(CIRCUIT, service.connect(), protocol="gate", **run).shots == service.ledger.bill == 1000
    assert [ticket.shots for ticket in service.ledger.tickets.values()][1 + len(others) :] == [lost.shots]


def test_the_quote_is_what_is_sent_and_a_dropped_connection_is_tried_again(stand_in):
    service, run = stand_in(), {"shots": 1500, "passes": ["twirl", "readout"], "seed": 1}
    cost = quote(CIRCUIT, service.connect(), protocol="gate", **run)
    assert not service.ledger.tickets
    service.ledger.outages = 2
    execute(CIRCUIT, service.connect(), protocol="gate", **run)
    tickets = service.ledger.tickets.values()
    assert (cost.jobs, cost.shots, cost.ceiling) == (len(tickets), service.ledger.bill, False)
    assert cost.circuits == sum(len(ticket.shots) for ticket in tickets)


def test_a_gate_and_its_inverse_both_reach_the_qubits(stand_in):
    service, circuit = stand_in(), "qreg q[2]; x q[0]; cx q[0], q[1]; cx q[0], q[1];"
    (flat,) = lower(circuit, "neutral", service.connect(), protocol="gate").circuits
    assert execute(circuit, service.connect(), shots=100, protocol="gate").counts == {"10": 100}
    (ticket,) = service.ledger.tickets.values()
    assert ticket.entanglers == [sum(op.is_gate and len(op.qubits) == 2 for op in flat.operations)]


@pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")
@pytest.mark.parametrize("method", [{"protocol": "none", "passes": ["zne"]}, {"protocol": "echo"}], ids=["zne", "echo"])
def test_folds_and_mirrors_reach_the_qubits(stand_in, method):
    service, circuit = stand_in(), "qreg q[2]; x q[0]; cx q[0], q[1]; rz(0.3) q[1]; cx q[0], q[1];"
    run = {"observable": "ZI", "seed": 1, **method}
    planned = lower(circuit, "neutral", service.connect(), **run).circuits
    wanted = {sum(op.is_gate and len(op.qubits) == 2 for op in each.operations) for each in planned}
    result = execute(circuit, service.connect(), shots=1200, **run)
    assert result.value == pytest.approx(-1, abs=5 * result.standard_error + 1e-9)
    assert {count for ticket in service.ledger.tickets.values() for count in ticket.entanglers} == wanted
    assert max(wanted) >= (6 if "passes" in method else 4)


def test_a_recalibration_during_a_run_is_noticed(stand_in, monkeypatch):
    service = stand_in()
    if type(service).__name__ == "IonQ":
        pytest.skip("its client gives no calibration")
    fetch = service.ledger.result

    def recalibrated_meanwhile(name):
        service.ledger.calibration = 1
        return fetch(name)

    monkeypatch.setattr(service.ledger, "result", recalibrated_meanwhile)
    with pytest.warns(SqemWarning, match="calibrat"):
        execute("qreg q[2]; x q;", service.connect(), shots=3000, observable={"ZZ": 1, "XI": 1}, protocol="gate")
