"""Predicting, calibrating and advising. The public names are in `sqem_core`."""

__all__: list[str] = []
