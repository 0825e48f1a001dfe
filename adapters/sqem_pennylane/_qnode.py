"""`@sqem` on a QNode: a transform from its tape to those that are run, and from their results back."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from sqem_core import Circuit, SqemError, noise
from sqem_core.choose import Chosen, leaves_protocol_open
from sqem_core.compile import protocol_named
from sqem_core.run import chosen_options
from sqem_core.support import parse_count
from sqem_pennylane import _devices
from sqem_pennylane._amplitudes import with_smooth_preparations
from sqem_pennylane._any_backend import BackendDevice
from sqem_pennylane._backend import DeviceBackend
from sqem_pennylane._choosing import ChoosingDevice, opened
from sqem_pennylane._own_device import OwnDevice
from sqem_pennylane._pipeline import SqemQNode, adds_noise, chooser_runs, later_transforms
from sqem_pennylane._read import check_measurements, read_operations, standard_order
from sqem_pennylane._requests import OF_STATE, Requests
from sqem_pennylane._terms import Terms

_REFUSED = {
    "observable": "it returns its own measurements, such as qml.expval(observable)",
    "parameters": "it takes its values as arguments",
    "compare": "call the undecorated QNode for the bare value",
    "precision": "it runs a fixed number of shots; use `execute` on its tape",
    "checkpoint": "PennyLane sends its circuits; use `execute` on its tape",
}


def decorate(qnode: Any, kind: str | None, options: Mapping[str, Any]) -> Any:
    """A new QNode: on `backend` if there is one, and else on its own device, widened if that is a simulator."""
    if kind is not None:
        raise SqemError(f"a QNode stays a QNode, so it cannot take kind={kind!r}.")
    options = {name: value for name, value in options.items() if value is not None and value is not False}
    if refused := sorted(options.keys() & _REFUSED.keys()):
        raise SqemError(f"a QNode cannot take the option {refused[0]!r}: {_REFUSED[refused[0]]}.")
    shots, backend = options.pop("shots", None), options.pop("backend", None)
    models = list(noise.models(options.pop("noise", None))) or None
    seed = parse_count("seed", options.pop("seed"), least=0) if "seed" in options else None
    declared, own_shots = _devices.as_device(qnode.device), qnode.shots
    if backend is None and DeviceBackend(qnode.device).behind() is not None:
        backend = qnode.device
    chooser = None
    if protocol_named(options.get("protocol")).chooses or leaves_protocol_open(Circuit(1), models, **options):
        chooser = ChoosingDevice(backend or qnode.device, models, seed, dict(options), is_own=backend is None)
    runner: OwnDevice | BackendDevice
    if backend is None:
        own = DeviceBackend(qnode.device, seed)
        if models and own.name != "default.mixed":
            raise SqemError(
                f"the option 'noise' needs a device that takes channels, not {own.name}. "
                "Use default.mixed, or add backend='simulator'."
            )
        runner = OwnDevice(own, qnode.diff_method, models, seed, options, np.random.default_rng(seed or 0))
        qnode = qnode if own.device is qnode.device else qnode.update(device=own.device)
    else:
        _check_replaceable(declared, backend)
        runner = BackendDevice(backend, models, seed, options)
        qnode = qml.set_shots(qnode, own_shots).update(device=runner, diff_method="device", device_vjp=False)
    if shots is not None:
        qnode = qml.set_shots(qnode, shots if isinstance(shots, list | tuple) else parse_count("shots", shots))
    return sqem(SqemQNode.of(qnode), Superposer(runner, declared, chooser))


def _check_replaceable(device: Any, backend: object) -> None:
    if backend is not device and (len(_devices.layers(device)) > 1 or getattr(device, "readout_err", None)):
        raise SqemError(
            "`backend` takes the place of the QNode's device, so that device's noise and transforms would be lost. "
            "Give the noise as `noise`, or leave `backend` out."
        )


class Superposer:
    """What the transform needs to know.

    Attributes:
        runner: Where tapes are run once their options are settled.
        declared: The device that the QNode was declared with.
        chooser: If the protocol is left open: what runs a QNode that spends shots.
    """

    def __init__(self, runner: OwnDevice | BackendDevice, declared: Any, chooser: ChoosingDevice | None) -> None:
        self.runner, self.declared, self.chooser = runner, declared, chooser
        self.given = dict(runner.options)
        self.latest: OwnDevice | BackendDevice = runner
        self._chosen: dict[Hashable, dict[str, Any]] = {}

    def __repr__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.given.items())

    def runs(self, tapes: Sequence[Any]) -> list[Any]:
        tapes = list(map(with_smooth_preparations, tapes))
        if isinstance(self.runner, OwnDevice) and isinstance(own := self.runner.backend, DeviceBackend):
            own.noiseless = _devices.is_noiseless(self.declared) and not later_transforms()
        if self.chooser and chooser_runs():
            self.latest = self.chooser
        else:
            self.latest = self.runner
            tapes = self._settled(tapes) if self.chooser else tapes
        return [self.latest.run(tape) for tape in tapes]

    def _settled(self, tapes: Sequence[Any]) -> Sequence[Any]:
        """Choose once for each shape of circuit, so that every gradient is of one smooth function."""
        first, runner = tapes[0], self.runner
        if isinstance(runner, BackendDevice) and "protocol" not in self.given:
            return tapes  # an exact run on the built-in simulator is a superposition
        is_compiled = any(qml.math.is_abstract(value) for value in first.get_parameters(trainable_only=False))
        shape = is_compiled, tuple((op.name, op.wires) for op in first.operations), tuple(map(type, first.measurements))
        if shape not in self._chosen:
            self._chosen[shape] = self._choice(first, is_compiled)
        runner.options.clear()
        runner.options.update(self.given | self._chosen[shape])
        opens = (
            self.chooser
            and self.chooser.opens_composites
            and not protocol_named(runner.options.get("protocol")).superposes
        )
        return list(map(opened, tapes)) if opens else tapes

    def _choice(self, tape: Any, is_compiled: bool) -> dict[str, Any]:
        if any(operation.name == "protect" for operation in read_operations(tape).operations):
            return {"protocol": Chosen("gate", "The circuit marks regions to superpose.")}
        if is_compiled:
            return {"protocol": Chosen("gate", "Under jit no pilot can be run, so it is a superposition.")}
        if any(isinstance(each, OF_STATE) for each in tape.measurements):
            return {"protocol": Chosen("gate", "Only a superposition improves a state.")}
        if any(isinstance(each, kinds.SampleMP | kinds.CountsMP) for each in tape.measurements):
            return {"protocol": Chosen("none", "The shots go through a later transform, so they are left as they are.")}
        (numeric,), _ = qml.transforms.convert_to_numpy_parameters(tape)
        (request, *_), runner = (
            Requests(read_operations(numeric), numeric.measurements, {"protocol": "auto"}).each,
            self.runner,
        )
        backend: object = runner.backend
        if isinstance(backend, DeviceBackend) and (noisy := [step for step in later_transforms() if adds_noise(step)]):
            backend = backend.declared
            for step in noisy:
                backend = step(backend)
        run = tape.shots.total_shots, request.words or None, runner.noise, runner.seed
        return chosen_options(request.source, backend, *run, for_many_points=True, **self.given)

    def with_wires(self, tape: Any) -> list[Any]:
        """A measurement with no wires means all of the user's, which must be settled before SQEM adds its own."""
        check_measurements(tape.measurements)
        declared = self.declared.wires
        if declared is not None and (strays := [wire for wire in standard_order(tape) if wire not in declared]):
            raise SqemError(f"the circuit uses the wires {strays}, which its device does not have.")
        wires = qml.wires.Wires(declared or standard_order(tape))
        settled = []
        for measurement in tape.measurements:
            if type(measurement) is kinds.StateMP and _devices.name_of(self.declared) == "default.mixed":
                measurement = qml.density_matrix(wires)
            elif measurement.obs is None and not measurement.wires:
                measurement = copy.copy(measurement)
                measurement._wires = wires  # noqa: SLF001
            settled.append(measurement)
        return settled


