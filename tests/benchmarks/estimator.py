"""The Estimator beside the client-side one of qiskit-ibm-runtime 0.52 or later: `python -m tests.benchmarks.estimator`.

Both go through Runtime's real client, with twirling, readout mitigation and ZNE, to a stand-in for the service that
gives random bits at once. What is timed is everything from the call to the results but that stand-in.
"""

import json
import math
import time
import warnings
from unittest.mock import MagicMock, patch

import numpy as np
import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.decoders.executor_estimator.decoder import ClientSideEstimatorDecoder
from qiskit_ibm_runtime.decoders.executor_sampler.decoder import ClientSideSamplerResultDecoder
from qiskit_ibm_runtime.fake_provider import FakeTorino
from qiskit_ibm_runtime.results import QuantumProgramResult

import sqem_qiskit
from sqem_core import quote

SHOTS, QUBITS = 20_000, 50
_RUN = runtime.Executor.run


class Service:
    def __init__(self):
        self.bytes, self.seconds, self.items, self.rng = 0, 0.0, 0, np.random.default_rng(0)
        self.executor = patch.object(runtime.Executor, "run", autospec=True, side_effect=_RUN).start()
        snapshot = FakeTorino()
        client = MagicMock(backend_properties=lambda *_, **__: snapshot.properties().to_dict())
        service = MagicMock(spec=runtime.QiskitRuntimeService, _run=self.run, is_local=False)
        self.backend = runtime.IBMBackend(snapshot.configuration(), service, client, instance="none")
        self.backend.target  # noqa: B018 - built before anything is timed

    def run(self, program_id, inputs, **_):
        self.bytes += len(json.dumps(inputs, cls=runtime.RuntimeEncoder))
        start, program = time.process_time(), self.executor.call_args.args[1]
        self.items += len(program.items)
        found = [self.bits(item, program.shots) for item in program.items]
        result = QuantumProgramResult(found, passthrough_data=program.passthrough_data)
        is_sampler = not any(hasattr(item, "samplex") for item in program.items)
        decoder = ClientSideSamplerResultDecoder if is_sampler else ClientSideEstimatorDecoder
        self.seconds += time.process_time() - start
        return MagicMock(result=lambda: decoder.decode(result), job_id=lambda: f"job-{self.items}")

    def bits(self, item, shots):
        found = {each.name: self.rng.random((*item.shape, shots, each.size)) < 0.02 for each in item.circuit.cregs}
        flips = {f"measurement_flips.{name}": np.zeros_like(bits[..., :1, :]) for name, bits in found.items()}
        return found | flips if hasattr(item, "samplex") else found


def kicked_ising():
    angle, circuit = Parameter("t"), QuantumCircuit(QUBITS)
    for _ in range(5):
        circuit.rx(angle, range(QUBITS))
        for left in [*range(0, QUBITS - 1, 2), *range(1, QUBITS - 1, 2)]:
            circuit.rzz(-math.pi / 2, left, left + 1)
    isa = transpile(circuit, FakeTorino(), optimization_level=2, seed_transpiler=1)
    mean = SparsePauliOp.from_sparse_list([("Z", [qubit], 1 / QUBITS) for qubit in range(QUBITS)], QUBITS)
    return isa, mean.apply_layout(isa.layout), [[0.2], [0.5]]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pub = kicked_ising()
    options = {"resilience_level": 2, "default_shots": SHOTS}
    named = {"protocol": "none", "passes": ["twirl", "zne", "readout"], "checkpoint": False}
    for name, make in {
        "Runtime": lambda mode: runtime.EstimatorV2(mode=mode, options=options),
        "SQEM, the same techniques": lambda mode: sqem_qiskit.Estimator(mode=mode, options=options, **named),
        "SQEM, by default": lambda mode: sqem_qiskit.Estimator(mode=mode, options=options, checkpoint=False),
    }.items():
        service = Service()
        start = time.process_time()
        make(service.backend).run([pub]).result()
        seconds = time.process_time() - start - service.seconds
        patch.stopall()
        print(f"{name}: {seconds:.1f} s, {service.bytes / 1e6:.2f} MB in {service.items} circuit(s)", flush=True)
    backend, start = Service().backend, time.process_time()
    quote(pub[0], backend, shots=SHOTS, observable=pub[1], parameters=[{"t": value} for (value,) in pub[2]])
    print(f"quote: {time.process_time() - start:.1f} s")
