"""How far the estimates of one basis can be trusted. The core, the protocol and each pass add what they know."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sqem_core.estimate._error_model import ERROR_MODEL
from sqem_core.estimate._estimate import Estimate
from sqem_core.estimate._evidence import Evidence
from sqem_core.estimate._reasons import Reason

_QUBITS_NEAR_A_TERM = 2

Size = Callable[[Sequence[int], float], float]
"""From the bits of a string of Z and its estimated value, to the bias that one source may leave in it."""


@dataclass(frozen=True)
class Exposure:
    """What was known of a circuit before it ran. Nothing in it comes from a simulation.

    Its constructor is private. Gates are counted as two-qubit gates, of which a one-qubit gate is a fraction.

    Attributes:
        protocol: The name of the one that protects the circuit, or some of it; `None` if nothing is protected.
        qubits: How many the circuit uses.
        auxiliary: The name of the protocol's auxiliary state, if it has one.
        verification: How that is verified.
        auxiliary_qubits: How many qubits one auxiliary has.
        gates: How many one copy of the circuit has.
        unprotected_gates: How many of those lie outside every superposition.
        expected_errors: The mean number in one copy, by the calibration or the noise model; `None` without either.
        misreading: The chance that each bit is misread, by the same; `None` without either.
        coherent_angle: The angles of the coherent errors that either lists, summed over one copy; `None` if they do
            not tell.
        waiting: The chance that an output qubit relaxes while U† runs, on a device that reads all qubits at the end;
            `None` if it waits, and the calibration does not tell.
        on_device: Whether the noise is that of a device, or of whatever else may have more than we were told.
        fault: A sentence, if the calibration says that a qubit which the circuit measures cannot be read.
        is_chosen: Whether SQEM chose the protocol.
    """

    protocol: str | None = None
    qubits: int = 0
    auxiliary: str | None = None
    verification: str | None = None
    auxiliary_qubits: int = 0
    gates: float = 0.0
    unprotected_gates: float = 0.0
    expected_errors: float | None = None
    misreading: Mapping[int, float] | None = None
    coherent_angle: float | None = None
    waiting: float | None = 0.0
    on_device: bool = False
    fault: str | None = None
    is_chosen: bool = False

    @property
    def expected_rate(self) -> float:
        """The decay that `expected_errors` should show. An auxiliary watches all qubits, a term only those near it."""
        watched = 1.0 if self.auxiliary_qubits else min(_QUBITS_NEAR_A_TERM / max(self.qubits, 1), 1.0)
        return ERROR_MODEL.hurting_share * watched * (self.expected_errors or 0.0)


class Finding(NamedTuple):
    reason: Reason
    sentence: str
    is_grave: bool


class _Doubt(NamedTuple):
    reason: Reason
    size: Size
    is_common: bool

    def scaled(self, left: float | Callable[[Sequence[int]], float]) -> _Doubt:
        def size(bits: Sequence[int], value: float) -> float:
            share = left(bits) if callable(left) else left
            return share and share * self.size(bits, value)

        return self._replace(size=size)


@dataclass
class Assessment:
    """The sources of bias that may be left in one basis, each under its `Reason`, and what is said about them.

    The core adds those of gates that nothing protects, of readout and of coherent error. A protocol adds its own. A
    pass `resolve`s those that it removes, and adds its own. Its constructor is private.

    Attributes:
        exposure: What was known beforehand.
        evidence: What the values come from.
        as_measured: The same, before any pass of the stage `"reweigh"` changed the weights.
        terms: The bits of each string of Z that was asked for.
        errors_per_run: The mean number in one run of the user's circuit, once someone has measured it.
        most_misreading: The largest chance of misreading a bit that the shots allow.
        spread_of_rates: As in `Diagnosis`, once someone has measured it.
        typical_value: The same.
        misreading: The same.
        findings: What has been said so far.
    """

    exposure: Exposure
    evidence: Evidence
    as_measured: Evidence
    terms: Sequence[Sequence[int]] = ()
    errors_per_run: float | None = None
    most_misreading: float = 0.5
    spread_of_rates: float | None = None
    typical_value: float | None = None
    misreading: float | None = None
    _doubts: list[_Doubt] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    _resolved: set[Reason] = field(default_factory=set)

    def doubt(self, reason: Reason, size: Size, *, common: bool) -> None:
        """Add a bias that may be left, as one standard deviation.

        `size` is given the bits of a string of Z and its value. A `common` bias has one cause for all terms, so its
        signed sizes add up in a sum of terms. Otherwise each term has its own, and they add in quadrature.
        """
        self._doubts.append(_Doubt(reason, size, common))

    def note(self, reason: Reason, sentence: str) -> None:
        """Add a reason that the user should know of, though the result can still be trusted."""
        self.findings.append(Finding(reason, sentence, is_grave=False))

    def distrust(self, reason: Reason, sentence: str) -> None:
        """Make the result doubtful. The sentence says why, and what to do."""
        self.findings.append(Finding(reason, sentence, is_grave=True))

    def resolve(self, reason: Reason, left: float | Callable[[Sequence[int]], float] = 0.0) -> None:
        """Take back what was said for a reason, and keep the share `left` of its bias, which may go by the bits."""
        self.findings = [finding for finding in self.findings if finding.reason != reason]
        self._doubts = [each.scaled(left) if each.reason == reason else each for each in self._doubts]
        self._resolved.add(reason)

    def is_resolved(self, reason: Reason) -> bool:
        """Whether a pass that was asked before has dealt with this source."""
        return reason in self._resolved

    def with_doubts(self, bits: Sequence[int], estimate: Estimate) -> Estimate:
        """The estimate of Z on these bits, with every bias that may be left in it."""
        doubts: dict[Hashable, float] = {}
        for number, each in enumerate(self._doubts):
            if size := each.size(bits, estimate.value):
                key = each.reason if each.is_common else (each.reason, number, id(self), frozenset(bits))
                doubts[key] = doubts.get(key, 0.0) + size
        return replace(estimate, doubts=doubts)
