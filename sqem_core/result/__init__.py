"""What a run gave: its figures and all its counts."""

__all__: list[str] = []
