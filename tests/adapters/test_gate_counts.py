"""Counts and advice are of the gates that reach the device, also where its backend compiles them further."""

import re

import pytest

from sqem_core import Backend, advise, execute, hookimpl, hooks, lower, quote
from sqem_core._plugins import manager
from sqem_core.cli import main
from sqem_core.routing import DeviceProperties

pytestmark = pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")
MIXED = "qreg q[2]; h q[0]; rzz(0.4) q[0], q[1]; swap q[0], q[1]; crx(0.3) q[1], q[0]; cz q[0], q[1]; cx q[1], q[0];"
SYMBOLIC = "OPENQASM 3; input float t; qubit[2] q; h q[0]; cp(t) q[0], q[1]; rzz(2 * t) q[0], q[1];"
BRAKET = {"cz": ["prx", "cz"], "iswap": ["rx", "rz", "iswap"], "ms": ["gpi", "gpi2", "ms"], "abstract": []}
SERVICES = ["ibm", "google", "pytket", "ionq qpu.forte-1", "ionq qpu.aria-1", *(f"braket {name}" for name in BRAKET)]


@pytest.fixture(params=SERVICES)
def service(request, monkeypatch, no_waiting):
    vendor, _, kind = request.param.partition(" ")
    needs = {"ibm": "qiskit_ibm_runtime", "google": "cirq_google", "ionq": "cirq_ionq", "braket": "braket.aws"}
    pytest.importorskip(needs.get(vendor, vendor))
    module = pytest.importorskip(f"tests.services.{ {'braket': 'aws', 'pytket': 'tket'}.get(vendor, vendor) }")
    if vendor == "braket":
        return module.Aws(module.ring(BRAKET[kind], {} if kind == "ms" else module.RING))
    if vendor == "ionq":
        return module.IonQ(monkeypatch, target=kind)
    if vendor == "google":
        monkeypatch.setattr("duet.sleep", _at_once)
    return getattr(module, {"ibm": "Ibm", "google": "Google", "pytket": "Tket"}[vendor])()


async def _at_once(seconds):
    pass


def received(service):
    return [count for ticket in service.ledger.tickets.values() for count in ticket.entanglers]


@pytest.mark.parametrize("run", [{"circuit": MIXED}, {"circuit": SYMBOLIC, "parameters": {"t": 0.3}}])
def test_a_quote_counts_what_the_service_receives(service, run):
    quoted = quote(backend=service.connect(), shots=50, protocol="gate", **run)
    execute(backend=service.connect(), shots=50, protocol="gate", **run)
    assert [quoted.two_qubit_gates] == received(service)


def test_the_commands_table_counts_what_the_service_receives(service, tmp_path, capsys):
    class Named:
        @hookimpl
        def sqem_backend(self, target, seed, circuit):
            is_ours = isinstance(target, str) and target == "service"
            return hooks().sqem_backend(target=service.connect(), seed=seed, circuit=circuit) if is_ours else None

    (path := tmp_path / "mixed.qasm").write_text(MIXED)
    manager().register(plugin := Named())
    try:
        assert main(["run", str(path), "--backend", "service", "--shots", "50"]) == 0
    finally:
        manager().unregister(plugin)
    table = capsys.readouterr().out
    (row,) = re.findall("^two-qubit gates(.*)", table, re.MULTILINE)
    assert set(map(int, row.split())) == set(received(service))
    assert "\ngates" not in table


@pytest.mark.parametrize("name", ["willow_pink", "weber", "rainbow"])
def test_on_googles_virtual_processors(name):
    engine = pytest.importorskip("cirq_google").engine.create_default_noisy_quantum_virtual_machine(name)
    (program,) = lower(MIXED, "cirq", engine, protocol="gate").circuits
    sent = sum(len(op.qubits) == 2 for op in program[:-1].all_operations())
    assert quote(MIXED, engine, protocol="gate").two_qubit_gates == sent


def test_on_ibms_snapshots_and_on_aer_with_few_gates():
    fakes, aer = pytest.importorskip("qiskit_ibm_runtime.fake_provider"), pytest.importorskip("qiskit_aer")
    noisy = aer.noise.NoiseModel()
    noisy.add_all_qubit_quantum_error(aer.noise.depolarizing_error(0.01, 2), "cx")
    for device in (fakes.FakeSherbrooke(), fakes.FakeTorino(), aer.AerSimulator(noise_model=noisy)):
        (native,) = lower(MIXED, "qiskit", device, protocol="gate").circuits
        sent = sum(len(step.qubits) == 2 and step.name != "barrier" for step in native.data)
        assert quote(MIXED, device, protocol="gate").two_qubit_gates == sent


class Pair(Backend):
    gates = frozenset({"u", "rxx"})
    properties = DeviceProperties(pair_errors={(0, 1): 1e-4}, pair_duration=1e-3)


class Doubling(Pair):
    def entanglers(self, gate):
        return 2


def test_advice_and_time_follow_the_number_of_entanglers():
    circuit = "qreg q[2];" + "rxx(0.3) q[0], q[1]; barrier q;" * 10
    run = {"observable": "ZZ", "shots": 10**12, "protocol": "none", "passes": []}
    once, twice = (advise(circuit, backend=device, **run).bare_error for device in (Pair(), Doubling()))
    # ZZ stays 1 without noise, and a depolarized pair loses 4/3 of its infidelity.
    assert (once, twice) == pytest.approx((10 * 4 / 3 * 1e-4, 20 * 4 / 3 * 1e-4), rel=0.01)
    assert quote(circuit, Doubling(), shots=100, protocol="none").seconds == pytest.approx(100 * 20 * 1e-3)
