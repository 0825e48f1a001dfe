"""The result of a run."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core.estimate import Estimate, Evidence, Sample, nearest_distribution
from sqem_core.estimate._internal import named_selection
from sqem_core.ir import Matrix, Observable
from sqem_core.run._recipe import Recipe
from sqem_core.run._settings import key_term


class Result:
    """What a run gave. Keys and Pauli strings read from the left, in the order of `bits`.

    Its constructor is private.

    Attributes:
        bare: With `compare=True`, the result of a separate run of the untouched circuit; else `None`.
    """

    def __init__(
        self,
        recipe: Recipe,
        samples: Sequence[Sample],
        *,
        selection: str | None = None,
        bare: Result | None = None,
        state: Callable[[], Matrix] | None = None,
    ) -> None:
        self._recipe, self._samples, self._selection, self._state = recipe, tuple(samples), selection, state
        self.bare = bare
        self._evidence = recipe.evidence(samples, selection)
        try:
            for evidence in self._evidence:
                evidence.total()
            self._parts = [
                sum((factor * evidence.expectation(bits) for bits, factor in reading.terms), Estimate(0.0))
                for reading, evidence in zip(recipe.readings, self._evidence, strict=True)
            ]
        except SqemError as error:
            raise SqemError(str(error), raw=[sample.counts() for sample in samples]) from None

    @property
    def bits(self) -> tuple[str, ...]:
        """The label of each character of a key."""
        return self._recipe.bits

    @property
    def selection(self) -> str:
        """The selection's name; `"none"` if nothing was protected, and several joined by `+` if regions differ."""
        names = [check.selection.name for check in self._evidence[0].layout.checks]
        return "+".join(dict.fromkeys(names)) or "none"

    @property
    def shots(self) -> int | None:
        """The shots spent on all circuits, those of `bare` apart; `None` if it is exact."""
        return sum(sample.shots or 0 for sample in self._samples) or None

    @property
    def success_probability(self) -> float:
        """The share of shots kept. Under `virtual` these are the shots that `probabilistic` keeps."""
        sizes = [evidence.sample.shots or 1 for evidence in self._evidence]
        return sum(size * each.kept_share() for size, each in zip(sizes, self._evidence, strict=True)) / sum(sizes)

    @cached_property
    def _estimate(self) -> Estimate | None:
        return None if self._recipe.constant is None else sum(self._parts, Estimate(self._recipe.constant))

    @property
    def value(self) -> float | None:
        """The expectation value of `observable`, or `None` without one."""
        return self._estimate.value if self._estimate else None

    @property
    def standard_error(self) -> float | None:
        """The standard error of `value`: from shots, twirls, calibration and trajectories, but not bias."""
        return self._estimate.standard_error if self._estimate else None

    @property
    def _keyed(self) -> Evidence | None:
        return next(
            (e for reading, e in zip(self._recipe.readings, self._evidence, strict=True) if reading.keyed), None
        )

    def _with_keys(self) -> Evidence:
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

    def expectation(self, pauli: str) -> Estimate:
        """`.value` and `.standard_error` of a string of I and Z, one letter for each bit, such as `"ZZI"`."""
        ((string, _),) = Observable.of([(pauli, 1)]).terms
        if set(string) - set("IZ"):
            raise SqemError(f"{string} is not diagonal, so these shots do not tell it. Run with observable={string!r}.")
        if len(string) != len(self.bits):
            raise SqemError(f"{string} has {len(string)} letters, but a key has {len(self.bits)} bit(s).")
        evidence = self._with_keys()
        bits, sign = key_term(evidence.layout.bits, evidence.layout.inverted, string, 1.0)
        return sign * evidence.expectation(bits)

    def select(self, name: str) -> Result:
        """The same shots under another selection. It is refused if that needs another circuit."""
        name = named_selection(name, 2).name
        return Result(self._recipe, self._samples, selection=name, bare=self.bare, state=self._state)

    @cached_property
    def state(self) -> Matrix:
        """The exact density matrix of the kept shots before the final measurements, qubit 0 the most significant."""
        if "virtual" in self.selection.split("+"):
            raise SqemError("the virtual selection has no state. Use result.select('probabilistic').state.")
        if self._state is None:
            raise SqemError("there is no state here: only `execute` on a simulator, with no passes, can give one.")
        return self._state()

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
        from sqem_core._views import plot_result

        return plot_result(self, path)

    def _repr_html_(self) -> str:
        from sqem_core._views import result_html

        return result_html(self)

    def __repr__(self) -> str:
        found = f"value {self._estimate}" if self._estimate else f"{len(self.bits)} bit(s)"
        shots = f"{self.shots:,} shots" if self.shots else "exact"
        return f"<Result: {found}, selection {self.selection}, {shots}, {self.success_probability:.1%} kept>"
