"""A tape's job as tapes for the QNode's own device, so that PennyLane differentiates them in its usual ways."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from sqem_core import Circuit, Program, Result, SqemError, lower
from sqem_core.compile import compile_program
from sqem_core.estimate import Sample, bit_rows
from sqem_core.ir import Operation
from sqem_core.noise import Model
from sqem_pennylane import _asking
from sqem_pennylane._backend import DeviceBackend
from sqem_pennylane._gates import PennyLaneOperator, is_traced
from sqem_pennylane._noise import warn_if_inverse_is_missed
from sqem_pennylane._pipeline import is_extrapolated
from sqem_pennylane._read import read_operations
from sqem_pennylane._requests import OF_STATE, Request, Requests

_ROUNDING = 1e-14


@dataclass(frozen=True)
class OwnDevice:
    """How a QNode runs on the device that it was made with. `rng` puts kept shots in an order."""

    backend: DeviceBackend
    diff_method: Any
    noise: Sequence[Model] | None
    seed: int | None
    options: dict[str, Any]
    rng: np.random.Generator
    last: list[Result] = field(default_factory=list)

    def run(self, tape: Any) -> Run:
        return Run(tape, self)


class Run:
    """The tapes for one tape that has no batch, and the way back from their results."""

    def __init__(self, tape: Any, device: OwnDevice) -> None:
        self.device, self.measurements = device, tape.measurements
        values = [value for operator in tape.operations for value in operator.data]
        self.traced, self.shots = any(map(is_traced, values)), list(tape.shots)
        circuit = read_operations(tape)
        circuit = circuit.with_operations([_with_traced_parameters(op) for op in circuit.operations])
        self.requests = Requests(circuit, tape.measurements, device.options)
        self.requests.check_selection()
        self.jobs = [_AskedJob(request, self) for request in self.requests.each]
        of_state = [wire for each in tape.measurements if isinstance(each, OF_STATE) for wire in each.wires]
        self.state = _KeptState(self.requests, list(dict.fromkeys(of_state)), device) if of_state else None
        self.tapes = [ask.tape for job in self.jobs for ask in job.asks] + ([self.state.tape] if self.state else [])

    def values(self, results: Sequence[Any], copy: int | None) -> list[Any]:
        """A value for each measurement. `copy` is the place in a shot vector, if there is one."""
        remaining = iter(results if copy is None else [each[copy] for each in results])
        found = [job.result([next(remaining) for _ in job.asks], copy or 0) for job in self.jobs]
        self.device.last[:] = found[:1]
        values = self.requests.values(found, self.device.rng)
        if self.state:
            state, wires = self.state.normalised(next(remaining)), qml.wires.Wires(self.state.wires)
            for place, measurement in enumerate(self.measurements):
                if isinstance(measurement, OF_STATE):
                    values[place] = measurement.process_density_matrix(state, wires)
        return [values[place] for place in range(len(self.measurements))]


def _with_traced_parameters(operation: Operation) -> Operation:
    """A custom gate lists the parameters that a gradient follows, which tells passes not to ask for its matrix."""
    if operation.body:
        return operation.replace(body=tuple(map(_with_traced_parameters, operation.body)))
    if operation.name == "unitary" and isinstance(operation.native, PennyLaneOperator) and not operation.params:
        scalars = (qml.math.ravel(value)[0] for value in operation.native.operator.data if is_traced(value))
        return operation.replace(params=tuple(scalars))
    return operation


class _AskedJob:
    """One request's job, with a tape for each of its circuits."""

    def __init__(self, request: Request, run: Run) -> None:
        self.request, self.run = request, run
        device, options = run.device, run.requests.options
        source, observable = request.source, request.words or None
        self.job = lower(
            source, "neutral", device.backend, device.noise, observable=observable, seed=device.seed, **options
        )
        self.has_passes = bool(source.passes if isinstance(source, Program) else options.get("passes"))
        circuits = self.job.flat_circuits
        splits = [
            self.job.split_shots(shots * request.bases) if len(circuits) > request.bases else [shots] * len(circuits)
            for shots in run.shots
        ]
        self.asks = [self.ask(number, [split[number] for split in splits]) for number in range(len(circuits))]
        warn_if_inverse_is_missed(circuits[0], device.backend.declared)

    def ask(self, number: int, shots: Sequence[int]) -> _asking.Probabilities:
        """The way in which this device is best asked for one of the job's circuits."""
        run, backend, method = self.run, self.run.device.backend, self.run.device.diff_method
        circuit = self.job.flat_circuits[number]
        given = circuit, backend.lower(circuit), shots
        is_wide = len(circuit.measured) > _asking.MOST_LISTED_WIRES
        if is_wide and shots and not run.traced:
            return _asking.Shots(*given)
        only_means = all(isinstance(each, kinds.ExpectationMP | kinds.VarianceMP) for each in run.measurements)
        prefers_adjoint = method == "best" and backend.name.startswith("lightning.") and not shots
        if (is_wide and self.request.words) or (only_means and (method == "adjoint" or prefers_adjoint)):
            if needed := self.job.needed_means(number):
                return _asking.Means(*given, *needed)
            if method == "adjoint":
                return _asking.Projections(*given)
        backpropagates = run.traced and not shots and method in ("best", "backprop") and not is_extrapolated()
        if backend.name == "default.mixed" and backpropagates and not getattr(backend.declared, "readout_err", None):
            return _asking.Diagonal(*given)
        return _asking.Probabilities(*given)

    def result(self, results: Sequence[Any], copy: int) -> Result:
        samples = [
            ask.sample(result, list(ask.tape.shots)[copy] if ask.tape.shots else None)
            for ask, result in zip(self.asks, results, strict=True)
        ]
        if any(map(_is_being_compiled, samples)):
            self.check_compilable()
        try:
            return self.job.combine(samples)
        except SqemError as error:
            raise SqemError(str(error), raw=[sample.counts() for sample in samples]) from None

    def check_compilable(self) -> None:
        if any(isinstance(each, kinds.SampleMP | kinds.CountsMP) for each in self.run.measurements):
            raise SqemError("the number of kept shots varies, so qml.sample cannot be compiled. Call it without jit.")
        if self.has_passes:
            raise SqemError(
                "passes decide what to do from the values that they see, and jit hides those. Call it without jit, "
                "or give @sqem a `backend`, such as 'simulator' or this very device."
            )


