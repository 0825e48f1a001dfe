"""Uncertainties and verdicts."""

__all__: list[str] = []
