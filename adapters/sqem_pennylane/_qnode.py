"""`@sqem` on a QNode: a transform from its tape to superposed tapes, and from their results back."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from sqem_core import Circuit, Program, SqemError, SqemWarning, build, lower, noise
from sqem_core.compile import compile_program
from sqem_core.ir import Measurement, Operation
from sqem_core.support import parse_count
from sqem_pennylane._backend import DeviceBackend
from sqem_pennylane._gates import PennyLaneOperator, flatten, is_traced, read_gate
from sqem_pennylane._noise import warn_if_inverse_is_missed
from sqem_pennylane._pipeline import is_extrapolated, refuse_gradient_transforms
from sqem_pennylane._plan import Plan, Setting
from sqem_pennylane._read import check_measurements, read_operations, standard_order
from sqem_pennylane._readout import MOST_LISTED_WIRES, JobReadout, Readout, Style

_REFUSED = {
    "backend": "it runs on its own device",
    "observable": "it returns its own measurements, such as qml.expval(observable)",
    "compare": "call the undecorated QNode for the bare value",
    "precision": "it runs a fixed number of shots; use `execute` on its tape",
    "checkpoint": "PennyLane sends its circuits; use `execute` on its tape",
}
_TO_Z = {"X": "h", "Y": "sx"}


def decorate(qnode: Any, kind: str | None, options: Mapping[str, Any]) -> Any:
    """A new QNode, on a widened copy of the device if that is a simulator."""
    if kind is not None:
        raise SqemError(f"a QNode stays a QNode, so it cannot take kind={kind!r}.")
    options = {name: value for name, value in options.items() if value is not None and value is not False}
    for name in sorted(options.keys() & _REFUSED.keys()):
        raise SqemError(f"a QNode cannot take the option {name!r}: {_REFUSED[name]}.")
    shots = options.pop("shots", None)
    superposer = Superposer(qnode, options)
    if superposer.backend.device is not qnode.device:
        qnode = qnode.update(device=superposer.backend.device)
    if shots is not None:
        qnode = qml.set_shots(qnode, shots if isinstance(shots, list | tuple) else parse_count("shots", shots))
    return sqem(qnode, superposer)


@qml.transform
def sqem(tape: Any, superposer: Superposer) -> tuple[list[Any], Callable[..., Any]]:
    """Run the tape in superposition, and weigh the results so that its errors cancel."""
    refuse_gradient_transforms()
    with qml.QueuingManager.stop_recording():
        whole = superposer.with_wires(tape)
        runs = [Run(each, superposer) for each in qml.transforms.broadcast_expand(whole)[0]]

    def results_of(results: Sequence[Any], shots: int | None) -> Any:
        remaining = iter(results)
        rows = [run.values([next(remaining) for _ in run.tapes], shots) for run in runs]
        values = rows[0] if tape.batch_size is None else tuple(map(_stacked, zip(*rows, strict=True)))
        return values[0] if len(values) == 1 else values

    def process(results: Sequence[Any]) -> Any:
        with qml.QueuingManager.stop_recording():
            if not tape.shots.has_partitioned_shots:
                return results_of(results, tape.shots.total_shots)
            return tuple(results_of([each[i] for each in results], shots) for i, shots in enumerate(tape.shots))

    return [each for run in runs for each in run.tapes], process


def _stacked(values: Sequence[Any]) -> Any:
    if isinstance(values[0], dict):
        return list(values)
    if qml.math.ndim(values[0]):
        # Each member of a batch keeps its own number of shots, and an array needs one.
        fewest = min(qml.math.shape(value)[0] for value in values)
        values = [value[:fewest] for value in values]
    return qml.math.stack(values)


class Superposer:
    """What the transform needs to know of the QNode and of SQEM's options."""

    def __init__(self, qnode: Any, options: Mapping[str, Any]) -> None:
        self.options = dict(options)
        self.noise = list(noise.models(self.options.pop("noise", None))) or None
        self.seed = parse_count("seed", self.options.pop("seed"), least=0) if "seed" in options else None
        self.backend = DeviceBackend(qnode.device, self.seed)
        self.diff_method = qnode.diff_method
        if self.noise and self.backend.name != "default.mixed":
            raise SqemError(f"the option 'noise' needs a device that takes channels, not {self.backend.name}.")

    def __repr__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.options.items())

    def with_wires(self, tape: Any) -> Any:
        """A measurement with no wires means all of the user's, which must be settled before SQEM adds its own."""
        check_measurements(tape.measurements)
        declared = self.backend.declared.wires
        if declared is not None and (strays := [wire for wire in tape.wires if wire not in declared]):
            raise SqemError(f"the circuit uses the wires {strays}, which its device does not have.")
        wires = qml.wires.Wires(declared or standard_order(tape))
        settled = []
        for measurement in tape.measurements:
            if type(measurement) is kinds.StateMP and self.backend.name == "default.mixed":
                measurement = qml.density_matrix(wires)
            elif measurement.obs is None and not measurement.wires:
                measurement = copy.copy(measurement)
                measurement._wires = wires
            settled.append(measurement)
        return tape.copy(measurements=settled)

    def program(self, circuit: Circuit) -> Program:
        """Stretches with parameters are verified by their inverse, the one way that follows a parameter's changes."""
        if self.options.get("verification", "auto") != "auto":
            return build(circuit, **self.options)
        by_inverse = {"verification": "inverse"}
        if not any(operation.name == "protect" for operation in circuit.operations):
            return build(circuit, **self.options | (by_inverse if _has_parameters(circuit.operations) else {}))
        operations = [
            op.replace(options=by_inverse | dict(op.options or {}))
            if op.name == "protect" and _has_parameters(op.body)
            else op
            for op in circuit.operations
        ]
        return build(circuit.with_operations(operations), **self.options)

    def ask(self, setting: Setting, width: int, shots: Any, traced: bool) -> str:
        name, only_means = self.backend.name, not (setting.wants_distribution or setting.wants_shots)
        prefers_adjoint = self.diff_method == "best" and name.startswith("lightning.") and not shots
        if only_means and (self.diff_method == "adjoint" or prefers_adjoint):
            return "expvals"
        if width > MOST_LISTED_WIRES and shots and not traced:
            return "samples"
        if width > MOST_LISTED_WIRES and only_means:
            return "expvals"
        # On default.mixed, backpropagation through `probs` gives NaN wherever a probability is 0.
        backpropagates = traced and not shots and self.diff_method in ("best", "backprop") and not is_extrapolated()
        perfect_readout = not getattr(self.backend.declared, "readout_err", None)
        return "diagonal" if name == "default.mixed" and backpropagates and perfect_readout else "probs"


