"""Journals, from which a run that was cut short resumes."""

__all__: list[str] = []
