"""The result of a run."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._formats import VERSIONS, open_document
from sqem_core._plugins import hooks
from sqem_core.compile._internal import as_option
from sqem_core.estimate import Estimate, nearest_distribution
from sqem_core.estimate._internal import named_selection
from sqem_core.ir import Matrix
from sqem_core.recipe._internal import is_list_of_observables
from sqem_core.result._analysis import Analysis
from sqem_core.result._cvar import cvar
from sqem_core.result._figures import Correction, Figures
from sqem_core.result._json import read_result, stored_result
from sqem_core.result._recombining import recombined
from sqem_core.result._record import RawCounts
from sqem_core.result._state import StateSource
from sqem_core.simulate import Simulator
from sqem_core.support import Fields, dump_document
from sqem_core.trust._internal import Diagnosis

_ROUNDING = 1e-7


class Result:
    """What a run gave. Keys and Pauli strings read from the left, in the order of `bits`.

    Its constructor is private.

    Attributes:
        bare: With `compare=True`, the result of a separate run of the untouched circuit; else `None`.
    """

    def __init__(
        self,
        analysis: Analysis,
        bare: Result | None = None,
        state_source: StateSource | None = None,
        figures: Figures | None = None,
    ) -> None:
        self.bare = bare
        self.analysis, self.figures = analysis, figures or Figures(analysis)
        self._record, self._state_source = analysis.record, state_source

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A backend that is not ours may hold anything, so it stays behind."""
        source = self._state_source
        is_ours = source and isinstance(source.backend, Simulator)
        return Result, (self.analysis, self.bare, source if is_ours else None, self.figures)

    @property
    def bits(self) -> tuple[str, ...]:
        """The label of each character of a key."""
        return self._record.recipe.bits

    @property
    def selection(self) -> str:
        """The selection's name; `"none"` if nothing was protected, and several joined by `+` if regions differ."""
        return self.analysis.selection

    @property
    def shots(self) -> int | None:
        """The shots spent on it, with its part of shared calibrations but not `bare`'s; `None` if it is exact."""
        return self._record.shots

    @property
    def lost_shots(self) -> int:
        """How many more were asked for than `shots`: those that the device lost, or flagged as leaked."""
        return max((self._record.origin.shots_asked or 0) - (self.shots or 0), 0)

    @property
    def success_probability(self) -> float:
        """The share of shots kept. Under `virtual` these are the shots that `probabilistic` keeps."""
        return self.figures.success_probability

    def _shaped(self, numbers: Sequence[float]) -> Any:
        if self._record.recipe.listed:
            return np.array(numbers)
        return numbers[0] if numbers else None

    @property
    def value(self) -> Any:
        """The expectation value of `observable`; an array for a list of them, and `None` without one."""
        return self._shaped(self.figures.values)

    @property
    def standard_error(self) -> Any:
        """The standard error of `value`: from shots, twirls, calibration and trajectories, but not bias."""
        return self._shaped(self.figures.standard_errors)

    @property
    def uncertainty(self) -> Any:
        """How far `value` may be from the ideal: shot noise and the estimated bias, as one standard deviation."""
        return self._shaped(self.figures.uncertainties)

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        """An `Estimate` for each observable. Arithmetic on them keeps their correlations, and any gradients."""
        return self.analysis.estimates

    @property
    def diagnosis(self) -> Diagnosis:
        """Whether `uncertainty` can be trusted, and why."""
        return self.figures.diagnosis

    @property
    def options(self) -> dict[str, Any]:
        """What really ran, as options for `execute`: the protocol that was chosen, and the passes that applied."""
        options, without = self._record.recipe.options, self._record.without
        return {**options, "passes": as_option(each for each in options["passes"] if each[0] not in without)}

    @property
    def why(self) -> str:
        """Why it ran with these `options`, in a sentence or two."""
        return self._record.recipe.why

    @property
    def breakdown(self) -> dict[str, Correction]:
        """The value after each step of the correction, from `"measured"` on. The last is the result's own."""
        steps = self.figures.steps.items()
        return {name: Correction(self._shaped(values), self._shaped(errors)) for name, (values, errors) in steps}

    @property
    def raw(self) -> list[RawCounts]:
        """What each circuit gave in each job, the pilot and the calibrations included."""
        return self._record.raw()

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each of the circuit's parameters."""
        return dict(self._record.point)

    @property
    def backend(self) -> str | None:
        """The name of the backend that it ran on; `None` if you ran the circuits yourself."""
        return self._record.origin.backend

    @property
    def job_ids(self) -> tuple[str, ...]:
        """The service's ids of the jobs that hold its shots."""
        return self._record.origin.job_ids

    @property
    def version(self) -> str | None:
        """The version of SQEM that made it; `None` if it was stored without one."""
        return self._record.origin.version

    @property
    def quasi_probabilities(self) -> dict[str, float]:
        """The raw estimate for each key. These add up to 1, but some may be negative."""
        return dict(self.figures.quasi_probabilities)

    @property
    def probabilities(self) -> dict[str, float]:
        """The true distribution nearest to `quasi_probabilities`. Keys of probability 0 are left out."""
        return nearest_distribution(self.figures.quasi_probabilities)

    @property
    def counts(self) -> dict[str, int]:
        """The shots kept, by key; empty if it is exact. They carry neither `virtual`'s sign nor a pass's correction."""
        return dict(self.figures.counts)

    def expectation(self, pauli: object) -> Any:
        """The `Estimate` of anything that `observable=` takes, so long as it has only I and Z; for a list, a list."""
        if is_list_of_observables(pauli):
            return [self.expectation(each) for each in pauli]  # type: ignore[attr-defined]
        return self.analysis.expectation(pauli)

    def cvar(self, cost: object, level: float | None = None) -> Estimate:
        """The mean of a cost of I and Z over the share `level` of the shots in which it is lowest.

        By default that is the share that should hold no error. The value is then at most the ideal mean.
        """
        return cvar(self.analysis, cost, level)

    def select(self, name: str) -> Result:
        """The same shots under another selection. It is refused if that needs another circuit."""
        analysis = Analysis(replace(self._record, selection=named_selection(name, 2).name))
        analysis.require_meaning()
        return Result(analysis, self.bare, self._state_source)

    def recombine(self, observable: object = None, without: object = ()) -> Result:
        """A new result from the same counts, by today's estimator. It spends nothing.

        Args:
            observable: Anything that `execute` takes, if its terms can be read in the bases that were measured.
            without: The names of passes whose corrections are to be left out, such as `["readout"]`.
        """
        analysis = Analysis(recombined(self._record, observable, without))
        analysis.require_meaning()
        return Result(analysis, self.bare and self.bare.recombine(observable), self._state_source)

    @cached_property
    def state(self) -> Matrix:
        """The exact density matrix of the kept shots before the final measurements, qubit 0 the most significant."""
        if "virtual" in self.selection.split("+"):
            raise SqemError("the virtual selection has no state. Use result.select('probabilistic').state.")
        if self._state_source is None:
            raise SqemError(
                "there is no state here: only `execute` on a simulator, with a protocol that you name and no "
                "passes, can give one."
            )
        return self._state_source.state()

    def to_native(self) -> Any:
        """The result in the source framework's own type and bit order."""
        frame = self._record.recipe.frame
        native = frame.framework and hooks().sqem_native_result(framework=frame.framework, result=self, circuit=frame)
        if native is None:
            raise SqemError(f"no plugin makes native results for a circuit from {frame.framework or 'no framework'}.")
        return native

    def to_json(self) -> str:
        """JSON text whose keys are the attributes' names, with the raw counts so that `from_json` loses nothing."""
        bare = self.bare and stored_result(self.bare.analysis, self.bare.figures)
        return dump_document("result", VERSIONS["result"], stored_result(self.analysis, self.figures) | {"bare": bare})

    @classmethod
    def from_json(cls, text: str | bytes) -> Result:
        """Read what `to_json` wrote. It has the figures that were stored, and everything but `state` works."""

        def read(fields: Fields, bare: Result | None) -> Result:
            analysis, figures = read_result(fields)
            return cls(analysis, bare, figures=figures)

        fields = open_document(text, "result")
        return read(fields, read(fields.child("bare"), None) if fields.has("bare") else None)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure, saved to `path` if given.

        It shows the distribution, or the value after each step of the correction, and any extrapolation with its fit.
        """
        from sqem_core.result._plots import plot_result

        return plot_result(self, path)

    def _repr_html_(self) -> str:
        from sqem_core.result._views import result_html

        return result_html(self)

    def __repr__(self) -> str:
        figures = self.figures
        values = list(map(with_errors, figures.values, figures.standard_errors, figures.uncertainties))
        found = f"value [{', '.join(values)}]" if self._record.recipe.listed else f"value {''.join(values)}"
        found = "meaningless" if np.isnan(figures.values).any() else found if values else f"{len(self.bits)} bit(s)"
        shots = f"{self.shots:,} shots" if self.shots else "exact"
        how = f"selection {self.selection}, {shots}, {self.success_probability:.1%} kept"
        return f"<Result: {found}, {self.diagnosis.verdict}, {how}{f', on {self.backend}' if self.backend else ''}>"

    def __str__(self) -> str:
        return f"{self!r}\n{self.why}".strip()


def with_errors(value: float, standard_error: float, uncertainty: float) -> str:
    error, whole = f"{standard_error:.2g}", f"{uncertainty:.2g}"
    is_same = error == whole or uncertainty < _ROUNDING
    return f"{value:.6g} ± {error}" if is_same else f"{value:.6g} ± {whole} (shot noise {error})"
