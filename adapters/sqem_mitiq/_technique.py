"""SQEM in the shape of Mitiq's own techniques."""

from __future__ import annotations

import functools
import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sqem_core import Backend, Circuit, Result, SqemError, SqemWarning, execute, execute_batch, lower, read
from sqem_core.choose import Chosen, Memory, leaves_protocol_open
from sqem_core.ir import final_measurements
from sqem_core.run import rows_from
from sqem_core.support import Decorated
from sqem_mitiq._executor import Executor, ExecutorBackend, counts_of, is_mitiq_executor
from sqem_mitiq._floats import from_floats, takes_floats
from sqem_mitiq._handover import FLOAT_REFUSAL, Handover, kind_of

_REFUSED = {
    "backend": "the executor is the backend",
    "shots": "the executor chooses its own, so pass them when you call it",
    "compare": "call the undecorated executor for the bare value",
    "precision": "use execute(circuit, backend=executor, precision=...)",
}


_ONLY_FLOATS = "The executor gives only a float, which nothing but extrapolation can improve."
_ONLY_SHOTS = (
    "Without an observable, nothing improves on an executor's own result at its price, so the circuit ran as it is. "
    "Give SQEM the observable, or name protocol='gate'."
)
_OF_A_RUN = ("checkpoint", "memory")


class Circuits(list[Any]):
    """The circuits to run for one of the user's, and what is needed to combine their results."""

    def __init__(self, circuit: Any, observable: Any, options: Mapping[str, Any]) -> None:
        if options.get("protocol") is None and leaves_protocol_open(circuit, **options):
            options = {**options, "protocol": "gate"}  # there is no device to choose for
        self.user, self.options = read(circuit), options
        self.result: Result | None = None
        self.job = lower(circuit, "neutral", _AsTheCircuit(self.user), observable=observable, **options)
        self.handovers = [Handover(flat) for flat in self.job.flat_circuits]
        self.has_observable = observable is not None
        self.counts: list[dict[str, float]] = []

    def combine(self, results: Sequence[Any]) -> Any:
        if len(results) != len(self.handovers):
            raise SqemError(f"there are {len(self.handovers)} circuit(s), but {len(results)} result(s).", raw=results)
        if kind_of(results[0]) == "float" and takes_floats(self.options, has_observable=self.has_observable):
            self.result = from_floats(self.user, self.options, results)
            return self.result.value
        self.counts = counts_of(self.handovers, results)
        result = self.result = self.job.combine(self.counts)
        return result.value if self.has_observable else _like(results[0], result, self)


class _AsTheCircuit(Backend):
    """An executor is known to do only what the circuits that it is given ask of it."""

    name = "the executor"
    simulator = True
    early_readout = False

    def __init__(self, user: Any) -> None:
        final = final_measurements(user)
        names = {step.name for i, outer in enumerate(user.operations) if i not in final for step in outer.walk()}
        self.reset, self.loops = "reset" in names, "while" in names
        self.feed_forward = not names.isdisjoint({"if", "while", "measure"})


def _like(sample: Any, result: Result, circuits: Circuits) -> Any:
    """The result in the type, and the bit order, of one that the executor gave."""
    kind = kind_of(sample)
    if kind == "density":
        raise SqemError(
            "density matrices can be combined only for an observable. For the state, use execute_with_sqem."
        )
    if result.shots:
        _check_selection(result, "kept shots")
    if kind == "measurements":
        import mitiq

        labels = sorted(sample.qubit_indices)
        qubits = list(circuits.user.measured.values()) or range(circuits.user.num_qubits)
        indices = tuple(labels[qubit] if len(labels) > max(qubits) else qubit for qubit in qubits)
        return mitiq.MeasurementResult(rows_from(result, np.random.default_rng(0)).tolist(), indices)
    if not isinstance(sample, Mapping):
        return result.to_native()
    found = result.counts if result.shots else result.probabilities
    if circuits.user.framework == "qiskit":
        found = result.to_native()
    return Counter(found) if type(sample) is Counter else dict(found) if type(sample) is dict else found


