"""Calling a user's executor, and using one as a backend."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core import Backend, Circuit, SqemError, SqemWarning
from sqem_core.ir import Matrix, Operation
from sqem_core.support import Shots, comes_from, run_by_shots, with_shots
from sqem_mitiq._handover import FLOAT_REFUSAL, Handover, kind_of
from sqem_mitiq._hints import Hints, signature_of
from sqem_mitiq._waiting import has_idle_noise, may_suffer_from_waiting, warn_of_waiting

_ROUNDING = 1e-6


def is_mitiq_executor(value: object) -> bool:
    return comes_from(value, "mitiq") and hasattr(value, "can_batch")


class _CutShortError(SqemError):
    """An executor failed after it had given the results in `raw`, which are those of the first circuits."""


class Executor:
    """A function or `mitiq.Executor`, and what is known of it."""

    def __init__(self, target: Any) -> None:
        self.target = target
        self.function = target._executor if is_mitiq_executor(target) else target  # noqa: SLF001
        if not callable(self.function):
            raise SqemError(f"an executor is a function or a mitiq.Executor, not {type(target).__name__}.")
        self.name = f"the executor {getattr(self.function, '__name__', type(self.function).__name__)}"
        self.signature = signature_of(self.function)
        takes = next((parameter.annotation for parameter in self.signature.parameters.values()), None)
        self.hints = Hints.of(takes, self.signature.return_annotation)
        self.gives = self.hints.gives
        self.waiting_is_judged = False
        self.is_in_qiskits_order: bool | None = None

    def run(
        self,
        handovers: Sequence[Handover],
        measure: bool,
        batched: bool,
        args: Sequence[Any],
        kwargs: Mapping[str, Any],
    ) -> list[Any]:
        """One raw result for each circuit. Measurements would collapse a density matrix, so those get none."""
        measure = measure and self.gives != "density"
        circuits = [handover.native(measure) for handover in handovers]
        try:
            results = self.call(circuits, batched, args, kwargs)
        except Exception as error:
            # A simulator of states objects to measurements before it runs anything.
            if not measure or self.gives or isinstance(error, SqemError) or "measure" not in str(error).lower():
                raise
            results = self.call([handover.native(False) for handover in handovers], batched, args, kwargs)
            if kind_of(results[0]) != "density":
                raise SqemError(f"{self.name} failed on SQEM's measurements: {error}", raw=results) from error
            self.gives = "density"
            return self.in_order(handovers, results, lambda probe: self.call([probe], batched, args, kwargs)[0])
        if measure and kind_of(results[0]) == "density":
            # Nothing said so beforehand, but only a simulator gives one, so asking again costs no shot.
            self.gives = "density"
            return self.run(handovers, False, batched, args, kwargs)
        return self.in_order(handovers, results, lambda probe: self.call([probe], batched, args, kwargs)[0])

    def in_order(self, handovers: Sequence[Handover], results: list[Any], simulate: Callable[[Any], Any]) -> list[Any]:
        """A bare array for a Qiskit circuit may be in Qiskit's order or in Mitiq's. One flipped qubit tells which."""
        flat = max((handover.flat for handover in handovers), key=lambda each: each.num_qubits)
        is_bare = kind_of(results[0]) == "density" and not comes_from(results[0], "qiskit")
        if not is_bare or flat.framework != "qiskit" or flat.num_qubits < 2:
            return results
        if self.is_in_qiskits_order is None:
            gates = [Operation("z" if qubit else "x", (qubit,)) for qubit in range(flat.num_qubits)]
            probe = Handover(replace(flat, operations=tuple(gates), registers=(), idle_parameters=()))
            chances = probe.density_matrix(simulate(probe.native(False))).diagonal().real
            self.is_in_qiskits_order = bool(chances[1] > chances[len(chances) // 2])
            if self.is_in_qiskits_order:
                warnings.warn(
                    f"{self.name} gives a bare array in Qiskit's order, with qubit 0 the least significant. SQEM reads "
                    "it so, but Mitiq does not, and a state comes back in Mitiq's order. Return the DensityMatrix "
                    "itself, or its reverse_qargs().data.",
                    SqemWarning,
                    stacklevel=2,
                )
        return list(map(_reversed_qubits, results)) if self.is_in_qiskits_order else results

    def check_waiting(
        self,
        handover: Handover,
        counts: Mapping[str, float],
        batched: bool,
        args: Sequence[Any],
        kwargs: Mapping[str, Any],
    ) -> None:
        """Warn, once, if reading every qubit at the end may cost more than SQEM gains."""
        if self.waiting_is_judged or not may_suffer_from_waiting(handover, counts):
            return
        self.waiting_is_judged = True
        if self.gives != "density":
            warn_of_waiting(self.name, is_certain=False)
        elif has_idle_noise(handover.flat, lambda probes: self.run(probes, False, batched, args, kwargs)):
            warn_of_waiting(self.name, is_certain=True)

    def call(self, circuits: list[Any], batched: bool, args: Sequence[Any], kwargs: Mapping[str, Any]) -> list[Any]:
        results: list[Any] = []
        try:
            if is_mitiq_executor(self.target):
                # Its `run` hands back nothing if one of its own calls fails, so each gets a `run` to itself.
                size = self.target._max_batch_size if self.target.can_batch else 1  # noqa: SLF001
                for start in range(0, len(circuits), size):
                    results += self.target.run(circuits[start : start + size], **kwargs)
            elif batched:
                found = self.function(circuits, *args, **kwargs)
                results = list(found) if isinstance(found, Iterable) and not isinstance(found, Mapping) else [found]
            else:
                for circuit in circuits:
                    results.append(self.function(circuit, *args, **kwargs))
        except Exception as error:
            if not results:
                raise
            raise _CutShortError(f"{self.name} failed: {type(error).__name__}: {error}", raw=results) from error
        if len(results) != len(circuits):
            raise SqemError(
                f"{self.name} was handed {len(circuits)} circuit(s) and gave {len(results)} result(s). "
                "It must give a list with one for each.",
                raw=results,
            )
        return results


def _reversed_qubits(matrix: Any) -> Matrix:
    size = len(matrix)
    order = np.arange(size).reshape((2,) * (size.bit_length() - 1)).transpose().reshape(-1)
    return np.asarray(matrix)[np.ix_(order, order)]


def counts_of(handovers: Sequence[Handover], results: Sequence[Any]) -> list[dict[str, float]]:
    try:
        return [handover.counts(result) for handover, result in zip(handovers, results, strict=True)]
    except SqemError as error:
        raise SqemError(str(error), raw=list(results)) from error


class ExecutorBackend(Backend):
    """An executor as `backend=`. It is told the shots if it has a parameter `shots`, and otherwise chooses them."""

    early_readout = False

    def __init__(self, executor: Executor, seed: int | None = None) -> None:
        if executor.gives == "float":
            raise SqemError(FLOAT_REFUSAL)
        self.executor = executor
        self.args: Sequence[Any] = ()
        self.kwargs: dict[str, Any] = {}
        self.name = executor.name
        self.simulator = self.reads_exactly = executor.gives == "density"
        self.feed_forward = self.reset = not self.simulator
        self.batched = bool(executor.hints.batched)
        is_bound = isinstance(executor.function, functools.partial) and "shots" in executor.function.keywords
        self.takes_shots = "shots" in executor.signature.parameters and not is_bound
        self.chooses_shots = not (self.takes_shots or self.simulator)
        # Only a batch that is told its shots is one job, and so is worth cutting into equal units.
        self.shots_per_circuit = self.simulator or not (self.batched and self.takes_shots)
        self.generator = np.random.default_rng(seed)
        self.states: dict[tuple[Any, ...], Any] = {}

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[dict[str, Any]]:
        if (exact := self.probabilities(circuits)) is not None:
            return [self.drawn(*pair) for pair in with_shots(exact, shots)]
        if self.takes_shots:
            return run_by_shots(lambda alike, own: self.counts(alike, {"shots": own}), circuits, shots)
        return self.counts(circuits, {})

    def counts(self, circuits: Sequence[Circuit], told: dict[str, int]) -> list[dict[str, Any]]:
        handovers = [Handover(circuit) for circuit in circuits]
        try:
            results = self.executor.run(handovers, True, self.batched, self.args, told | self.kwargs)
        except _CutShortError as error:
            error.finished = counts_of(handovers[: len(error.raw)], error.raw)
            raise
        return self.checked_counts(handovers, results)

    def fingerprint(self) -> str:
        """Only the numbers that it was given count, since whatever else a function holds may change as it runs."""
        function: Any = self.executor.function
        given: list[Any] = []
        while isinstance(function, functools.partial):
            given += [*function.args, *function.keywords.values()]
            function = function.func
        defaults = [parameter.default for parameter in self.executor.signature.parameters.values()]
        captured = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
        numbers = [each for each in (*given, *defaults) if isinstance(each, int | float)]
        numbers += [each for each in captured if isinstance(each, float)]
        return f"{getattr(function, '__qualname__', type(function).__name__)} {numbers}"

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]] | None:
        if not self.simulator:
            return None
        handovers = [Handover(circuit) for circuit in circuits]
        return self.checked_counts(handovers, self.simulate(handovers))

    def checked_counts(self, handovers: Sequence[Handover], results: Sequence[Any]) -> list[dict[str, Any]]:
        found = counts_of(handovers, results)
        self.executor.check_waiting(handovers[0], found[0], self.batched, self.args, self.kwargs)
        return found

    def density_matrix(self, circuit: Circuit) -> Matrix | None:
        if self.executor.gives != "density":
            return None
        handover = Handover(circuit)
        if _content(handover) not in self.states:
            self.simulate([handover])
        return handover.density_matrix(self.states[_content(handover)])

    def simulate(self, handovers: Sequence[Handover]) -> list[Any]:
        results = self.executor.run(handovers, False, self.batched, self.args, self.kwargs)
        self.states = {_content(handovers[0]): results[0]}
        return results

    def drawn(self, exact: Mapping[str, float], shots: int) -> dict[str, Any]:
        """Signed probabilities cannot be drawn from, and stand for the shots as they are."""
        if min(exact.values()) < -_ROUNDING:
            return dict(exact)
        weights = np.clip(list(exact.values()), 0, None)
        tallies = self.generator.multinomial(shots, weights / weights.sum())
        return {key: int(tally) for key, tally in zip(exact, tallies, strict=True) if tally}


def _content(handover: Handover) -> tuple[Any, ...]:
    return tuple(step for step in handover.steps if step.name != "barrier")
