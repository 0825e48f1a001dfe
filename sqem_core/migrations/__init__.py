"""What earlier releases stored, turned into today's formats. No other code knows of the old ones."""

__all__: list[str] = []
