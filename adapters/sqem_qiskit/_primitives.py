"""Qiskit's V2 primitives, with SQEM inside."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from qiskit.primitives import (
    BaseEstimatorV2,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    PubResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub

from sqem_core import Circuit, Result, SqemError, execute_batch, read
from sqem_core.choose import Memory
from sqem_core.run import Checkpoints, KeptShots, sample_kept
from sqem_core.support import parse_count
from sqem_qiskit._runtime_options import Settings, in_open_session, runtime_options
from sqem_qiskit._targets import is_runtimes

_DEFAULT_SHOTS = 1024
_GIVEN_BY_PUBS = ("parameters", "observable", "observables")


class _Results(np.ndarray):
    """SQEM's own results in a PUB's shape. Runtime's JSON writes them with `tolist`, and reads back only a list."""

    def tolist(self) -> Any:
        return np.atleast_1d(np.asarray(self)).tolist()


class _Primitive:
    """A backend and options. With a seed, each call still draws fresh shots, and the series of calls is repeatable."""

    _kind: ClassVar[str]

    def __init__(self, backend: object, mode: object, runtimes: object, options: Mapping[str, Any]) -> None:
        if refused := [name for name in _GIVEN_BY_PUBS if name in options]:
            raise SqemError(f"{refused[0]!r} is not an option of a primitive: give it in each PUB.")
        if backend is not None and mode is not None:
            raise SqemError("`mode` is Runtime's name for `backend`. Give only one of them.")
        self._backend = in_open_session(mode if backend is None else backend)
        self._runtimes = None if runtimes is None else runtime_options(self._kind, runtimes)
        self._options = {"memory": Memory(), **options}
        self._checkpoints = Checkpoints(self._options.pop("checkpoint", None))
        seed = self._options.pop("seed", None)
        self._seeds = None if seed is None else np.random.default_rng(parse_count("seed", seed, least=0))

    @property
    def options(self) -> Any:
        """IBM Runtime's options, which may be changed between calls."""
        self._runtimes = runtime_options(self._kind, self._runtimes)
        return self._runtimes

    def _started(self, work: Callable[..., Any], pubs: Sequence[Any], settings: Settings) -> Any:
        if self._seeds is None and settings.seed is not None:
            self._seeds = np.random.default_rng(settings.seed)
        job = PrimitiveJob(work, pubs, settings, None if self._seeds is None else int(self._seeds.integers(2**31)))
        job._submit()  # noqa: SLF001
        if is_runtimes(self._backend, "Session"):
            # Leaving a `with` closes the batch to new jobs, and the pilot's is not the last one.
            with suppress(Exception):  # the job's `result` raises it again
                job.result()
        return job

    def _options_under(self, settings: Settings) -> dict[str, Any]:
        """A technique that is named wins over the resilience level."""
        is_named = not self._options.keys().isdisjoint({"protocol", "passes"})
        return {**({} if is_named else settings.technique), **self._options}


