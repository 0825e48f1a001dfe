"""Why a value may be off. The manual's table is made from this list."""

from enum import StrEnum
from typing import Self


class Reason(StrEnum):
    """A kind of bias or doubt. A plugin lists its own in a subclass, each as its name, its meaning and its remedy."""

    meaning: str
    remedy: str

    def __new__(cls, name: str, meaning: str, remedy: str) -> Self:
        """One member of a list."""
        member = str.__new__(cls, name)
        member._value_, member.meaning, member.remedy = name, meaning, remedy
        return member


class Reasons(Reason):
    """Those that SQEM itself knows."""

    GATES = "gates", "errors in gates that nothing protects", "a protocol, `zne` or `rescale`"
    READOUT = "readout", "misread bits, by the calibration or else 2% for each, or a qubit that is deaf", "`readout`"
    COHERENT = "coherent", "wrong angles and relaxation, which move a value and do not just shrink it", "`twirl`"
    DECAY = "decay", "a decay that differs from the fitted one, or is too fast to fit", "`zne` with `rescale`"
    CANCELLED = "cancelled", "folds or a mirror that the device's compiler took out", "turning its optimiser off"
    UNSEEN = "unseen", "far fewer errors in the shots than the calibration expects", "a shorter circuit"
    LEAK = "leak", "errors that a verification does not notice, or failed shots that are used", "`mix`, or Bell pairs"
    CHANCE = "chance", "scrambled shots that pass a verification by chance", "`unfold`"
    SCAFFOLD = "scaffold", "errors in the last gates of the controlled swap", "`reference`"
    WAITING = "waiting", "decay of the output while U† runs, where all qubits are read at the end", '`protocol="none"`'
    SELECTION = "selection", "errors that post-selection keeps", '`selection="virtual"`'
    SHOTS = "shots", "too few shots kept or returned, or a signal that is lost in their noise", "more shots"
    RANGE = "range", "a term or a distribution far outside what is possible", "a shorter circuit, or fewer passes"
    DRIFT = "drift", "noise that changed between early and late shots", "shorter runs"
    PILOT = "pilot", "a pilot that disagrees with the run itself", "comparing with another protocol"
