"""The one chooser, which compares the techniques that plugins offer."""

__all__: list[str] = []
