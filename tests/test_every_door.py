"""With no option, every way in gives every kind of output on every kind of backend, or refuses for free."""

import json
import math
from collections import Counter

import numpy as np
import pytest

from sqem_core import (
    Result,
    Simulator,
    SqemError,
    execute,
    execute_batch,
    hookimpl,
    lower,
    noise,
    quote,
    read,
    register,
    resume,
    sqem,
    unregister,
)
from sqem_core.cli import main
from sqem_core.routing import DeviceProperties
from tests.backends import Lab

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")]

TURN, GATES, SHOTS = 0.7, 9, 6000
QASM = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2]; ry({TURN}) q[0];' + "cx q[0], q[1];" * GATES
MEASURED = QASM + "measure q -> c;"
NOISE = noise.Model(two_qubit=noise.depolarizing(0.02, 2), readout=0.04)
# Z on the first qubit, without noise and with it.
IDEAL = math.cos(TURN)
BARE = IDEAL * (1 - 0.02 * 16 / 15) ** GATES * (1 - 2 * 0.04)


class Plain(Lab):
    """It tells nothing of itself."""

    def __init__(self, **declared):
        super().__init__(NOISE, **declared)


class Service(Plain):
    """It is calibrated, routed and limited, and has jobs."""

    max_shots, max_circuits, max_qubits = 2000, 20, 2
    coupling = frozenset({(0, 1), (1, 0)})
    properties = DeviceProperties({(0, 1): 0.016}, readout_errors={0: 0.04, 1: 0.04}, coherent_angles={})

    def submit(self, circuits, shots):
        return json.dumps(self.run(circuits, shots))

    def fetch(self, job_id, circuits):
        return json.loads(job_id)


class OwnShots(Plain):
    chooses_shots = shots_per_circuit = True

    def run(self, circuits, shots):
        return super().run(circuits, SHOTS)


class Exact(Plain):
    simulator = True

    def probabilities(self, circuits):
        return Simulator().probabilities([noise.apply(NOISE, each) for each in circuits])


def z_of(shares):
    return sum(share * (1 - 2 * int(key[0])) for key, share in shares.items()) / sum(shares.values())


def of_result(result, output):
    again = Result.from_json(result.to_json())
    assert again.why
    return again.value if output == "value" else z_of(again.probabilities)


def observable_for(output):
    return "ZI" if output == "value" else None


def by_execute(backend, output, folder):
    return of_result(execute(MEASURED, backend, SHOTS, observable_for(output), seed=1), output)


def by_checkpoint(backend, output, folder):
    run = {"observable": observable_for(output), "shots": SHOTS, "seed": 1, "checkpoint": folder / "run.json"}
    execute(MEASURED, backend, **run)
    spent, again = backend.shots_spent, execute(MEASURED, backend, **run)
    assert backend.shots_spent == spent
    return of_result(again, output)


def by_decorator(backend, output, folder):
    return of_result(
        sqem(lambda: MEASURED, backend=backend, shots=SHOTS, observable=observable_for(output), seed=1)(), output
    )


def by_batch(backend, output, folder):
    asked = quote([MEASURED] * 2, backend, SHOTS, observable_for(output), seed=1)
    results = execute_batch([MEASURED] * 2, backend, SHOTS, observable_for(output), seed=1)
    assert backend.chooses_shots or backend.shots_spent <= asked.shots
    return of_result(results[1], output)


def by_lower(backend, output, folder):
    job = lower(MEASURED, "neutral", backend, observable=observable_for(output), shots=SHOTS, seed=1)
    counts = [backend.run([each], n)[0] for each, n in zip(job.circuits, job.split_shots(SHOTS), strict=True)]
    return of_result(job.combine(counts), output)


def by_command(backend, output, folder):
    class Plugin:
        @hookimpl
        def sqem_backend(self, target):
            return backend if target == "ours" else None

    (folder / "pair.qasm").write_text(MEASURED)
    flags = ["--backend", "ours", "--shots", str(SHOTS), "--seed", "1", "--checkpoint", str(folder / "run.json")]
    flags += ["--observable", "ZI"] if output == "value" else []
    register(plugin := Plugin())
    try:
        assert main(["run", str(folder / "pair.qasm"), *flags]) == 0
    finally:
        unregister(plugin)
    return of_result(resume(folder / "run.json", backend), output)


def by_qiskit(backend, output, folder):
    qiskit = pytest.importorskip("qiskit")
    from sqem_qiskit import Estimator, Sampler

    if output == "value":
        pub = qiskit.QuantumCircuit.from_qasm_str(QASM), "IZ"
        return float(Estimator(backend, shots=SHOTS, seed=1).run([pub]).result()[0].data.evs)
    (found,) = Sampler(backend, seed=1).run([qiskit.QuantumCircuit.from_qasm_str(MEASURED)], shots=SHOTS).result()
    assert found.data.c.num_shots == SHOTS
    return z_of({key[::-1]: count for key, count in found.data.c.get_counts().items()})


def in_cirq():
    cirq = pytest.importorskip("cirq")
    a, b = cirq.LineQubit.range(2)
    return cirq, cirq.Circuit(cirq.ry(TURN)(a), [cirq.CX(a, b)] * GATES), a, b


