"""The conformance suite for those who write adapters."""

from sqem_core.testing._conformance import check_backend

__all__ = ["check_backend"]