class Estimator(_Primitive, BaseEstimatorV2):
    """Mitigated expectation values. All the PUBs of a call go out together, and share their calibrations.

    Args:
        backend: Anything that `execute` takes, or a `Batch` or `Session` of IBM's runtime.
        mode: The same, by Runtime's name. Inside `with Batch(...)` neither is needed.
        options: Runtime's `EstimatorOptions`, or a dict of them.
        settings: Those of `execute`. `shots` is for each set of parameter values, whose observables share them.
            `precision` is the default for PUBs that state none, and `shots` is then its cap.
    """

    _kind = "Estimator"

    def __init__(self, backend: object = None, options: object = None, *, mode: object = None, **settings: Any) -> None:
        super().__init__(backend, mode, options, settings)
        self._precision = self._options.pop("precision", None)

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> Any:
        """Start a job, and return at once. It runs until every standard error is within the PUB's precision."""
        settings = Settings(self._backend, self._runtimes)
        precision = next((each for each in (precision, self._precision) if each is not None), settings.precision)
        return self._started(self._run, [EstimatorPub.coerce(pub, precision) for pub in pubs], settings)

    def _run(self, pubs: Sequence[Any], settings: Settings, seed: int | None) -> Any:
        found: dict[int, Any] = {}
        for offset, precision in enumerate(dict.fromkeys(pub.precision or None for pub in pubs)):
            batch = {number: _Sweep(pub) for number, pub in enumerate(pubs) if (pub.precision or None) == precision}
            options: dict[str, Any] = {"shots": None if precision else settings.shots, **self._options_under(settings)}
            results = execute_batch(
                [sweep.circuit for sweep in batch.values() for _ in sweep.points],
                settings.backend,
                parameters=[point for sweep in batch.values() for point in sweep.points],
                observables=[wanted for sweep in batch.values() for wanted in sweep.observables],
                precision=precision,
                seed=None if seed is None else seed + offset,
                checkpoint=self._checkpoints.next(),
                **options,
            )
            remaining = iter(results)
            for number, sweep in batch.items():
                found[number] = _estimates(sweep, [next(remaining) for _ in sweep.points])
        return PrimitiveResult([found[number] for number in range(len(pubs))], metadata={"version": 2})


class _Sweep:
    """An Estimator's PUB as items: one for each set of parameter values, with the observables broadcast to it.

    Attributes:
        item_of: In the PUB's shape, the item that gives each value.
        place_of: In the PUB's shape, the place of each value among its item's observables.
    """

    def __init__(self, pub: Any) -> None:
        self.pub, self.circuit = pub, read(pub.circuit)
        self.points = _points(pub, self.circuit) if pub.size else []
        operators = pub.observables.sparse_observables_array().reshape(-1)
        self.item_of = np.broadcast_to(_numbered(pub.parameter_values.shape), pub.shape)
        operator_of = np.broadcast_to(_numbered(pub.observables.shape), pub.shape)
        self.place_of = np.zeros(pub.shape, dtype=int)
        wanted: list[list[int]] = [[] for _ in self.points]
        for index in np.ndindex(pub.shape):
            self.place_of[index] = len(wanted[self.item_of[index]])
            wanted[self.item_of[index]].append(operator_of[index])
        # Items that have the very same list are compiled once.
        lists = {numbers: [operators[number] for number in numbers] for numbers in set(map(tuple, wanted))}
        self.observables = [lists[tuple(numbers)] for numbers in wanted]

    def by_value(self, arrays: Sequence[Any]) -> np.ndarray:
        """In the PUB's shape, from an array over the observables of each item."""
        pairs = zip(self.item_of.flat, self.place_of.flat, strict=True)
        return np.array([arrays[item][place] for item, place in pairs], dtype=float).reshape(self.pub.shape)

    def by_item(self, values: Sequence[Any]) -> np.ndarray:
        """In the PUB's shape, from one value for each item."""
        return np.array([values[item] for item in self.item_of.flat]).reshape(self.pub.shape)


def _estimates(sweep: _Sweep, results: Sequence[Result]) -> Any:
    """All that the Estimator reports of one PUB, from the result of each of its items."""
    data = {
        "evs": sweep.by_value([result.value for result in results]),
        "stds": sweep.by_value([result.standard_error for result in results]),
        "uncertainties": sweep.by_value([result.uncertainty for result in results]),
    }
    if bare := [result.bare for result in results if result.bare]:
        data["bare_evs"] = sweep.by_value([result.value for result in bare])
        data["bare_stds"] = sweep.by_value([result.standard_error for result in bare])
    metadata = {
        "target_precision": sweep.pub.precision,
        "shots": sum(result.shots or 0 for result in results),
        "success_probability": sweep.by_item([result.success_probability for result in results]),
        "verdict": sweep.by_item([result.diagnosis.verdict for result in results]),
        "results": sweep.by_item(results).view(_Results),
        "circuit_metadata": sweep.pub.circuit.metadata,
    }
    return PubResult(DataBin(**data, shape=sweep.pub.shape), metadata)