def by_cirq(backend, output, folder):
    cirq, circuit, a, b = in_cirq()
    from sqem_cirq import Sampler

    sampler = Sampler(backend, seed=1)
    if output == "value":
        return sampler.sample_expectation_values(circuit, cirq.Z(a), num_samples=SHOTS)[0][0]
    (found,) = sampler.run_sweep(circuit + cirq.measure(a, b, key="m"), None, SHOTS)
    assert found.measurements["m"].shape == (SHOTS, 2)
    return 1 - 2 * found.measurements["m"][:, 0].mean()


def by_cirq_observables(backend, output, folder):
    cirq, circuit, a, _ = in_cirq()
    from cirq.work.observable_measurement import RepetitionsStoppingCriteria, measure_observables

    from sqem_cirq import Sampler

    stop = RepetitionsStoppingCriteria(SHOTS)
    return measure_observables(circuit, [cirq.Z(a)], Sampler(backend, seed=1), stopping_criteria=stop)[0].mean


def by_cirq_collector(backend, output, folder):
    cirq, circuit, a, _ = in_cirq()
    from sqem_cirq import Sampler

    collector = cirq.PauliSumCollector(circuit, cirq.Z(a), samples_per_term=SHOTS)
    collector.collect(Sampler(backend, seed=1))
    return collector.estimated_energy()


def by_qnode(backend, output, folder):
    qml = pytest.importorskip("pennylane")
    returns = {"value": lambda: qml.expval(qml.Z(0)), "distribution": qml.probs, "samples": qml.counts}[output]

    @sqem(backend=backend, seed=1)
    @qml.qnode(qml.device("default.qubit", wires=2), shots=SHOTS)
    def pair(angle):
        qml.RY(angle, 0)
        for _ in range(GATES):
            qml.CNOT([0, 1])
        return returns()

    found = pair(TURN)
    assert pair.last_result.why
    if output == "samples":
        assert sum(found.values()) == SHOTS
    return found if output == "value" else z_of(found) if output == "samples" else found @ [1, 1, -1, -1]


MITIGATED, AT_LEAST_BARE = ("value", "distribution"), ("samples",)
DOORS = {
    **dict.fromkeys([by_execute, by_checkpoint, by_decorator, by_batch, by_lower, by_command], MITIGATED),
    **dict.fromkeys([by_qiskit, by_cirq], ("value", "samples")),
    **dict.fromkeys([by_cirq_observables, by_cirq_collector], AT_LEAST_BARE),
    by_qnode: (*MITIGATED, *AT_LEAST_BARE),
}
CELLS = [pytest.param(door, each, id=f"{door.__name__}-{each}") for door, outputs in DOORS.items() for each in outputs]


def check(found, output):
    """Shot noise is about 0.01 bare, and the bias 0.18."""
    assert abs(found - IDEAL) < (IDEAL - BARE + 0.035 if output == "samples" else (IDEAL - BARE) / 2)


@pytest.mark.parametrize("kind", [Plain, Service, OwnShots, Exact])
@pytest.mark.parametrize(("door", "output"), CELLS)
def test_a_door_with_an_output_on_a_backend(door, output, kind, tmp_path):
    backend = kind()
    check(door(backend, output, tmp_path), output)
    assert backend.chooses_shots or output != "samples" or backend.shots_spent <= 1.1 * SHOTS


def executor_of(kind, lab):
    cirq = pytest.importorskip("cirq")

    def counts(circuit, shots=SHOTS):
        return lab.run([read(circuit)], shots)[0]

    def measurements(circuit):
        rows = [list(map(int, key)) for key in Counter(counts(circuit)).elements()]
        return pytest.importorskip("mitiq").MeasurementResult(rows)

    def density(circuit):
        noisy = [
            [op, cirq.depolarize(0.02, 2)(*op.qubits)] if len(op.qubits) == 2 else op for op in circuit.all_operations()
        ]
        return cirq.final_density_matrix(cirq.Circuit(noisy), dtype=np.complex128)

    def number(circuit):
        return float(density(circuit).diagonal().real @ [1, 1, -1, -1])

    if kind is np.ndarray:
        density.__annotations__["return"] = np.ndarray
    return {dict: counts, "measurements": measurements, np.ndarray: density, float: number}[kind]


@pytest.mark.parametrize("has_observable", [True, False])
@pytest.mark.parametrize("kind", [dict, "measurements", np.ndarray, float], ids=str)
def test_an_executor_of_any_type(kind, has_observable):
    cirq, circuit, a, b = in_cirq()
    lab = Plain()
    mitigated = sqem(executor_of(kind, lab), kind="executor", seed=1, observable="ZI" if has_observable else None)
    if kind is float and has_observable:
        with pytest.raises(SqemError, match="float"):
            mitigated(circuit)
        return
    found = mitigated(circuit + cirq.measure(a, b, key="m") if kind in (dict, "measurements") else circuit)
    assert mitigated.last_result.why
    if has_observable or kind is float:
        check(found, "value")
    elif kind is np.ndarray:
        check(found.diagonal().real @ [1, 1, -1, -1], "samples")
    else:
        counts = found if kind is dict else found.get_counts()
        assert sum(counts.values()) == lab.shots_spent == SHOTS
        check(z_of(counts), "samples")
