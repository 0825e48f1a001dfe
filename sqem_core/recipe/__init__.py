"""How a result is worked out from the counts of its circuits."""

__all__: list[str] = []
