"""A fitted superposition, to be used again on the same computation."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.ir._circuit import Circuit
from sqem_core.ir._json_program import superposition_from_fields, superposition_to_dict
from sqem_core.ir._operation import Operation
from sqem_core.ir._superposition import Superposition
from sqem_core.support import dump_document, parse_document, read_text, write_text

_VERSION = 1
_FIGURES = ("fidelity", "bare_fidelity", "success_probability", "standard_error")


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `calibrate` found. Pass it as `selection=`; it brings its own auxiliary, basis and control.

    Its constructor is private.

    Attributes:
        superposition: The fitted settings, with the computation that they are for.
        fidelity: The average fidelity of the kept outcomes; from a backend, on shots that it was not fitted to.
        bare_fidelity: The same without SQEM.
        success_probability: The share of outcomes kept.
        standard_error: That of `fidelity`; 0 when it comes from a noise model.
        shots: The shots spent.
        objective: Which fidelity these are: `"choi"` or `"haar"`.
    """

    superposition: Superposition
    fidelity: float
    bare_fidelity: float
    success_probability: float
    standard_error: float = 0.0
    shots: int = 0
    objective: str = "choi"

    def for_computation(self, computation: Circuit, qubits: tuple[int, ...]) -> Superposition:
        """Its superposition around `computation`, which must be the one that it was fitted to."""
        ours, theirs = _canonical(self.superposition.logical_circuit()), _canonical(computation)
        same = len(ours) == len(theirs) and len(qubits) == len(self.superposition.qubits)
        if not same or not all(map(_same_gate, ours, theirs)):
            raise SqemError(
                f"this calibration is for a different computation ({len(ours)} gate(s) on "
                f"{len(self.superposition.qubits)} qubit(s); this one has {len(theirs)} on {len(qubits)}). "
                "Calibrate this one."
            )
        innermost, *outer = self.superposition.levels
        result = innermost.replace(computation=computation) if isinstance(innermost.computation, Circuit) else innermost
        for level in outer:
            result = level.replace(computation=result)
        return result.replace(qubits=qubits)

    def to_json(self) -> str:
        """JSON text with a format version."""
        fields = vars(self) | {"superposition": superposition_to_dict(self.superposition)}
        return dump_document("calibration", _VERSION, fields)

    @classmethod
    def from_json(cls, text: str | bytes, name: str = "") -> Calibration:
        """Read what `to_json` wrote. `name` is where it came from, for messages."""
        fields = parse_document(text, "calibration", _VERSION, name)
        return cls(
            superposition_from_fields(fields.child("superposition")),
            **{figure: fields.get(figure, float) for figure in _FIGURES},
            shots=fields.get("shots", int),
            objective=fields.get("objective", str),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file."""
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Calibration:
        """Read a file that `save` wrote."""
        return cls.from_json(read_text(path), os.fspath(path))

    def __repr__(self) -> str:
        error = f" ± {self.standard_error:.2g}" if self.standard_error else ""
        return (
            f"<Calibration: {self.objective} fidelity {self.fidelity:.6g}{error} against {self.bare_fidelity:.6g} "
            f"bare, success probability {self.success_probability:.4g}>"
        )


def _canonical(circuit: Circuit) -> list[Operation]:
    """The gates in an order that does not depend on how a framework lists those that run side by side."""
    depth = [0] * circuit.num_qubits
    placed = []
    for gate in circuit.operations:
        if gate.is_gate:
            layer = max(depth[qubit] for qubit in gate.qubits) + 1
            for qubit in gate.qubits:
                depth[qubit] = layer
            placed.append((layer, gate.qubits, gate))
    return [gate for *_, gate in sorted(placed, key=lambda item: item[:2])]


def _same_gate(first: Operation, second: Operation) -> bool:
    if first.qubits != second.qubits:
        return False
    return abs(np.vdot(first.matrix(), second.matrix())) > 2 ** len(first.qubits) * (1 - 1e-12)
