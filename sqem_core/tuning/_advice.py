"""What `advise` gives."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

from sqem_core.compile._internal import passes_as_json, passes_from_fields
from sqem_core.support import dump_document, parse_document

_VERSION = 2


@dataclass(frozen=True, repr=False)
class Advice:
    """Whether SQEM will pay. Errors hold bias and shot noise, of the observable or else of Z and neighbouring ZZ.

    Its constructor is private.

    Attributes:
        worthwhile: Whether SQEM is expected to beat the untouched circuit.
        reason: Why, in a sentence or two.
        options: The best that were found, for `execute(circuit, ..., **advice.options)`, even if not worthwhile.
        error: The root-mean-square error expected with them; infinite if they would give no result.
        bare_error: The same for the untouched circuit.
        qubits: How many the options need.
        shots: How many the errors are for.
        shots_needed: From how many SQEM is ahead; `None` if it never is.
        simulated: Whether the errors come from a simulation, or only from error rates and gate counts.
    """

    worthwhile: bool
    reason: str
    options: dict[str, Any]
    error: float
    bare_error: float
    qubits: int
    shots: int
    shots_needed: int | None
    simulated: bool

    def figures(self) -> dict[str, Any]:
        """All its attributes but `reason`, by name."""
        return {name: value for name, value in vars(self).items() if name != "reason"}

    def to_json(self) -> str:
        """JSON text keyed by the attributes' names. An infinite error is null, and a pass with settings a pair."""
        figures = {name: None if value == math.inf else value for name, value in vars(self).items()}
        options = self.options | (
            {"passes": passes_as_json(self.options["passes"])} if "passes" in self.options else {}
        )
        return dump_document("advice", _VERSION, figures | {"options": options})

    @classmethod
    def from_json(cls, text: str | bytes) -> Advice:
        """Read what `to_json` wrote."""
        fields = parse_document(text, "advice", _VERSION)
        options = fields.child("options")
        return cls(
            fields.get("worthwhile", bool),
            fields.get("reason", str),
            options.data | ({"passes": passes_from_fields(options)} if options.has("passes") else {}),
            fields.get("error", float, math.inf),
            fields.get("bare_error", float),
            fields.get("qubits", int),
            fields.get("shots", int),
            fields.get("shots_needed", int, None),
            fields.get("simulated", bool),
        )

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the error expected with and without SQEM; saved to `path` if given."""
        from sqem_core._views import plot_bars

        bars = {"bare": (self.bare_error, 0.0)} | ({"SQEM": (self.error, 0.0)} if self.error < math.inf else {})
        title = "SQEM pays" if self.worthwhile else "Do not use SQEM here"
        return plot_bars(bars, f"expected error at {self.shots:,} shots", title, path)

    def _repr_html_(self) -> str:
        from sqem_core._views import figures_html

        return figures_html(self.reason, self.figures())

    def __str__(self) -> str:
        return self.reason

    def __repr__(self) -> str:
        verdict = "worthwhile" if self.worthwhile else "not worthwhile"
        return f"<Advice: {verdict}, error {self.error:.2g} against {self.bare_error:.2g} bare, options {self.options}>"
