"""Planning a run, sending it to a backend, and its result. The public names are in `sqem_core`."""

__all__: list[str] = []
