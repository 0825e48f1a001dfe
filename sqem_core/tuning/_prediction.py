"""What `predict` gives."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

from sqem_core._errors import SqemError
from sqem_core._views import plot_bars
from sqem_core.ir import Matrix
from sqem_core.simulate import as_channel
from sqem_core.support import complex_from_json, complex_to_json, dump_document, parse_document

_VERSION = 1
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """What SQEM does to a computation, exactly.

    Its constructor is private.

    Attributes:
        fidelity: The output's fidelity with the ideal one: the Choi fidelity, unless `input` is `"zero"`.
        bare_fidelity: The same without SQEM.
        log10_success_probability: The logarithm of `success_probability`, which can underflow.
        omega1: How sensitive the auxiliary is to the noise, from 0 to 1.
        omega2: How well the verification matches the ideal auxiliary, from 0 to 1. Both are of the innermost
            level, and `None` unless there is one superposition, with an auxiliary. ω1 also needs the Choi state.
        state: The normalised output, followed for the Choi input by the reference's qubits.
        qubits: The circuit's qubits that it is about: those that are not idle.
        input: `"choi"` or `"zero"`.
    """

    fidelity: float
    bare_fidelity: float
    log10_success_probability: float
    omega1: float | None
    omega2: float | None
    state: Matrix
    qubits: tuple[int, ...]
    input: str

    @property
    def success_probability(self) -> float:
        """The share of shots kept, over all regions and nested blocks."""
        return min(10**self.log10_success_probability, 1.0)

    @property
    def infidelity_ratio(self) -> float:
        """The bare infidelity over SQEM's: above 1, SQEM helps. It is 1 if neither has any error."""
        bare, mitigated = 1 - self.bare_fidelity, abs(1 - self.fidelity)
        return bare / mitigated if mitigated > _ROUNDING else math.inf if bare > _ROUNDING else 1.0

    @property
    def channel(self) -> Matrix:
        """The effective channel as its Choi state of trace 1, the output's qubits before the reference's."""
        if self.input != "choi":
            raise SqemError("the effective channel needs every input: predict with input='choi'.")
        return self.state

    def kraus(self) -> tuple[Matrix, ...]:
        """Kraus operators of `channel`, the weightiest first. They preserve the trace on average over inputs."""
        return as_channel(self.channel).operations[0].kraus()[::-1]

    def figures(self) -> dict[str, float | None]:
        """Its numbers, by name."""
        names = ("fidelity", "bare_fidelity", "infidelity_ratio", "success_probability", "log10_success_probability")
        return {name: getattr(self, name) for name in (*names, "omega1", "omega2")}

    def to_json(self) -> str:
        """JSON text whose keys are the attributes' names. An infinite ratio is null."""
        figures = {name: None if value == math.inf else value for name, value in self.figures().items()}
        rest = {"input": self.input, "qubits": self.qubits, "state": complex_to_json(self.state)}
        return dump_document("prediction", _VERSION, figures | rest)

    @classmethod
    def from_json(cls, text: str | bytes) -> Prediction:
        """Read what `to_json` wrote."""
        fields = parse_document(text, "prediction", _VERSION)
        figures = [fields.get(name, float) for name in ("fidelity", "bare_fidelity", "log10_success_probability")]
        omega1, omega2 = (fields.get(name, float, None) for name in ("omega1", "omega2"))
        state, qubits = complex_from_json(fields, "state", 2), fields.items("qubits", int)
        return cls(
            figures[0], figures[1], min(figures[2], 1.0), omega1, omega2, state, qubits, fields.get("input", str)
        )

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the infidelity with and without SQEM; saved to `path` if given."""
        bars = {"bare": (1 - self.bare_fidelity, 0.0), "SQEM": (1 - self.fidelity, 0.0)}
        title = f"infidelity ratio {self.infidelity_ratio:.3g}, {self.success_probability:.3g} of shots kept"
        return plot_bars(bars, "infidelity", title, path)

    def _repr_html_(self) -> str:
        from sqem_core._views import figures_html

        return figures_html(f"Prediction for the {self.input} input", self.figures())

    def __repr__(self) -> str:
        return (
            f"<Prediction: fidelity {self.fidelity:.6g} against {self.bare_fidelity:.6g} bare, "
            f"infidelity ratio {self.infidelity_ratio:.4g}, success probability {self.success_probability:.4g}>"
        )
