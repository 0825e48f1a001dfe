"""Noticing counts whose keys were written the other way round."""

import math
import warnings
from collections.abc import Iterable

from sqem_core._errors import SqemWarning
from sqem_core.estimate import Sample
from sqem_core.ir import Circuit

_LEAST_FAILED_SHARE, _FAR_FEWER, _DEVIATIONS = 0.05, 3.0, 4.0


def warn_if_reversed(runs: Iterable[tuple[Circuit, Sample]]) -> None:
    """SQEM's own bits mostly read 0. If far fewer shots fail that when keys are read backwards, they were meant so."""
    failed = failed_backwards = total = shots = 0.0
    for circuit, sample in runs:
        measures = [op for op in circuit.operations if op.name == "measure"]
        checks = [op.bits[0] for op in measures if op.role == "scaffold"]
        if 0 < len(checks) < len(measures):
            weight = sample.shots or 1
            failed += weight * float(sample.frequencies @ sample.rows[:, checks].any(axis=1))
            failed_backwards += weight * float(sample.frequencies @ sample.rows[:, ::-1][:, checks].any(axis=1))
            total, shots = total + weight, shots + (sample.shots or math.inf)
    if not total:
        return
    share, backwards = failed / total, failed_backwards / total
    if share > max(_LEAST_FAILED_SHARE, _FAR_FEWER * backwards, _DEVIATIONS**2 / shots):
        warnings.warn(
            f"these counts seem to list their bits in the other order: {share:.0%} of the shots fail SQEM's checks, "
            f"and only {backwards:.0%} if read backwards. Bit 0 belongs on the left, and Qiskit prints it on the "
            "right. For Qiskit's counts, and only those, use `sqem combine --bit-order qiskit` or reverse each key.",
            SqemWarning,
            stacklevel=3,
        )
