"""Fitting the deterministic selections to a noise model. Nothing here is public."""

__all__: list[str] = []