def _has_parameters(operations: Sequence[Operation]) -> bool:
    natives = [inner.native for operation in operations for inner in operation.walk() if inner.is_gate]
    return any(isinstance(native, PennyLaneOperator) and native.operator.data for native in natives)


class Run:
    """The tapes for one tape that has no batch, and the way back from their results."""

    def __init__(self, tape: Any, superposer: Superposer) -> None:
        self.superposer, self.shots = superposer, tape.shots
        self.traced = any(is_traced(value) for operator in tape.operations for value in operator.data)
        is_autograd = any(isinstance(value, qml.numpy.tensor) for op in tape.operations for value in op.data)
        # Given autograd's tensors, a QNode returns even a single mean as an array.
        means = kinds.ExpectationMP | kinds.VarianceMP
        self.as_arrays = [is_autograd and isinstance(each, means) for each in tape.measurements]
        circuit = read_operations(tape)
        self.index = {wire: qubit for qubit, wire in enumerate(circuit.native.wires)}
        self.plan = Plan(tape.measurements, circuit.native.wires)
        self.program = superposer.program(circuit)
        self.check_selection(tape.measurements)
        self.readouts = [self.readout(setting) for setting in self.plan.settings]
        self.tapes = [each for readout in self.readouts for each in readout.tapes]

    def values(self, results: Sequence[Any], shots: int | None) -> tuple[Any, ...]:
        remaining = iter(results)
        readings = {each.setting: each.read([next(remaining) for _ in each.tapes], shots) for each in self.readouts}
        values = [value(readings) for value in self.plan.values]
        return tuple(
            np.asarray(each) if is_array and isinstance(each, np.floating) else each
            for each, is_array in zip(values, self.as_arrays, strict=True)
        )

    def check_selection(self, measurements: Sequence[Any]) -> None:
        names = {superposition.selection.name for superposition in self.program.superpositions}
        if "virtual" in names and any(each.wants_shots or each.state_of for each in self.plan.settings):
            raise SqemError(
                "selection='virtual' gives signed weights, which samples, counts and states cannot carry. "
                "Return qml.expval or qml.probs, or use selection='probabilistic'."
            )
        if "auto" in names and all(isinstance(each, kinds.SampleMP | kinds.CountsMP) for each in measurements):
            warnings.warn(
                "kept shots cannot carry the virtual selection, and on short circuits are worse than bare. "
                "Return qml.expval or qml.probs, or say selection='probabilistic'.",
                SqemWarning,
                stacklevel=2,
            )

    def readout(self, setting: Setting) -> Readout | JobReadout:
        superposer, backend = self.superposer, self.superposer.backend
        basis = {qubit: axis for qubit, axis in setting.basis.items() if isinstance(axis, str) and axis != "Z"}
        program = self.measuring(setting)
        fitted = any(level.selection.needs_fitting for each in program.superpositions for level in each.levels)
        if program.passes or fitted:
            return self.through_job(setting, program, basis)
        experiment = compile_program(program, backend, superposer.noise, basis)
        warn_if_inverse_is_missed(experiment.circuit, backend.declared)
        ask = superposer.ask(setting, experiment.circuit.num_bits, self.shots, self.traced)
        return Readout(setting, experiment, backend, Style(ask, self.shots))

    def measuring(self, setting: Setting) -> Program:
        """The program, ending with the rotations of observables that are not Paulis, and the setting's measurements."""
        steps = list(self.program.steps)
        for last in self.program.measurements:
            if last.bit is not None:
                # A qml.measure that nothing reads still collapses its wire for what is measured after it.
                qubits = (last.qubit,)
                steps += [Operation("measure", qubits, bits=(last.bit,)), Operation("id", qubits, noiseless=True)]
        for observable in {id(axis): axis for axis in setting.basis.values() if not isinstance(axis, str)}.values():
            for gate in flatten(observable.diagonalizing_gates()):
                steps.append(read_gate(gate, tuple(self.index[wire] for wire in gate.wires)).replace(role="scaffold"))
        return self.program.replace(steps=tuple(steps), measurements=tuple(map(Measurement, setting.qubits)))

    def through_job(self, setting: Setting, program: Program, basis: Mapping[int, str]) -> JobReadout:
        option = "'passes'" if program.passes else "'selection' with corrections that are yet to be fitted"
        for obstacle, present in (
            ("a gradient or jit", self.traced),
            ("a state", setting.state_of),
            ("qml.measure", program.circuit.num_bits),
        ):
            if present:
                raise SqemError(f"on a QNode, the option {option} cannot be combined with {obstacle}. Leave it out.")
        rotations = [Operation(_TO_Z[axis], (qubit,), role="scaffold") for qubit, axis in basis.items()]
        superposer = self.superposer
        program = program.replace(steps=(*program.steps, *rotations))
        job = lower(program, "pennylane", superposer.backend, superposer.noise, seed=superposer.seed)
        return JobReadout(setting, job, superposer.backend, self.shots)
