"""Executors that need no Mitiq."""

import functools
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from sqem_core import SqemError, SqemWarning, execute, sqem
from sqem_core.testing import check_backend

cirq = pytest.importorskip("cirq")

A, B = cirq.LineQubit.range(2)
FLIP = cirq.Circuit(cirq.X(A), cirq.measure(A, key="m"))
IDLE = cirq.Circuit(cirq.I(A), cirq.measure(A, key="m"))
kept = functools.partial(sqem, selection="probabilistic")


def counts(circuit, shots=100):
    (rows,) = cirq.Simulator(seed=0).run(circuit, repetitions=shots).measurements.values()
    return Counter("".join(map(str, row)) for row in rows)


def density(circuit):
    return cirq.final_density_matrix(circuit, dtype=np.complex128)


@pytest.mark.parametrize("hint", [None, dict, dict[str, int], "dict[str, int]", "Counter[Missing]"])
def test_missing_or_string_hints_extra_arguments_and_reuse(hint):
    def run(circuit, shots=100):
        """Runs."""
        return dict(counts(circuit, shots))

    run.__annotations__ = {} if hint is None else {"return": hint}
    mitigated, before = kept(run), FLIP.copy()
    assert mitigated(FLIP) == {"1": 100}
    assert mitigated(circuit=FLIP, shots=7) == mitigated(FLIP, 7) == {"1": 7}
    assert (mitigated.__name__, mitigated.__doc__, before) == ("run", "Runs.", FLIP)
    assert sqem(observable="Z", protocol="gate")(run)(FLIP) == -1
    assert run.__annotations__ == ({} if hint is None else {"return": hint})


@pytest.mark.parametrize("hint", [None, list[dict], "Sequence[dict[str, int]]"])
def test_a_batch_is_one_call(hint):
    calls = []

    def run(circuits):
        calls.append(len(circuits))
        return [counts(circuit) for circuit in circuits]

    run.__annotations__ = {} if hint is None else {"return": hint}
    assert kept(run)([FLIP, IDLE]) == [{"1": 100}, {"0": 100}]
    assert calls == [2]
    with pytest.raises(SqemError, match=r"2 circuit\(s\) and gave 1") as caught:
        kept(lambda circuits: run(circuits)[:1])([FLIP, IDLE])
    assert caught.value.raw


def test_an_executor_may_read_its_own_key_or_measure_for_itself():
    def by_key(circuit):
        return Counter("".join(map(str, row)) for row in cirq.sample(circuit, seed=0).measurements["m"])

    def measuring(circuit):
        return counts(circuit + cirq.measure(*sorted(circuit.all_qubits())))

    assert kept(by_key)(cirq.Circuit(cirq.X(A), cirq.measure(B, A, key="m"))) == {"01": 1}
    assert kept(measuring)(cirq.Circuit(cirq.X(A), cirq.I(B))) == {"10": 100}


def test_floats_are_refused_and_wrong_results_keep_their_shots():
    def value(circuit) -> float:
        raise AssertionError("no shot may be spent")

    with pytest.raises(SqemError, match="Return counts, a MeasurementResult or a density matrix"):
        sqem(value, protocol="gate")
    with pytest.raises(SqemError, match="only a float") as caught:
        sqem(lambda circuit: 0.5, protocol="gate")(FLIP)
    assert caught.value.raw == [0.5]
    with pytest.raises(SqemError, match="measures 3 bits") as caught:
        sqem(lambda circuit: {"1": 100}, protocol="gate")(FLIP)
    assert caught.value.raw == [{"1": 100}]
    with pytest.raises(SqemError, match="'compare'"):
        sqem(counts, kind="executor", compare=True, protocol="gate")


def test_kept_shots_alone_warn_and_cannot_be_virtual():
    with pytest.warns(SqemWarning, match="observable"):
        assert sqem(counts, protocol="gate")(FLIP) == {"1": 100}
    with pytest.raises(SqemError, match="virtual"):
        sqem(counts, selection="virtual", protocol="gate")(FLIP)


