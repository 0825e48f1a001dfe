"""Finding the backend for whatever the user gave."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core._plugins import failure_note, hooks, pick
from sqem_core.compile._internal import with_controls
from sqem_core.ir import Circuit
from sqem_core.simulate import Simulator
from sqem_core.support import parse_count

_OWN_NAMES = ("simulator", "builtin", "default")


class Completed(Backend):
    """A view of an object that has `run`, with a `Backend`'s defaults for whatever it does not declare."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        for name in dir(Backend):
            if not name.startswith("_") and hasattr(inner, name):
                setattr(self, name, getattr(inner, name))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def run(self, circuits: Sequence[Circuit], shots: int) -> Sequence[Mapping[str, int]]:
        raise SqemError(f"{self.name} has no `run(circuits, shots)`, so it is not a backend.")


def backend_names() -> list[str]:
    return sorted({_OWN_NAMES[0], *(name for names in hooks().sqem_backend_names() for name in names)})


def find_backend(target: object, seed: int | None = None, circuit: Circuit | None = None) -> Backend:
    """The backend that a run goes to: past any wrapper that only hands circuits on."""
    found = declared_backend(target, seed, circuit)
    behind = found.behind()
    return found if behind is None else find_backend(behind, seed, circuit)


def declared_backend(target: object, seed: int | None = None, circuit: Circuit | None = None) -> Backend:
    """The backend for a device, sampler, executor or name. One is known by its type, never by having a `run`."""
    if target is None or (isinstance(target, str) and target.lower() in _OWN_NAMES):
        return Simulator(seed=seed)
    found = target if isinstance(target, Backend) else None
    # A hook that compares its target with a name would raise on an array.
    if found is None and not (isinstance(target, int | float | Sequence) or hasattr(target, "__array__")):
        found = hooks().sqem_backend(target=target, seed=seed, circuit=circuit)
    if isinstance(target, str):
        found = _by_name(target, seed, circuit)
    if found is None:
        hint = " If it is your own, subclass sqem_core.Backend or register a `sqem_backend` hook."
        raise SqemError(f"no plugin knows {type(target).__name__} as a backend.{hint}{failure_note()}")
    if not isinstance(found, Backend) or not found.name:
        found = Completed(found)
        found.name = str(found.name or (target if isinstance(target, str) else type(found.inner).__name__))
    return with_controls(found)


def _by_name(name: str, seed: int | None, circuit: Circuit | None) -> Any:
    found = hooks().sqem_backend(target=name, seed=seed, circuit=circuit)
    if found is not None:
        return found
    spelled = pick("backend", name, {known: known for known in backend_names()})
    return hooks().sqem_backend(target=spelled, seed=seed, circuit=circuit)


def checked_seed(seed: object) -> int | None:
    return None if seed is None else parse_count("seed", seed, least=0)


def is_local(backend: Backend) -> bool:
    """Whether it is known to be a simulator on this machine, whose shots cost nothing."""
    return backend.local or (backend.simulator and not hasattr(backend, "submit"))