class Sampler(_Primitive, BaseSamplerV2):
    """The shots that SQEM keeps, topped up until there are as many as were asked for.

    Args:
        backend: Anything that `execute` takes, or a `Batch` or `Session` of IBM's runtime.
        mode: The same, by Runtime's name. Inside `with Batch(...)` neither is needed.
        options: Runtime's `SamplerOptions`, or a dict of them.
        settings: Those of `execute`. `shots` is the default for PUBs that state none, and is itself 1,024 by default.
            At most `max_overhead` times that many are spent, by default 20.
    """

    _kind = "Sampler"

    def __init__(self, backend: object = None, options: object = None, *, mode: object = None, **settings: Any) -> None:
        super().__init__(backend, mode, options, settings)
        shots = self._options.pop("shots", None)
        self._shots = shots and parse_count("shots", shots)

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> Any:
        """Start a job, and return at once. Each PUB's metadata has what it cost, as `shots_spent`."""
        settings = Settings(self._backend, self._runtimes)
        shots = (self._shots or settings.shots or _DEFAULT_SHOTS) if shots is None else shots
        coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        for number, pub in enumerate(coerced):
            if not pub.circuit.cregs:
                raise SqemError(f"the circuit of PUB {number} has no classical register. Call its `measure_all`.")
        return self._started(self._run, coerced, settings)

    def _run(self, pubs: Sequence[Any], settings: Settings, seed: int | None) -> Any:
        circuits = [read(pub.circuit) for pub in pubs]
        items = [(pub, own, point) for pub, own in zip(pubs, circuits, strict=True) for point in _points(pub, own)]
        kept = sample_kept(
            [circuit for _, circuit, _ in items],
            settings.backend,
            [pub.shots for pub, _, _ in items],
            parameters=[point for _, _, point in items],
            seed=seed,
            checkpoint=self._checkpoints.next(),
            **self._options_under(settings),
        )
        remaining = iter(kept)
        pairs = zip(pubs, circuits, strict=True)
        found = [_samples(pub, circuit, [next(remaining) for _ in range(pub.size)]) for pub, circuit in pairs]
        return PrimitiveResult(found, metadata={"version": 2})


def _samples(pub: Any, circuit: Circuit, kept: Sequence[KeptShots]) -> Any:
    """A `BitArray` has one number of shots, so where the cap was met, all are cut to the fewest."""
    shots = min((len(each.rows) for each in kept), default=pub.shots)
    bits = np.zeros((len(kept), shots, circuit.num_bits), dtype=bool)
    written = list(circuit.measured)
    for own, each in zip(bits, kept, strict=True):
        own[:, written] = each.rows[:shots, : len(written)]
    bits = bits.reshape(*pub.shape, shots, circuit.num_bits)
    registers = {
        register.name: BitArray.from_bool_array(
            bits[..., [pub.circuit.find_bit(bit).index for bit in register]], order="little"
        )
        for register in pub.circuit.cregs
    }
    results = [each.result for each in kept]
    metadata = {
        "shots": shots,
        "shots_spent": sum(result.shots or 0 for result in results),
        "success_probability": np.reshape([result.success_probability for result in results], pub.shape),
        "results": np.reshape(np.array(results, dtype=object), pub.shape).view(_Results),
        "circuit_metadata": pub.circuit.metadata,
    }
    return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)


def _numbered(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


def _points(pub: Any, circuit: Circuit) -> list[dict[str, float]]:
    """The PUB's sets of values, in a flat list. A parameter of the global phase alone makes no difference."""
    parameters, used = list(pub.circuit.parameters), set(circuit.symbols)
    rows = pub.parameter_values.as_array(parameters).reshape(pub.parameter_values.size, len(parameters))
    return [{p.name: value for p, value in zip(parameters, row, strict=True) if p.name in used} for row in rows]
