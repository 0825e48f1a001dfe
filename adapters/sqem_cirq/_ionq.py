"""IonQ's service, as jobs that are submitted once and can be fetched again."""

import copy
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_ionq
import numpy as np

from sqem_cirq._backends import SamplerBackend
from sqem_cirq._lower import lower, read_together
from sqem_core import Circuit, SqemError
from sqem_core.support import Shots, with_shots


class IonQBackend(SamplerBackend):
    """For a `cirq_ionq.Sampler`, or a `Service` with a default target."""

    max_circuits = 1
    early_readout = False
    gates = frozenset(
        ["x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg", "rx", "ry", "rz", "cx", "swap", "rxx", "ryy", "rzz"]
    )

    def __init__(self, target: Any, seed: int | None) -> None:
        super().__init__(target.sampler() if isinstance(target, cirq_ionq.Service) else target)
        self.service, self.seed = self.sampler._service, seed
        self.target = self.sampler._target or self.service._client.default_target
        if self.target is None:
            raise SqemError("IonQ needs a target: give service.sampler(target='qpu') or target='simulator'.")
        self.name = f"IonQ's {self.target}"

    def lower(self, circuit: Circuit) -> cirq.Circuit:
        """On `LineQubit`s from 0, with each gate in the one form that the serializer knows."""
        for operation in circuit.operations:
            if operation.name in ("channel", "delay"):
                raise SqemError(f"{self.name} cannot run {operation!r}. Take it out of the circuit.")
        plain = [operation.replace(native=None) for operation in circuit.operations]
        return lower(read_together(circuit.with_operations(plain)), cirq.LineQubit.range(circuit.num_qubits))

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[dict[str, int]]:
        return [self.fetch(self.submit([circuit], own), [circuit])[0] for circuit, own in with_shots(circuits, shots)]

    def submit(self, circuits: Sequence[Circuit], shots: int) -> str:
        """Send one job, exactly once, and give its id."""
        (circuit,) = circuits
        program = cirq_ionq.Serializer().serialize_single_circuit(self.lower(circuit), self.service.job_settings)
        # The client would repeat a request whose answer was lost, and so could pay twice.
        client = copy.copy(self.service._client)
        client.max_retry_seconds = 0
        try:
            return str(client.create_job(program, repetitions=shots, target=self.target)["id"])
        except TimeoutError as error:
            raise SqemError(
                f"{self.name} did not confirm the job ({error}). It was not sent again, since it may have been "
                "accepted: look at service.list_jobs() before you retry."
            ) from error

    def fetch(self, job_id: str, circuits: Sequence[Circuit]) -> list[dict[str, int]]:
        """Wait for a job and give its counts, the same each time."""
        (circuit,), timeout = circuits, self.sampler._timeout_seconds
        job = self.service.get_job(job_id)
        (result,) = job.results() if timeout is None else job.results(timeout_seconds=timeout)
        is_ideal = isinstance(result, cirq_ionq.SimulatorResult)
        shares = result.probabilities() if is_ideal else result.counts()
        weights, shots = np.array(list(shares.values()), dtype=float), job.repetitions()
        if not weights.sum() > 0:
            raise SqemError(f"the job {job_id} on {self.name} came back with no shots.")
        weights /= weights.sum()
        generator = np.random.default_rng(zlib.crc32(job_id.encode()) if self.seed is None else self.seed)
        tallies = generator.multinomial(shots, weights) if is_ideal else _whole_numbers(weights * shots)
        qubits = [circuit.measured.get(bit) for bit in range(circuit.num_bits)]
        counts: Counter[str] = Counter()
        for outcome, tally in zip(shares, tallies.tolist(), strict=True):
            values = format(outcome, f"0{result.num_qubits()}b")
            counts["".join("0" if qubit is None else values[qubit] for qubit in qubits)] += tally
        return [dict(+counts)]


def _whole_numbers(amounts: np.ndarray) -> np.ndarray:
    """IonQ reports rounded frequencies, whose counts do not add up to the shots. These do."""
    whole = np.floor(amounts).astype(int)
    whole[np.argsort(whole - amounts, kind="stable")[: round(amounts.sum()) - whole.sum()]] += 1
    return whole
