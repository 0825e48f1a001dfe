"""A QNode on `backend=`: a PennyLane device that hands the user's tapes to the core, and differentiates them."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import Box
from pennylane import measurements as kinds

from sqem_core import Circuit, Program, Result, Simulator, SqemError, execute, execute_batch
from sqem_core.choose import Memory
from sqem_core.ir import GATES, Operation, Symbol
from sqem_core.noise import Model
from sqem_core.run import execute_shifted
from sqem_pennylane._gates import flatten, read_gate
from sqem_pennylane._read import read_operations
from sqem_pennylane._requests import OF_STATE, Request, Requests

_STEP = 1e-5
"""For central differences of exact values. Rounding and curvature then both leave errors near 1e-10."""
_FIRST_ORDER_ONLY = "with `backend`, a QNode has only first derivatives. Leave it out, and use backpropagation."
_OWN_NAMES = ("simulator", "builtin", "default")


class BackendDevice(qml.devices.Device):
    """Takes tapes with no batch and no shot vector, whose measurements `Terms` has broken up."""

    name = "sqem"

    def __init__(
        self, backend: object, noise: Sequence[Model] | None, seed: int | None, options: dict[str, Any]
    ) -> None:
        super().__init__()
        self.backend, self.noise, self.seed, self.options = backend, noise, seed, options
        self.is_built_in = isinstance(backend, Simulator) or (
            isinstance(backend, str) and backend.lower() in _OWN_NAMES
        )
        self.rng = np.random.default_rng(seed)
        self.memory, self.last = Memory(), list[Result]()
        self.is_seeded = seed is not None
        # Exact values all get the same twirls, so that they are one smooth function of the parameters.
        self.exact_seed = int(self.rng.integers(2**31)) if seed is None else seed

    def run(self, tape: Any) -> Run:
        return Run(tape, self)

    def is_exact(self, tape: Any) -> bool:
        return self.is_built_in and not tape.shots

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        config = config or qml.devices.ExecutionConfig()
        own = self.supports_derivatives(config)
        return dataclasses.replace(config, use_device_gradient=own, grad_on_execution=False)

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        return qml.CompilePipeline()

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        return execution_config is None or execution_config.gradient_method in ("device", "best")

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        with qml.QueuingManager.stop_recording():
            values: dict[int, list[Any]] = {}
            for places in self._batches(circuits):
                tapes = [circuits[place] for place in places]
                found = map(self._exact_values, tapes) if self.is_exact(tapes[0]) else self.results_for(tapes)
                values.update(zip(places, found, strict=True))
        return tuple(_unwrapped(values[place]) for place in range(len(circuits)))

    def compute_derivatives(self, circuits: Any, execution_config: Any = None) -> Any:
        with qml.QueuingManager.stop_recording():
            slopes: dict[int, list[list[Any]]] = {}
            for places in self._batches(circuits):
                tapes = [circuits[place] for place in places]
                found = map(self._exact_slopes, tapes) if self.is_exact(tapes[0]) else self._shifted_slopes(tapes)
                slopes.update(zip(places, found, strict=True))
        return tuple(
            _unwrapped([_unwrapped([np.asarray(row[m]) for row in slopes[place]]) for m in range(len(t.measurements))])
            for place, t in enumerate(circuits)
        )

    def execute_and_compute_derivatives(self, circuits: Any, execution_config: Any = None) -> Any:
        return self.execute(circuits), self.compute_derivatives(circuits)

    def _batches(self, tapes: Sequence[Any]) -> list[list[int]]:
        """The places of the tapes that have the same shots."""
        batches: dict[int | None, list[int]] = {}
        for place, tape in enumerate(tapes):
            batches.setdefault(tape.shots.total_shots, []).append(place)
        return list(batches.values())

    def next_seed(self) -> int | None:
        return int(self.rng.integers(2**31)) if self.is_seeded else None

    def _exact_values(self, tape: Any) -> list[Any]:
        requests = Requests(read_operations(tape), tape.measurements, self.options)
        settings = {"backend": self.backend, "noise": self.noise, "seed": self.exact_seed, **requests.options}
        results = [execute(each.source, observable=each.words or None, **settings) for each in requests.each]
        return self.answers(requests, results)

    def _exact_slopes(self, tape: Any) -> list[list[Any]]:
        """For each trainable parameter, the derivative of each measurement."""
        slopes = []
        for place, value in zip(tape.trainable_params, _trainable_values(tape), strict=True):
            up, down = (self._exact_values(tape.bind_new_parameters([value + h], [place])) for h in (_STEP, -_STEP))
            slopes.append(_quotients(up, down))
        return slopes

    def results_for(self, tapes: Sequence[Any]) -> list[list[Any]]:
        batch = _Batch([Requests(read_operations(tape), tape.measurements, self.options) for tape in tapes])
        results = execute_batch(batch.sources, memory=self.memory, **self._settings(batch, tapes[0]))
        return [self.answers(*pair) for pair in zip(batch.each, batch.by_tape(results), strict=True)]

    def _shifted_slopes(self, tapes: Sequence[Any]) -> list[list[list[Any]]]:
        symbolic = [_with_symbols(tape) for tape in tapes]
        if any(isinstance(measurement, OF_STATE) for tape in tapes for measurement in tape.measurements):
            raise SqemError("a state has a gradient only on the QNode's own device, or the built-in simulator.")
        pairs = zip(symbolic, tapes, strict=True)
        batch = _Batch([Requests(circuit, tape.measurements, self.options) for (circuit, _), tape in pairs])
        points = [point for (_, point), requests in zip(symbolic, batch.each, strict=True) for _ in requests.each]
        shifted = execute_shifted(batch.sources, parameters=points, **self._settings(batch, tapes[0]))
        slopes = []
        for (_, point), requests, own in zip(symbolic, batch.each, batch.by_tape(shifted), strict=True):
            sides = [[[each.moved(name, h) for each in own] for h in (_STEP, -_STEP)] for name in point]
            slopes.append([_quotients(*(self.answers(requests, side) for side in both)) for both in sides])
        return slopes

    def _settings(self, batch: _Batch, tape: Any) -> dict[str, Any]:
        run = {"backend": self.backend, "noise": self.noise, "shots": tape.shots.total_shots, "seed": self.next_seed()}
        return run | {"observables": batch.observables, **batch.each[0].options}

    def answers(self, requests: Requests, results: Sequence[Result], shots: int | None = None) -> list[Any]:
        values = requests.values(results, self.rng, shots)
        self.last[:] = results[:1]
        of_state = {place: each for place, each in enumerate(requests.measurements) if isinstance(each, OF_STATE)}
        if of_state:
            state = execute(requests.program(Request()), self.backend, noise=self.noise).state
            wires = qml.wires.Wires(list(requests.index))
            values |= {place: each.process_density_matrix(state, wires) for place, each in of_state.items()}
        return [values[place] for place in range(len(requests.measurements))]


@dataclass
class _Batch:
    """The requests of several tapes, as the items of one call."""

    each: list[Requests]

    def __post_init__(self) -> None:
        any_built = any(isinstance(source, Program) for source in self.sources)
        if any_built or any(requests.options.keys() != self.each[0].options.keys() for requests in self.each):
            for requests in self.each:
                requests.build_all()

    @property
    def sources(self) -> list[Any]:
        return [request.source for requests in self.each for request in requests.each]

    @property
    def observables(self) -> list[Any]:
        return [request.words or None for requests in self.each for request in requests.each]

    def by_tape(self, results: Sequence[Any]) -> list[list[Any]]:
        remaining = iter(results)
        return [[next(remaining) for _ in requests.each] for requests in self.each]


class Run:
    """One tape that has no batch as tapes for a `BackendDevice`: one for each entry of a shot vector."""

    def __init__(self, tape: Any, device: BackendDevice) -> None:
        self.count = len(tape.measurements)
        if any(isinstance(value, Box) and isinstance(value._value, Box) for op in tape.operations for value in op.data):  # noqa: SLF001
            raise SqemError(_FIRST_ORDER_ONLY)
        operators = list(flatten(tape.operations))
        operators = operators if device.is_exact(tape) else _shiftable(operators)
        Requests(read_operations(tape), tape.measurements, device.options).check_selection()
        self.tapes = [qml.tape.QuantumScript(operators, tape.measurements, shots) for shots in tape.shots or [None]]

    def values(self, results: Sequence[Any], copy: int | None) -> list[Any]:
        """A value for each measurement. `copy` is the place in a shot vector, if there is one."""
        result = results[copy or 0]
        values = [result] if self.count == 1 else list(result)
        for value in values:
            if qml.math.get_interface(value) == "torch" and value.requires_grad:
                value.register_hook(_refuse_second_derivative)
        return values


def _refuse_second_derivative(_: Any) -> None:
    """Torch records its backward pass only for a further derivative, which PennyLane would give as 0."""
    if sys.modules["torch"].is_grad_enabled():
        raise SqemError(_FIRST_ORDER_ONLY)


def _shiftable(operators: Sequence[Any]) -> list[Any]:
    """Trainable gates as standard ones, which have a rule for shifting. PennyLane follows them through this."""
    found = []
    for operator in operators:
        is_trainable = any(map(qml.math.requires_grad, operator.data)) and operator.has_decomposition
        if is_trainable and isinstance(operator, qml.ops.Conditional):
            found += [qml.ops.Conditional(operator.meas_val, part) for part in _shiftable([operator.base])]
        elif is_trainable and read_gate(operator, ()).name not in GATES:
            found += _shiftable(list(flatten(operator.decomposition())))
        else:
            found.append(operator)
    return found


def _trainable_values(tape: Any) -> list[float]:
    if any(isinstance(each, kinds.SampleMP | kinds.CountsMP) for each in tape.measurements):
        raise SqemError("samples and counts have no gradient. Return qml.expval or qml.probs.")
    values = tape.get_parameters()
    if any(np.ndim(value) or np.iscomplexobj(value) for value in values):
        raise SqemError("with `backend`, only real angles can be trained, not matrices. Leave `backend` out.")
    return [float(value) for value in values]


def _with_symbols(tape: Any) -> tuple[Circuit, dict[str, float]]:
    """The circuit with a symbol for each trainable angle, and their values in the tape's order."""
    angles = [_Angle(value) for value in _trainable_values(tape)]
    names = {id(angle): f"angle {number}" for number, angle in enumerate(angles)}
    circuit = read_operations(tape.bind_new_parameters(angles, tape.trainable_params))

    def symbolic(operation: Operation) -> Operation:
        if operation.body:
            return operation.replace(body=tuple(map(symbolic, operation.body)))
        params = tuple(Symbol(names[id(p)]) if isinstance(p, _Angle) else p for p in operation.params)
        return operation.replace(params=params, native=None) if params != operation.params else operation

    circuit = circuit.with_operations([symbolic(operation) for operation in circuit.operations])
    if len(set(circuit.symbols)) < len(angles):
        raise SqemError("on this backend only the angles of gates can be trained. Use the built-in simulator.")
    return circuit, {names[id(angle)]: float(angle) for angle in angles}


class _Angle(float):
    """A trainable value, which can be told from equal ones once its tape has been read."""


def _quotients(up: Sequence[Any], down: Sequence[Any]) -> list[Any]:
    return [(above - below) / (2 * _STEP) for above, below in zip(up, down, strict=True)]


def _unwrapped(values: Sequence[Any]) -> Any:
    """PennyLane has no tuples of one."""
    return values[0] if len(values) == 1 else tuple(values)
