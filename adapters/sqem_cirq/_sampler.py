"""A `cirq.Sampler` with SQEM inside."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from sqem_cirq._results import result_of_rows
from sqem_core import Circuit, Result, SqemError, execute_batch, hooks, read
from sqem_core.choose import Memory
from sqem_core.ir import Observable
from sqem_core.run import Checkpoints, sample_kept
from sqem_core.support import parse_count

_GIVEN_BY_CALLS = ("shots", "parameters", "observable", "observables")


class Sampler(cirq.Sampler):
    """Gives the shots that SQEM keeps, topped up to `repetitions`, and mitigated expectation values.

    All the circuits and points of a call go out together.

    Args:
        backend: Anything that `execute` takes.
        options: Those of `execute`. At most `max_overhead` times `repetitions` are spent, by default 20.

    Attributes:
        last_results: SQEM's own `Result` for each point of the latest call, with its cost and error bars.
    """

    def __init__(self, backend: object = None, **options: Any) -> None:
        if refused := [name for name in _GIVEN_BY_CALLS if name in options]:
            raise SqemError(f"{refused[0]!r} is not an option of a cirq.Sampler: each call gives its own.")
        seed = options.pop("seed", None)
        self._seeds = None if seed is None else np.random.default_rng(parse_count("seed", seed, least=0))
        self._checkpoints = Checkpoints(options.pop("checkpoint", None))
        self._backend, self._options = backend, {"memory": Memory(), **options}
        self.last_results: list[Result] = []

    def _next_seed(self) -> int | None:
        return None if self._seeds is None else int(self._seeds.integers(2**31))

    def run_sweep(self, program: Any, params: Any, repetitions: int = 1) -> Sequence[Any]:
        """A `cirq.Result` for each point of the sweep."""
        return self.run_batch([program], [params], repetitions)[0]

    def run_batch(
        self, programs: Sequence[Any], params_list: Sequence[Any] | None = None, repetitions: int | Sequence[int] = 1
    ) -> Sequence[Sequence[Any]]:
        """For each circuit, a `cirq.Result` for each point of its sweep."""
        sweeps, counts = self._normalize_batch_args(programs, params_list, repetitions)
        items = [
            (number, circuit, resolver)
            for number, (program, sweep) in enumerate(zip(programs, sweeps, strict=True))
            for circuit, resolver in _read_for_each_point(program, sweep)
        ]
        if not all(circuit.measured for _, circuit, _ in items):
            raise SqemError("a circuit has no measurements to sample. Add cirq.measure.")
        kept = sample_kept(
            [circuit for _, circuit, _ in items],
            self._backend,
            [counts[number] for number, _, _ in items],
            parameters=[_point(circuit, resolver) for _, circuit, resolver in items],
            seed=self._next_seed(),
            checkpoint=self._checkpoints.next(),
            **self._options,
        )
        self.last_results = [each.result for each in kept]
        results: list[list[Any]] = [[] for _ in programs]
        for (number, circuit, resolver), each in zip(items, kept, strict=True):
            records = result_of_rows(each.rows.astype(np.int8), each.result.bits, circuit).records
            results[number].append(cirq.ResultDict(params=resolver, records=records))
        return results

    async def run_batch_async(
        self, programs: Sequence[Any], params_list: Sequence[Any] | None = None, repetitions: int | Sequence[int] = 1
    ) -> Sequence[Sequence[Any]]:
        """As `run_batch`, which Cirq would otherwise send one circuit at a time."""
        return self.run_batch(programs, params_list, repetitions)

    def sample_expectation_values(
        self,
        program: Any,
        observables: Any,
        *,
        num_samples: int,
        params: Any = None,
        permit_terminal_measurements: bool = False,
    ) -> Sequence[Sequence[float]]:
        """For each point, the mitigated value of each observable. It spends `num_samples` for each basis."""
        if not permit_terminal_measurements and program.are_any_measurements_terminal():
            raise SqemError(
                "the circuit ends in measurements, which may skew expectation values. If that is meant, "
                "say permit_terminal_measurements=True."
            )
        sums = [cirq.PauliSum.wrap(each) for each in (observables if isinstance(observables, list) else [observables])]
        idle = sorted({qubit for each in sums for qubit in each.qubits} - program.all_qubits())
        # What follows a measurement makes it collapse the state, as it does for Cirq's samplers.
        collapsed = {qubit for op in program.all_operations() if cirq.is_measurement(op) for qubit in op.qubits}
        ending = cirq.Moment(cirq.I.on_each(*idle, *sorted(collapsed)))
        points = _read_for_each_point(program.unfreeze() + ending if ending else program, params)
        wanted = [hooks().sqem_observable(observable=each, circuit=points[0][0]) for each in sums]
        bases = Observable(tuple(term for each in wanted for term in each.terms if term[0].strip("I"))).groups()
        self.last_results = execute_batch(
            [circuit for circuit, _ in points],
            self._backend,
            parse_count("num_samples", num_samples) * max(len(bases), 1),
            wanted,
            parameters=[_point(circuit, resolver) for circuit, resolver in points],
            seed=self._next_seed(),
            checkpoint=self._checkpoints.next(),
            **{name: value for name, value in self._options.items() if name != "max_overhead"},
        )
        return [result.value.tolist() for result in self.last_results]


def _read_for_each_point(program: Any, sweep: Any) -> list[tuple[Circuit, Any]]:
    """One symbolic circuit serves all points, unless a symbol says how often a part of it repeats."""
    resolvers = list(cirq.to_resolvers(sweep))
    if _repeats_by_a_symbol(program):
        return [(read(cirq.resolve_parameters(program, resolver)), resolver) for resolver in resolvers]
    circuit = read(program)
    return [(circuit, resolver) for resolver in resolvers]


def _repeats_by_a_symbol(program: Any) -> bool:
    parts = (op.untagged for op in program.all_operations() if isinstance(op.untagged, cirq.CircuitOperation))
    return any(cirq.is_parameterized(part.repetitions) or _repeats_by_a_symbol(part.circuit) for part in parts)


def _point(circuit: Circuit, resolver: Any) -> dict[str, Any]:
    """As in Cirq, a resolver may have symbols that the circuit has not, and may give one in terms of others."""
    values = {name: resolver.value_of(name) for name in circuit.symbols}
    return {name: value for name, value in values.items() if not cirq.is_parameterized(value)}
