"""The calls that users make. The public names are in `sqem_core` and `sqem_core.run`."""

__all__: list[str] = []
