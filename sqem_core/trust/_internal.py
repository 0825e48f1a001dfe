"""What the rest of the core may use of `sqem_core.trust`, beyond its public names."""

from sqem_core.trust._diagnosis import Diagnosis, diagnosis_of
from sqem_core.trust._origin import Origin, drift_between, has_changed, our_version
from sqem_core.trust._outcome import Outcome, findings_of_run
from sqem_core.trust._weighing import findings_of_pilot, informed, weighed

__all__ = [
    "Diagnosis",
    "Origin",
    "Outcome",
    "diagnosis_of",
    "drift_between",
    "findings_of_pilot",
    "findings_of_run",
    "has_changed",
    "informed",
    "our_version",
    "weighed",
]
