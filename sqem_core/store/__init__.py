"""Journals, from which a run that was cut short resumes."""

from sqem_core.store._folder import Run

__all__ = ["Run"]
