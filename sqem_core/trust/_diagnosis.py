"""The verdict on a result, from what the core, the protocol and the passes find in its shots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqem_core._plugins import by_name, hooks
from sqem_core.compile._internal import place_of
from sqem_core.estimate import Assessment, Estimate, Evidence
from sqem_core.estimate._internal import Finding
from sqem_core.recipe._internal import Combination, Reading

# What is assumed of a device that tells nothing of itself.
_USUAL_MISREADING, _USUAL_GATE_ERROR = 0.02, 0.005
# Of the errors in a run, about this share hurts any one term. Some shift it whatever its value, as decay does.
_HURTING_SHARE, _SHIFT = 0.7, 0.12
_MOST_UNMITIGATED_ERRORS = 0.7
# Coherent errors add up as angles, but partly cancel.
_COHERENT_SHARE, _MOST_COHERENT_ANGLE = 0.12, 1.0
# An error that the run's own checks miss moves a value by about this much.
_HARM_OF_UNSEEN, _MOST_UNSEEN_ERRORS = 0.6, 0.4
_QUBITS_NEAR_A_TERM = 2
_LEAST_KEPT_SHOTS = 30
_MOST_DEVIATIONS_OUT_OF_RANGE, _HARMLESS_OVERSHOOT = 4, 0.05


@dataclass(frozen=True)
class Diagnosis:
    """How far a result can be trusted, going by its own shots and the device's calibration.

    Its constructor is private.

    Attributes:
        verdict: `"trusted"` if the ideal value should lie within about two uncertainties, else `"doubtful"`.
        reasons: Sentences that say why, and what to do. Those that make it doubtful come first.
        errors_per_run: The mean number in one run of your circuit, as measured; `None` if nothing measured it.
        figures: Whatever else the protocol and the passes measured, by name.
    """

    verdict: str
    reasons: tuple[str, ...]
    errors_per_run: float | None
    figures: dict[str, float]

    def __str__(self) -> str:
        return " ".join([f"{self.verdict.capitalize()}.", *self.reasons])


def diagnosis_of(findings: Sequence[Finding], assessments: Sequence[Assessment]) -> Diagnosis:
    """Each source is spoken of once, by its gravest finding."""
    by_source: dict[str, Finding] = {}
    for finding in sorted(findings, key=lambda finding: not finding.is_grave):
        by_source.setdefault(finding.source, finding)
    reasons = [finding.sentence for finding in by_source.values()]
    measured = [each.errors_per_run for each in assessments if each.errors_per_run is not None]
    errors = float(np.mean(measured)) if measured else None
    names = dict.fromkeys(name for each in assessments for name in each.figures)
    figures = {
        name: float(np.mean([each.figures[name] for each in assessments if name in each.figures])) for name in names
    }
    if any(finding.is_grave for finding in findings):
        return Diagnosis("doubtful", tuple(reasons), errors, figures)
    if errors is not None:
        reasons.insert(0, f"A run holds about {errors:.2g} errors, and the bias that they leave is in the uncertainty.")
    return Diagnosis("trusted", tuple(reasons) or ("No sign of trouble was found.",), errors, figures)


def assessed(reading: Reading, evidence: Evidence, trace: Sequence[Combination]) -> Assessment:
    """The protocol speaks first, then the core, then each pass once, from the innermost."""
    terms = [term.bits for term in reading.terms]
    assessment = Assessment(reading.exposure, evidence, _before_reweighing(evidence, trace), terms)
    if reading.exposure.fault:
        assessment.distrust("qubits", reading.exposure.fault)
    protocol = by_name(hooks().sqem_protocols()).get(reading.exposure.protocol or "")
    if protocol and any(check.bits for check in evidence.layout.checks):
        protocol.assess(assessment)
    _doubt_gates(assessment)
    _doubt_readout(assessment)
    _doubt_coherent_errors(assessment)
    first_of_each = {each.step.name: each for each in reversed(trace)}
    for step, given, _ in sorted(first_of_each.values(), key=lambda each: place_of(each.step), reverse=True):
        step.assess(assessment, given)
    _doubt_unseen_errors(assessment)
    if assessment.errors_per_run is None and reading.exposure.expected_errors is None and reading.exposure.gates:
        assessment.distrust(
            "gates",
            "Nothing in this run measures its errors, and no calibration tells of them. Use protocol='auto', or add "
            "the pass 'rescale'.",
        )
    return assessment


def _before_reweighing(evidence: Evidence, trace: Sequence[Combination]) -> Evidence:
    for step, given, combined in reversed(trace):
        if combined is evidence and len(given) == 1 and step.stage in ("split", "reweigh"):
            evidence = given[0]
    return evidence


def _doubt_gates(assessment: Assessment) -> None:
    """Gates outside every superposition err as often as those inside, or else as the calibration says."""
    exposure, measured = assessment.exposure, assessment.errors_per_run
    protected = exposure.gates - exposure.unprotected_gates if measured is not None else 0.0
    exposed = exposure.gates - protected
    if exposed < 1e-9:
        return
    if exposure.expected_errors is not None:
        errors = exposure.expected_errors * exposed / exposure.gates
    else:
        errors = exposed * (measured / protected if measured is not None and protected >= 1 else _USUAL_GATE_ERROR)
    assessment.errors_per_run = None if measured is None else measured + errors
    lost = math.expm1(_HURTING_SHARE * min(errors, 3.0))
    assessment.doubt("gates", lambda bits, value: value * lost, common=True)
    assessment.doubt("gates", lambda bits, value: _SHIFT * min(errors, 3.0), common=False)
    if errors > _MOST_UNMITIGATED_ERRORS:
        sentence = f"About {errors:.2g} errors in a run are not mitigated at all. Use protocol='auto'."
        assessment.distrust("gates", sentence)


def _doubt_unseen_errors(assessment: Assessment) -> None:
    """Far fewer errors were measured than the calibration expects, so the rest may do harm without being seen.

    That happens where a circuit keeps its state in a few dimensions. An auxiliary watches all qubits, but a term's
    decay tells only of the errors near it.
    """
    exposure, measured = assessment.exposure, assessment.errors_per_run
    if measured is None or not exposure.expected_errors:
        return
    watched = 1.0 if exposure.auxiliary_qubits else min(_QUBITS_NEAR_A_TERM / max(exposure.qubits, 1), 1.0)
    unseen = _HURTING_SHARE * watched * exposure.expected_errors - measured
    if unseen <= 0:
        return
    assessment.doubt("unseen", lambda bits, value: min(_HARM_OF_UNSEEN * unseen, 1.0), common=False)
    if unseen > _MOST_UNSEEN_ERRORS:
        assessment.distrust(
            "unseen",
            f"About {exposure.expected_errors:.2g} errors are expected in a run, but the shots show only "
            f"{measured:.2g}. The rest may have changed the value without being noticed. Shorten the circuit.",
        )


def _doubt_readout(assessment: Assessment) -> None:
    known = assessment.exposure.misreading

    def chance(bits: Sequence[int]) -> float:
        if known is None:
            return len(bits) * min(_USUAL_MISREADING, assessment.most_misreading)
        return min(sum(known.get(bit, 0.0) for bit in bits), 1.0)

    assessment.doubt("readout", lambda bits, value: value * math.expm1(2 * chance(bits)), common=True)
    # A 1 is misread more often than a 0.
    assessment.doubt("readout", lambda bits, value: chance(bits) / len(bits), common=False)
    if chance(assessment.evidence.layout.bits) > 1e-9:
        assessment.note("readout", "Readout error was not corrected. The pass 'readout' would narrow the uncertainty.")


def _doubt_coherent_errors(assessment: Assessment) -> None:
    exposure, angle = assessment.exposure, assessment.exposure.coherent_angle
    if angle is None and exposure.on_device:
        assessment.note(
            "coherent",
            "A wrong angle that U† undoes cannot be seen in these shots, and is not in the uncertainty. The pass "
            "'twirl' turns it into an error that can, and narrows the uncertainty if there is no calibration.",
        )
    elif angle:
        assessment.doubt("coherent", lambda bits, value: min(_COHERENT_SHARE * angle, 0.5), common=False)
        sentence = f"The noise is known to be partly coherent, by {angle:.2g} radians in all. Add the pass 'twirl'."
        (assessment.distrust if angle > _MOST_COHERENT_ANGLE else assessment.note)("coherent", sentence)


def too_few_shots(kept: float, groups: int) -> list[Finding]:
    if kept >= _LEAST_KEPT_SHOTS:
        return []
    where = f" for one of the {groups} groups of terms" if groups > 1 else ""
    sentence = f"Only {kept:.0f} shot(s) were kept{where}, which is too few for an error bar. Use more shots."
    return [Finding("shots", sentence, is_grave=True)]


def out_of_range(terms: Sequence[Estimate]) -> list[Finding]:
    """A string of Z lies between -1 and 1. Shot noise may take an estimate beyond that, but only so far."""
    for each in terms:
        beyond = abs(each.value) - 1 - _HARMLESS_OVERSHOOT
        if beyond > 0 and beyond > _MOST_DEVIATIONS_OUT_OF_RANGE * each.standard_error:
            sentence = f"A term came out as {each.value:.3g}, outside -1 to 1, so the correction overshoots."
            return [Finding("range", f"{sentence} Shorten the circuit, or use fewer passes.", is_grave=True)]
    return []
