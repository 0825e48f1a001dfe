"""From what the user asked for to the circuits that will run."""

__all__: list[str] = []
