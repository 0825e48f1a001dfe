"""What all of Qiskit's backends share: a target, and circuits in its instruction set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import SessionEquivalenceLibrary
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import BasisTranslator, GateDirection, Optimize1qGatesDecomposition

from sqem_core import Backend, Circuit, SqemError
from sqem_core.ir import GATES, Operation, decompose
from sqem_qiskit._balance import balanced
from sqem_qiskit._calibrated_noise import CalibratedNoise, has_no_feedback
from sqem_qiskit._calibration import coupling, properties
from sqem_qiskit._device import Device
from sqem_qiskit._lower import lower
from sqem_qiskit._native import QiskitObject
from sqem_qiskit._results import counts, each_of
from sqem_qiskit._timing import Clock

_ONE_QUBIT_GATES = frozenset(name for name, gate in GATES.items() if gate.qubits == 1)
# IBM takes ten million executions in one job, which is this many circuits at its most shots.
_MOST_CIRCUITS = 100


class QiskitBackend(Backend):
    """Runs on a `BackendV2` through its `run`. Subclasses start their jobs in other ways."""

    def __init__(self, settings: Device, device: Any, seed: int | None) -> None:
        self.settings, self.device = settings, device
        self.target: Target | None = getattr(device, "target", None)
        self.name = str(getattr(device, "name", "") or type(settings.backend).__name__)
        own_seed = getattr(getattr(device, "options", None), "seed_simulator", None)
        self.seeded = seed is not None or own_seed is not None
        self.rng = np.random.default_rng(own_seed if seed is None else seed)
        if self.target is not None:
            self._describe(self.target)

    def _describe(self, target: Target) -> None:
        self.max_qubits, self.coupling = target.num_qubits or None, coupling(target)
        self.feed_forward, self.reset, self.loops = ("if_else" in target), ("reset" in target), ("while_loop" in target)
        if self.coupling is not None:
            self.properties = properties(target)
            # Passes twirl and fold CX and CZ, each of which is one gate on the device.
            self.gates = _ONE_QUBIT_GATES | {"cx", "cz"}
        configuration = self.device.configuration() if hasattr(self.device, "configuration") else None
        self.max_shots = getattr(configuration, "max_shots", None) or None
        limit = getattr(configuration, "max_experiments", None)
        self.max_circuits = self.device.max_circuits or (min(limit, _MOST_CIRCUITS) if limit else None)

    def next_seed(self) -> int:
        """Each job gets its own, since a simulator repeats its counts when it is given the same one."""
        return int(self.rng.integers(2**31))

    def native(self, circuit: Circuit) -> QuantumCircuit:
        """The circuit as this backend takes it. Nothing is merged across a barrier, and no two-qubit gate cancelled."""
        if self.target is None:
            return lower(circuit)
        small = circuit.with_operations(decompose(circuit.operations, self._is_translatable))
        try:
            native = self._translated(small, self.target)
        except QiskitError as error:
            raise SqemError(f"the circuit cannot be written in {self.name}'s instructions: {error.message}") from error
        timed = self.coupling and self.settings.schedule and self.target.dt and "delay" in self.target
        if timed and not native.has_control_flow_op():
            return Clock(self.target).scheduled(native, self.settings.decouple and "x" in self.target)
        return native

    def with_calibrated_noise(self, circuit: Circuit) -> Circuit | None:
        if self.target is None or not has_no_feedback(circuit):
            return None
        calibration = self.properties if self.coupling is not None else properties(self.target)
        return CalibratedNoise(self.device, self.target, calibration).written_into(
            self.native(circuit), circuit.registers
        )

    def _is_translatable(self, gate: Operation) -> bool:
        if gate.name in GATES:
            return self.gates is None or gate.name in self.gates
        own = gate.native.operation if isinstance(gate.native, QiskitObject) else None
        name = "unitary" if own is None else own.name
        known = self.target is not None and not self.coupling and name in self.target
        return known and (name == "unitary" or getattr(own, "_standard_gate", None) is not None)

    def _translated(self, circuit: Circuit, target: Target) -> QuantumCircuit:
        native, names = lower(circuit, target.num_qubits if self.coupling else None), list(target.operation_names)
        if not self.coupling:
            names += ["barrier", *(["quantum_channel", "kraus", "delay"] if self.simulator else [])]
            if set(names).issuperset(native.count_ops()) and not native.has_control_flow_op():
                return native
            # Qiskit's translator panics if it meets a matrix.
            plain = decompose(circuit.operations, lambda gate: gate.name in GATES)
            return BasisTranslator(SessionEquivalenceLibrary, names)(lower(circuit.with_operations(plain)))
        native = GateDirection(None, target)(BasisTranslator(SessionEquivalenceLibrary, names, target)(native))
        if self.settings.balance:
            native = balanced(native, circuit)
        again = BasisTranslator(SessionEquivalenceLibrary, names, target)
        return PassManager([again, Optimize1qGatesDecomposition(target=target)]).run(native)

    def start(self, natives: list[QuantumCircuit], shots: int) -> Any:
        seed = (
            {"seed_simulator": self.next_seed()}
            if self.seeded and hasattr(self.device.options, "seed_simulator")
            else {}
        )
        return self.device.run(natives, shots=shots, **seed)

    def run(self, circuits: Sequence[Circuit], shots: int) -> list[Any]:
        return self.collect(self.start([self.native(circuit) for circuit in circuits], shots), circuits)

    def collect(self, job: Any, circuits: Sequence[Circuit]) -> list[Any]:
        result = job.result()
        try:
            outcomes = each_of(result)
            if len(outcomes) != len(circuits):
                raise SqemError(f"{self.name} was sent {len(circuits)} circuit(s) and gave {len(outcomes)} result(s).")
            return [counts(outcome, circuit) for outcome, circuit in zip(outcomes, circuits, strict=True)]
        except SqemError as error:
            raise SqemError(str(error), raw=[result]) from error


class Resumable(QiskitBackend):
    """A service that finds its jobs again by their id, so that a run can resume in another process."""

    def submit(self, circuits: Sequence[Circuit], shots: int) -> str:
        job = self.start([self.native(circuit) for circuit in circuits], shots)
        self.__dict__.setdefault("_jobs", {})[job.job_id()] = job
        return str(job.job_id())

    def fetch(self, job_id: str, circuits: Sequence[Circuit]) -> list[Any]:
        job = self.__dict__.get("_jobs", {}).get(job_id)
        return self.collect(self.retrieve(job_id) if job is None else job, circuits)

    def retrieve(self, job_id: str) -> Any:
        return self.device.retrieve_job(job_id)