def _is_being_compiled(sample: Sample) -> bool:
    return sample.tensor is not None and bool(np.isnan(sample.frequencies).all())


class _KeptState:
    """The density matrix of the kept shots on some wires."""

    def __init__(self, requests: Requests, wires: list[Any], device: OwnDevice) -> None:
        program = requests.program(Request()).replace(measurements=())
        fitted = any(level.selection.needs_fitting for each in program.superpositions for level in each.levels)
        if program.passes or fitted:
            option = "'passes'" if program.passes else "'selection' with corrections that are yet to be fitted"
            raise SqemError(f"on a QNode, the option {option} cannot be combined with a state. Leave it out.")
        experiment = compile_program(program, device.backend, device.noise)
        circuit: Circuit = experiment.circuit
        warn_if_inverse_is_missed(circuit, device.backend.declared)
        lowered, checked = device.backend.lower(circuit), [bit for c in experiment.layout.checks for bit in c.bits]
        outcomes = np.zeros((2 ** len(checked), circuit.num_bits), dtype=np.uint8)
        outcomes[:, checked] = bit_rows(np.arange(len(outcomes)), len(checked))
        self.wires, self.is_kept = wires, experiment.layout.weights(outcomes, kept=True)
        read = [*(lowered.qubits[requests.index[wire]] for wire in wires), *(lowered.bits[bit] for bit in checked)]
        self.tape = qml.tape.QuantumScript(lowered.operators, [qml.density_matrix(read)])

    def normalised(self, whole: Any) -> Any:
        size, outcomes = 2 ** len(self.wires), len(self.is_kept)
        blocks = qml.math.reshape(whole, (size, outcomes, size, outcomes))
        state: Any = sum(blocks[:, outcome, :, outcome] for outcome in np.flatnonzero(self.is_kept))
        total = qml.math.sum(qml.math.real(state[np.arange(size), np.arange(size)]))
        if not qml.math.is_abstract(total) and not total > _ROUNDING:
            raise SqemError("no shot survived the selection. Use fewer branches or a shorter circuit.")
        return state / total
