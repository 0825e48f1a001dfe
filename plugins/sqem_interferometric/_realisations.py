"""The pass that draws the noise of each path anew for each batch of shots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqem_core import Program, noise
from sqem_core.compile import Experiment, Pass
from sqem_core.estimate import Evidence, Sample
from sqem_core.ir import Operation
from sqem_core.support import parse_count
from sqem_interferometric._circuit import PathNoise

_SHOTS_EACH = 25
_USUAL, _MOST = 200, 400


@dataclass(frozen=True)
class Realisations(Pass):
    """Runs each batch of shots under its own realisation of the fields. The interferometric protocol always uses it.

    The built-in simulator averages exactly instead.

    Attributes:
        circuits: How many to draw. By default one for each 25 shots, up to 400; 200 if the shots are not known.
    """

    circuits: int | None = None

    name = "realisations"
    stage = "pool"
    needs_superposition = True

    def __post_init__(self) -> None:
        if self.circuits is not None:
            object.__setattr__(self, "circuits", parse_count("circuits", self.circuits, 2))

    def variants(self, experiment: Experiment, shots: int | None, rng: np.random.Generator) -> list[Experiment]:
        """The circuit with a unitary in place of each channel that comes from a field."""
        circuit = experiment.circuit

        def is_field(operation: Operation) -> bool:
            return isinstance(operation.native, PathNoise) and operation.native.can_draw

        def drawn(operation: Operation) -> Operation:
            if not (isinstance(operation.native, PathNoise) and is_field(operation)):
                return operation
            return Operation("unitary", operation.qubits, operators=(operation.native.draw(rng),), noiseless=True)

        if not any(map(is_field, circuit.operations)):
            return [experiment]
        usual = _USUAL if shots is None else min(max(shots // _SHOTS_EACH, min(shots, _SHOTS_EACH)), _MOST)
        usual = usual if shots is None else max(min(usual, shots // experiment.least_shots), 1)
        return [
            replace(experiment, circuit=circuit.with_operations([drawn(operation) for operation in circuit.operations]))
            for _ in range(self.circuits or usual)
        ]

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """All the shots together, with the error taken from the spread between realisations."""
        if len(evidence) == 1:
            return evidence[0]
        return Evidence(Sample.pooled([each.sample for each in evidence], independent_draws=True), evidence[0].layout)

    def averaged(self, program: Program, models: tuple[noise.Model, ...]) -> tuple[Program, tuple[noise.Model, ...]]:
        """The channels are already the average."""
        return program, models

    def averages_exactly(self, program: Program, models: tuple[noise.Model, ...]) -> bool:
        """True unless a number of circuits was asked for."""
        return self.circuits is None
