"""The result of a run."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sqem_core._errors import SqemError, SqemWarning
from sqem_core._plugins import hooks
from sqem_core.estimate import Estimate, Evidence, Sample, nearest_distribution
from sqem_core.estimate._internal import named_selection
from sqem_core.ir import Matrix, Observable
from sqem_core.run._item import as_observable, is_list_of_observables
from sqem_core.run._recipe import Handovers, Reading, Recipe, key_parity
from sqem_core.run._state import StateSource
from sqem_core.simulate import Simulator


class Result:
    """What a run gave. Keys and Pauli strings read from the left, in the order of `bits`.

    Its constructor is private.

    Attributes:
        bare: With `compare=True`, the result of a separate run of the untouched circuit; else `None`.
    """

    def __init__(
        self, recipe: Recipe, samples: Sequence[Sample], shots: int | None, selection: str | None = None
    ) -> None:
        self._recipe, self._samples, self._shots, self._selection = recipe, tuple(samples), shots, selection
        self._state_source: StateSource | None = None
        self.bare: Result | None = None
        self._work_out()

    def _work_out(self) -> None:
        """Shots that mean nothing leave the reason in `_failure`, and no estimates."""
        self._failure: str | None = None
        self._handed: Handovers = []
        self._by_reading: list[dict[int, Estimate]] = []
        self._evidence: list[Evidence] = []
        readings = self._recipe.readings
        for reading in readings:
            next(reading.tree.leaves()).layout.selecting(self._selection)  # refused if it needs other circuits
        try:
            self._evidence = [each.tree.evidence(self._samples, self._selection, self._handed) for each in readings]
            self._by_reading = [_estimates_of(*pair) for pair in zip(readings, self._evidence, strict=True)]
        except SqemError as error:
            self._failure = str(error)

    def __getstate__(self) -> dict[str, Any]:
        """Only the record travels. A backend that is not ours may hold anything, so it stays behind."""
        source = self._state_source
        kept = {name: vars(self)[name] for name in ("_recipe", "_samples", "_shots", "_selection", "bare")}
        return kept | {"_state_source": source if source and isinstance(source.backend, Simulator) else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._work_out()

    def _require_meaning(self) -> None:
        if self._failure:
            raise SqemError(self._failure, raw=[sample.counts() for sample in self._samples])

    @property
    def bits(self) -> tuple[str, ...]:
        """The label of each character of a key."""
        return self._recipe.bits

    @property
    def selection(self) -> str:
        """The selection's name; `"none"` if nothing was protected, and several joined by `+` if regions differ."""
        layout = next(self._recipe.readings[0].tree.leaves()).layout.selecting(self._selection)
        return "+".join(dict.fromkeys(check.selection.name for check in layout.checks)) or "none"

    @property
    def shots(self) -> int | None:
        """The shots spent on it, with its part of shared calibrations but not `bare`'s; `None` if it is exact."""
        return self._shots

    @property
    def success_probability(self) -> float:
        """The share of shots kept. Under `virtual` these are the shots that `probabilistic` keeps."""
        firsts = [next(reading.tree.leaves()) for reading in self._recipe.readings]
        evidence = self._evidence or [leaf.evidence(self._samples, self._selection, []) for leaf in firsts]
        return float(np.average([e.kept_share() for e in evidence], weights=[e.sample.shots or 1 for e in evidence]))

    @cached_property
    def _estimates(self) -> list[Estimate]:
        if self._failure:
            return [Estimate(math.nan) for _ in self._recipe.constants]
        return [
            Estimate.linear([(1.0, found[number]) for found in self._by_reading if number in found], constant)
            for number, constant in enumerate(self._recipe.constants)
        ]

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        """An `Estimate` for each observable. Arithmetic on them keeps their correlations, and any gradients."""
        return tuple(self._estimates)

    def _shaped(self, numbers: Sequence[float]) -> Any:
        if self._recipe.listed:
            return np.array(numbers)
        return numbers[0] if numbers else None

    @property
    def value(self) -> Any:
        """The expectation value of `observable`; an array for a list of them, and `None` without one."""
        return self._shaped([estimate.value for estimate in self._estimates])

    @property
    def standard_error(self) -> Any:
        """The standard error of `value`: from shots, twirls, calibration and trajectories, but not bias."""
        return self._shaped([math.inf if self._failure else each.standard_error for each in self._estimates])

    def _largest_error(self) -> float:
        """The largest standard error of its observables, or without any, of Z on each bit."""
        if self._failure:
            return math.inf
        width = len(self.bits)
        each_bit = (self.expectation("I" * bit + "Z" + "I" * (width - 1 - bit)) for bit in range(width))
        return max(estimate.standard_error for estimate in self._estimates or each_bit)

    @property
    def _keyed(self) -> Evidence | None:
        pairs = () if self._failure else zip(self._recipe.readings, self._evidence, strict=True)
        return next((evidence for reading, evidence in pairs if reading.keyed), None)

    def _with_keys(self) -> Evidence:
        self._require_meaning()
        if self._keyed is None:
            raise SqemError(
                "this run measured only what its observable needs, so it has no distribution over the circuit's "
                "own bits. Use `value`, or run without `observable`."
            )
        return self._keyed

    @cached_property
    def _quasi(self) -> dict[str, float]:
        return self._with_keys().distribution()

    @property
    def quasi_probabilities(self) -> dict[str, float]:
        """The raw estimate for each key. These add up to 1, but some may be negative."""
        return dict(self._quasi)

    @property
    def probabilities(self) -> dict[str, float]:
        """The true distribution nearest to `quasi_probabilities`. Keys of probability 0 are left out."""
        return nearest_distribution(self._quasi)

    @property
    def counts(self) -> dict[str, int]:
        """The shots kept, by key; empty if it is exact. They carry neither `virtual`'s sign nor a pass's correction."""
        return self._with_keys().kept_counts()

    def expectation(self, pauli: object) -> Any:
        """The `Estimate` of anything that `observable=` takes, so long as it has only I and Z; for a list, a list."""
        if is_list_of_observables(pauli):
            return [self.expectation(each) for each in pauli]  # type: ignore[attr-defined]
        terms, evidence = self._on_keys(pauli).terms, self._with_keys()
        parities = [(key_parity(evidence.layout, string), factor) for string, factor in terms]
        return Estimate.linear(
            (sign * factor, evidence.expectation(bits) if bits else Estimate(1.0)) for (bits, sign), factor in parities
        )

    def _on_keys(self, given: object) -> Observable:
        """An observable with a letter for each character of a key."""
        frame = self._recipe.frame
        if isinstance(given, str) and (length := len("".join(given.split()))) not in (len(self.bits), frame.num_qubits):
            Observable.of(given)
            raise SqemError(f"{given} has {length} letters, but a key has {len(self.bits)} bit(s).")
        observable = as_observable(given, frame, len(self.bits))
        for string, _ in observable.terms:
            if set(string) - set("IZ"):
                raise SqemError(
                    f"{string} is not diagonal, so these shots do not tell it. Run with observable={string!r}."
                )
        if not observable.on_qubits or not frame.measured:
            return observable
        return Observable(tuple(self._term_on_keys(*term) for term in observable.terms))

    def _term_on_keys(self, string: str, factor: float) -> tuple[str, float]:
        frame, letters = self._recipe.frame, ["I"] * len(self.bits)
        last_bit = {operation.qubits[0]: operation.bits[0] for operation in frame.operations}
        positions = {qubit: p for p, (bit, qubit) in enumerate(frame.measured.items()) if last_bit[qubit] == bit}
        for qubit in (qubit for qubit, letter in enumerate(string) if letter != "I"):
            if qubit not in positions or qubit not in self._recipe.read_last:
                raise SqemError(
                    f"{frame.qubit_label(qubit)} was not measured at the end, so these shots do not tell {string}. "
                    "Run with it as `observable`."
                )
            letters[positions[qubit]] = "Z"
            factor *= -1 if self._with_keys().layout.inverted[positions[qubit]] else 1
        return "".join(letters), factor

    def select(self, name: str) -> Result:
        """The same shots under another selection. It is refused if that needs another circuit."""
        other = Result(self._recipe, self._samples, self._shots, named_selection(name, 2).name)
        other.bare, other._state_source = self.bare, self._state_source
        other._require_meaning()
        return other

    @cached_property
    def state(self) -> Matrix:
        """The exact density matrix of the kept shots before the final measurements, qubit 0 the most significant."""
        if "virtual" in self.selection.split("+"):
            raise SqemError("the virtual selection has no state. Use result.select('probabilistic').state.")
        if self._state_source is None:
            raise SqemError("there is no state here: only `execute` on a simulator, with no passes, can give one.")
        return self._state_source.state()

    def to_native(self) -> Any:
        """The result in the source framework's own type and bit order."""
        frame = self._recipe.frame
        native = frame.framework and hooks().sqem_native_result(framework=frame.framework, result=self, circuit=frame)
        if native is None:
            raise SqemError(f"no plugin makes native results for a circuit from {frame.framework or 'no framework'}.")
        return native

    def to_json(self) -> str:
        """JSON text whose keys are the attributes' names, with the raw counts so that `from_json` loses nothing."""
        from sqem_core.run._result_json import result_to_json

        return result_to_json(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Result:
        """Read what `to_json` wrote. Everything but `state` works as before."""
        from sqem_core.run._result_json import result_from_json

        return result_from_json(text)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the distribution, beside the bare one if there is one; saved to `path` if given."""
        from sqem_core.run._result_views import plot_runs, with_bare

        return plot_runs(with_bare(self), path)

    def _repr_html_(self) -> str:
        from sqem_core.run._result_views import result_html

        return result_html(self)

    def __repr__(self) -> str:
        values = self._estimates if self._recipe.listed else next(iter(self._estimates), None)
        found = "meaningless" if self._failure else f"value {values}" if values else f"{len(self.bits)} bit(s)"
        shots = f"{self.shots:,} shots" if self.shots else "exact"
        return f"<Result: {found}, selection {self.selection}, {shots}, {self.success_probability:.1%} kept>"


def _estimates_of(reading: Reading, evidence: Evidence) -> dict[int, Estimate]:
    """What a reading adds to each observable, by its number."""
    evidence.total()
    terms: dict[int, list[tuple[float, Estimate]]] = {}
    for term in reading.terms:
        estimate = evidence.expectation(term.bits)
        for number, factor in term.coefficients:
            terms.setdefault(number, []).append((factor, estimate))
    return {number: Estimate.linear(own) for number, own in terms.items()}


def delivered(results: list[Result], *, batch: bool) -> Any:
    """Results as the user gets them. A lone one that means nothing is refused; in a batch it is only warned of."""
    notes = []
    for number, result in enumerate(results):
        for each, what in ((result, f"item {number}"), (result.bare, f"the bare run of item {number}")):
            if each and each._failure and batch:
                notes.append(f"{what} has no value: {each._failure}")
            elif each:
                each._require_meaning()
                notes += _discarded_corrections(each._handed)
    for note in dict.fromkeys(notes):
        warnings.warn(note, SqemWarning, stacklevel=2)
    return results if batch else results[0]


def _discarded_corrections(handed: Handovers) -> list[str]:
    """An outer pass that is itself discarded never asks its inner ones, so only the outermost fault is named."""
    faults = [(name, given[0].made_by) for name, given in handed if not any(each.consulted for each in given)]
    return [
        f"the pass {outer!r} works on the raw shots, so it discards what {inner!r} had corrected. "
        f"Give {outer!r} a later stage than {inner!r}, such as stage = 'pool'."
        for outer, inner in faults[-1:]
    ]
