"""What a run gave: its figures and all its counts."""

from sqem_core.result._figures import Correction
from sqem_core.result._record import RawCounts

__all__ = ["Correction", "RawCounts"]