def _check_selection(result: Result, what: str) -> None:
    names = result.selection.split("+")
    if "virtual" in names:
        raise SqemError(
            f"{what} cannot carry the signed weights of selection='virtual'. Give SQEM the observable.", raw=result
        )
    if "auto" in names:
        warnings.warn(
            f"{what} cannot carry the virtual selection, and on short circuits may be worse than bare. "
            "Give SQEM the observable, as in @sqem(observable=...), or say selection='probabilistic'.",
            SqemWarning,
            stacklevel=2,
        )


class _Mitigated:
    """An executor, an observable and options, which together take the user's circuits to mitigated results."""

    def __init__(self, executor: Any, observable: Any, options: Mapping[str, Any]) -> None:
        self.options = {name: value for name, value in options.items() if value is not None and value is not False}
        if refused := sorted(self.options.keys() & _REFUSED.keys()):
            raise SqemError(f"an executor cannot take the option {refused[0]!r}: {_REFUSED[refused[0]]}.")
        self.executor, self.observable = Executor(executor), observable
        self.of_a_run = {"memory": Memory()} | {name: options[name] for name in _OF_A_RUN if name in options}
        self.options = {name: value for name, value in self.options.items() if name not in _OF_A_RUN}
        self.last_results: list[Result] = []
        if self.executor.gives == "float" and not takes_floats(
            self.settled(Circuit(1)), has_observable=observable is not None
        ):
            raise SqemError(FLOAT_REFUSAL)
        if observable is None and options.get("selection") == "virtual" and self.executor.gives not in (None, "counts"):
            raise SqemError("only an expectation value can carry selection='virtual' here. Give SQEM the observable.")

    def settled(self, source: Any) -> Mapping[str, Any]:
        """The options for a circuit. Without an observable, the executor's type leaves only one thing to choose."""
        if self.observable is not None or not leaves_protocol_open(source, **self.options):
            return self.options
        if self.executor.gives == "float":
            return {"passes": ["zne"], **self.options, "protocol": Chosen("none", _ONLY_FLOATS)}
        return {**self.options, "protocol": Chosen("none", _ONLY_SHOTS)}

    def __call__(self, given: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        many = isinstance(given, list | tuple)
        batched = many if self.executor.hints.batched is None else self.executor.hints.batched
        found = self.run(list(given) if many else [given], batched, args, kwargs)
        return found if many else found[0]

    def run(self, sources: list[Any], batched: bool, args: Sequence[Any], kwargs: Mapping[str, Any]) -> list[Any]:
        self.last_results = []
        if not sources or (self.observable is None and self.executor.gives == "density"):
            return [self.state(source, batched, args, kwargs) for source in sources]
        if self.observable is not None and any(leaves_protocol_open(source, **self.options) for source in sources):
            backend = self.as_backend(batched, args, kwargs)
            run: dict[str, Any] = self.options | self.of_a_run
            self.last_results = execute_batch(sources, backend, observable=self.observable, **run)
            return [each.value for each in self.last_results]
        if self.of_a_run.get("checkpoint"):
            raise SqemError("with these options, use execute(circuit, backend=executor, checkpoint=...).")
        plans = [Circuits(source, self.observable, self.settled(source)) for source in sources]
        symbols = dict.fromkeys(name for plan in plans for name in plan.user.symbols)
        if symbols and not args and not kwargs:
            raise SqemError(f"the circuit has unbound parameters: {', '.join(map(repr, symbols))}. Give them values.")
        # An executor that is given circuits with no measurement, and no observable, measures them itself.
        measure = self.observable is not None or any(plan.user.measured for plan in plans)
        results = self.executor.run([each for plan in plans for each in plan.handovers], measure, batched, args, kwargs)
        kind, is_bare = kind_of(results[0]), getattr(plans[0].options.get("protocol"), "why", "") == _ONLY_SHOTS
        if self.observable is None and (kind == "density" or (kind == "float" and is_bare)):
            self.executor.gives = kind
            return self.run(sources, batched, args, kwargs)
        remaining = iter(results)
        try:
            found = [plan.combine([next(remaining) for _ in plan.handovers]) for plan in plans]
        except SqemError as error:
            raise SqemError(str(error), raw=results, job=error.job) from error
        self.last_results = [plan.result for plan in plans if plan.result]
        if is_bare and not self.options.get("passes"):
            warnings.warn(_ONLY_SHOTS, SqemWarning, stacklevel=2)
        for plan in (plan for plan in plans if plan.counts):
            self.executor.check_waiting(plan.handovers[0], plan.counts[0], batched, args, kwargs)
        return found

    def as_backend(self, batched: bool, args: Sequence[Any], kwargs: Mapping[str, Any]) -> ExecutorBackend:
        """A decorated executor is called just as the user calls it, so it chooses its own shots."""
        backend = ExecutorBackend(self.executor)
        backend.batched, backend.args, backend.kwargs = batched, args, dict(kwargs)
        backend.takes_shots, backend.shots_per_circuit, backend.chooses_shots = False, True, not backend.simulator
        return backend

    def state(self, source: Any, batched: bool, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        result = execute(source, self.as_backend(batched, args, kwargs), **self.settled(source))
        self.last_results.append(result)
        if result.why == _ONLY_SHOTS:
            warnings.warn(_ONLY_SHOTS, SqemWarning, stacklevel=2)
        _check_selection(result, "a density matrix")
        return result.state


def execute_with_sqem(circuit: Any, executor: Any, observable: Any = None, **options: Any) -> Any:
    """The mitigated expectation value of `observable`, or without one a result of the executor's own type.

    The options are those of `sqem_core.build`.
    """
    mitigated = _Mitigated(executor, observable, options)
    return mitigated.run([circuit], bool(mitigated.executor.hints.batched), (), {})[0]


def mitigate_executor(executor: Any, observable: Any = None, **options: Any) -> Any:
    """An executor that runs each circuit with SQEM. It is batched, or a `mitiq.Executor`, if `executor` is."""
    mitigated = _Mitigated(executor, observable, options)
    function, signature, hints = mitigated.executor.function, mitigated.executor.signature, mitigated.executor.hints
    first = next(iter(signature.parameters), None)

    @functools.wraps(function, updated=())
    def with_sqem(*args: Any, **kwargs: Any) -> Any:
        if not args and first not in kwargs:
            raise SqemError(f"{mitigated.executor.name} needs a circuit as its first argument.")
        found = mitigated(args[0] if args else kwargs.pop(first or ""), args[1:], kwargs)
        results = mitigated.last_results
        vars(with_sqem)["last_result"] = vars(returned)["last_result"] = results[0] if len(results) == 1 else results
        return found

    gives = list[float] if hints.batched else float
    _annotate(with_sqem, signature, hints.annotation(signature.return_annotation) if observable is None else gives)
    decorated = Decorated(with_sqem, function, functools.partial(mitigate_executor, observable=observable, **options))
    returned = decorated
    if is_mitiq_executor(executor):
        import mitiq

        returned = mitiq.Executor(decorated, executor._max_batch_size)  # noqa: SLF001
    return returned


def _annotate(function: Callable[..., Any], signature: inspect.Signature, gives: Any) -> None:
    """A fresh dict, since `wraps` shares the user's; and no strings, since one that fails hides the rest from Mitiq."""
    given = {name: each.annotation for name, each in signature.parameters.items()} | {"return": gives}
    function.__annotations__ = {
        name: hint for name, hint in given.items() if hint is not signature.empty and not isinstance(hint, str)
    }
    function.__signature__ = signature.replace(return_annotation=gives)  # type: ignore[attr-defined]


def construct_circuits(circuit: Any, observable: Any = None, *, measure: bool = True, **options: Any) -> list[Any]:
    """The circuits to run, of the same type as `circuit`. For density matrices, ask for `measure=False`."""
    circuits = Circuits(circuit, observable, options)
    circuits.extend(handover.native(measure) for handover in circuits.handovers)
    return circuits


def combine_results(results: Sequence[Any], circuits: Any, observable: Any = None, **options: Any) -> Any:
    """The mitigated value, or without an observable the kept shots, from an executor's result for each circuit.

    `circuits` is the list that `construct_circuits` gave, or else the arguments that it was given.
    """
    if not isinstance(circuits, Circuits):
        if options.get("passes") and options.get("seed") is None:
            raise SqemError("passes may be random: give the list from construct_circuits, or the same seed to both.")
        circuits = Circuits(circuits, observable, options)
    return circuits.combine(list(results))