class _NamedTransform(qml.transforms.core.Transform):
    """PennyLane's own transforms cannot be pickled. This one goes by its name, as a function does."""

    def __reduce__(self) -> str:
        return str(self.__name__)


@_NamedTransform
def sqem(tape: Any, superposer: Superposer) -> tuple[list[Any], Callable[..., Any]]:
    """Run the tape in superposition, and weigh the results so that its errors cancel."""
    if isinstance(superposer.runner, BackendDevice) and later_transforms():
        raise SqemError(
            "with `backend`, PennyLane never sees SQEM's circuits, so no transform can be applied to them. Apply it "
            "before @sqem. For noise in the scaffold too, use the option `noise`."
        )
    with qml.QueuingManager.stop_recording():
        terms = Terms(superposer.with_wires(tape))
        members = qml.transforms.broadcast_expand(tape.copy(measurements=terms.measurements))[0]
        runs = superposer.runs(members)
    parameters = tape.get_parameters(trainable_only=False)

    def results_of(results: Sequence[Any], copy: int | None) -> Any:
        remaining = iter(results)
        rows = [terms.values(run.values([next(remaining) for _ in run.tapes], copy)) for run in runs]
        columns = rows[0] if tape.batch_size is None else tuple(map(_stacked, zip(*rows, strict=True)))
        pairs = zip(columns, tape.measurements, strict=True)
        values = tuple(v if isinstance(m, OF_STATE) else _in_interface(v, parameters, results) for v, m in pairs)
        return values[0] if len(values) == 1 else values

    def process(results: Sequence[Any]) -> Any:
        with qml.QueuingManager.stop_recording():
            if not tape.shots.has_partitioned_shots:
                return results_of(results, None)
            return tuple(results_of(results, copy) for copy in range(tape.shots.num_copies))

    return [each for run in runs for each in run.tapes], process


def _stacked(values: Sequence[Any]) -> Any:
    if isinstance(values[0], dict):
        return list(values)
    if qml.math.ndim(values[0]):
        # Each member of a batch keeps its own number of shots, and an array needs one.
        fewest = min(qml.math.shape(value)[0] for value in values)
        values = [value[:fewest] for value in values]
    return qml.math.stack(values)


def _in_interface(value: Any, parameters: Sequence[Any], results: Sequence[Any]) -> Any:
    """A QNode returns the kind of array that it is given; for autograd, the kind that its device returns."""
    interface = qml.math.get_interface(*parameters)
    if interface in ("numpy", "scipy") or not isinstance(value, np.ndarray | np.floating):
        return value
    if interface == "autograd" and not any(isinstance(result, qml.numpy.tensor) for result in results):
        return np.asanyarray(value)
    return qml.math.asarray(value, like=interface)
