"""The conformance suites for those who write adapters, passes and protocols."""

from sqem_core.testing._conformance import check_backend
from sqem_core.testing._techniques import check_pass, check_protocol

__all__ = ["check_backend", "check_pass", "check_protocol"]
