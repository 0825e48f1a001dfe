"""Spending shots on a backend, round by round."""

__all__: list[str] = []
