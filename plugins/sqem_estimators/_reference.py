"""The pass `"reference"`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sqem_core import SqemError
from sqem_core.compile import Experiment, Pass, Situation
from sqem_core.estimate import (
    ERROR_MODEL,
    Assessment,
    Estimate,
    Evidence,
    Factor,
    Reasons,
    bit_rows,
    tally,
    walsh_transform,
)
from sqem_core.ir import Operation
from sqem_estimators._blend import Blend

SHARE = 0.06
_LEAST_CONTRAST = 0.5
_LEAST_SHOTS = 100
_MOST_KEY_BITS = 16


@dataclass(frozen=True)
class Reference(Pass):
    """Runs the scaffold alone, whose output should be |0...0>, and divides out the contrast that it loses.

    Errors in the last gates of the cSWAP come after the interference, so no selection can notice them. The
    reference takes 6% of the shots. It applies to one superposition verified by its inverse, and to terms in Z;
    the correction fades out as the reference's contrast falls from a half to a quarter, or into its shot noise.
    """

    name = "reference"
    stage = "calibrate"
    needs_superposition = True

    def why_not(self, situation: Situation) -> str | None:
        """It needs one static superposition that is verified by its inverse, and enough shots."""
        return _obstacle(situation.experiment, situation.shots) if situation.experiment else None

    def variants(self, experiment: Experiment, shots: int | None, rng: np.random.Generator) -> list[Experiment]:
        """The experiment, and the same without U and U†."""
        if _obstacle(experiment, shots):
            return [experiment]
        circuit = experiment.circuit
        scaffold = [op for op in circuit.operations if _stays(op)]
        return [
            Experiment(circuit, experiment.layout, 1 - SHARE),
            Experiment(circuit.with_operations(scaffold), experiment.layout, SHARE, reusable=True),
        ]

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """Each string of Z over its value in the reference."""
        return _Referenced(evidence[0], evidence[1]) if len(evidence) == 2 else evidence[0]

    def assess(self, assessment: Assessment, evidence: Sequence[Evidence]) -> None:
        """For the terms that it corrects, little is left of the scaffold's bias."""
        if len(evidence) == 2:
            share = _Referenced(evidence[0], evidence[1]).share_corrected
            assessment.resolve(Reasons.SCAFFOLD, lambda bits: 1 - (1 - ERROR_MODEL.left_by_correction) * share(bits))


def _obstacle(experiment: Experiment, shots: int | None) -> str | None:
    operations, checks = experiment.circuit.operations, experiment.layout.checks
    if len(checks) != 1 or checks[0].selection.rules is not None:
        return "it needs one superposition, with no fitted corrections"
    if any(op.name in ("reset", "if", "while") for op in operations):
        return "the circuit is dynamic"
    # A check that was made from U, rather than of its inverse, would not pass without U.
    if not any(op.role == "inverse" for op in operations):
        return "it needs verification by the inverse"
    if shots is not None and shots * SHARE < max(_LEAST_SHOTS, experiment.least_shots):
        return f"it would get only {shots * SHARE:.0f} shots"
    return None


def _stays(operation: Operation) -> bool:
    """Routing stays too, or the qubits would not be where the scaffold expects them."""
    moves = bool(operation.options and operation.options.get("routing"))
    return operation.role == "scaffold" or operation.name == "measure" or moves


class _Referenced(Blend):
    def __init__(self, run: Evidence, reference: Evidence) -> None:
        super().__init__([run])
        self.run, self.reference = run, reference
        self.checked = set(self.layout.checks[0].bits)

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        weight = [factor for factor in factors if self.checked.intersection(factor.bits)]
        found = self.run.mean(factors)
        parities = [factor for factor in factors if factor.table.tolist() == [1, -1] and factor not in weight]
        if not parities:
            return found
        signal, total = self.reference.mean([*weight, *parities]), self.reference.mean(weight)
        share = float(self._share(signal.value, total.value))
        return found + share * (found * total / signal - found) if share else found

    def share_corrected(self, bits: Sequence[int]) -> float:
        weight = self.layout.factors()
        signal, total = self.reference.mean([*weight, *self.parity(bits)]), self.reference.mean(weight)
        return float(self._share(signal.value, total.value))

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        width = len(self.layout.bits)
        if width > _MOST_KEY_BITS:
            raise SqemError(f"a distribution with a reference is for at most {_MOST_KEY_BITS} bits. Use `expectation`.")
        found, known = (self._by_string(each.histogram(factors)) for each in (self.run, self.reference))
        zeros = "".join("01"[flipped] for flipped in self.layout.inverted)
        signals = known * self._by_string({zeros: 1.0})
        share = self._share(signals, known[0])
        gain = np.divide(known[0], signals, out=np.ones_like(known), where=share > 0)
        corrected = walsh_transform(found * (1 + share * (gain - 1))) / len(found)
        return tally(bit_rows(np.arange(len(found)), width), corrected)

    def _share(self, signal: ArrayLike, total: float) -> np.ndarray:
        """How much of the correction is made. A term in X or Y has no contrast here, whatever shot noise suggests."""
        noise = 4 / math.sqrt(self.reference.sample.shots or math.inf)
        whole = max(_LEAST_CONTRAST * total, noise, 1e-12)
        return np.clip(2 * np.minimum(signal, total) / whole - 1, 0, 1)

    def _by_string(self, shares: dict[str, float]) -> np.ndarray:
        """The weighted mean of every string of Z."""
        dense = np.zeros(2 ** len(self.layout.bits))
        dense[[int(key, 2) for key in shares]] = list(shares.values())
        return walsh_transform(dense)