@pytest.mark.parametrize("hint", [None, np.ndarray, "np.ndarray"])
def test_density_matrices(hint):
    def run(circuit):
        return density(circuit)

    run.__annotations__ = {} if hint is None else {"return": hint}
    circuit = cirq.Circuit(cirq.ry(1).on(A), cirq.I(B), cirq.amplitude_damp(0.2).on(A), cirq.measure(A, B))
    wanted = execute(circuit, observable="XZ")
    assert sqem(observable="XZ", protocol="gate")(run)(circuit) == pytest.approx(wanted.value, abs=1e-10)
    assert execute(circuit, run, observable="XZ", protocol="gate").value == pytest.approx(wanted.value, abs=1e-10)
    np.testing.assert_allclose(kept(run)(circuit), wanted.state, atol=1e-10)


def test_an_executor_as_backend():
    def run(circuit, shots):
        return (
            counts(circuit, shots)
            if isinstance(circuit, cirq.Circuit)
            else execute(circuit, shots=shots, protocol="gate").counts
        )

    assert execute(FLIP, run, shots=7, protocol="gate").counts == {"1": 7}
    assert execute(FLIP, functools.partial(run, shots=3), protocol="gate").shots == 3
    feedback = cirq.Circuit(
        cirq.X(A), cirq.measure(A, key="a"), cirq.X(A).with_classical_controls("a"), cirq.measure(A)
    )
    assert execute(feedback, lambda circuit: cirq.sample(circuit, repetitions=4, seed=0), protocol="gate").counts == {
        "10": 4
    }


def test_conformance():
    from sqem_core import Simulator

    check_backend(lambda circuit, shots: Simulator(seed=0).run([circuit], shots)[0])


def test_qasm_in_qasm_out_without_mitiq():
    script = """
import sys
from sqem_core import sqem
def run(text):
    assert isinstance(text, str) and text.count("measure") >= 1
    return {"100": 9, "101": 1}
assert sqem(run, selection="probabilistic")("OPENQASM 2.0; qreg q[1]; creg c[1]; x q; measure q -> c;") == {"1": 9}
assert not {"mitiq", "cirq", "pennylane"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_tapes_are_handed_to_an_executor_of_tapes():
    qml = pytest.importorskip("pennylane")

    def run(tape):
        return qml.execute([tape], qml.device("default.qubit", seed=0))[0]

    def tape(measurement, shots=None):
        return qml.tape.QuantumScript([qml.X("b")], [measurement], shots)

    assert kept(run)(tape(qml.counts(wires=["a", "b"]), 5)) == {"01": 5}
    assert kept(run)(tape(qml.probs(wires=["a", "b"]))) == pytest.approx([0, 1, 0, 0])
    assert sqem(run, observable=qml.Z("b"), protocol="gate")(tape(qml.probs())) == pytest.approx(-1)


def test_qiskits_bit_order_is_kept():
    qiskit, aer = pytest.importorskip("qiskit"), pytest.importorskip("qiskit_aer")
    circuit = qiskit.QuantumCircuit(2)
    circuit.x(0)
    circuit.measure_all()

    def run(circuit):
        return aer.AerSimulator().run(circuit, shots=5).result().get_counts()

    assert kept(run)(circuit) == run(circuit) == {"01": 5}
    assert kept(lambda circuit: dict(run(circuit)))(circuit) == {"01": 5}
    assert sqem(run, observable="ZI", protocol="gate")(circuit) == -1


@pytest.mark.parametrize("kind", ["function", "mitiq", "mitiq in batches"])
def test_an_executor_that_fails_partway_runs_only_the_rest_next_time(kind, tmp_path):
    ran, room = [], [2]

    def one(circuit):
        if len(ran) == room[0]:
            raise ConnectionError("gone")
        ran.append(circuit)
        return dict(counts(circuit))

    def several(circuits) -> list[dict]:
        return list(map(one, circuits))

    executor = one
    if kind != "function":
        mitiq = pytest.importorskip("mitiq")
        several.__annotations__["return"] = list[mitiq.MeasurementResult]
        executor = mitiq.Executor(one) if kind == "mitiq" else mitiq.Executor(several, max_batch_size=2)
    run = {"shots": 300, "passes": ["readout"], "checkpoint": tmp_path / "run.json"}
    with pytest.raises(SqemError, match="gone") as caught:
        execute(FLIP, executor, protocol="gate", **run)
    assert len(caught.value.raw) == 2
    room[0] = None
    assert execute(FLIP, executor, protocol="gate", **run).shots == 300
    assert len(ran) == 3
