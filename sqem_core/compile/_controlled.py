"""A backend whose circuits take a last step once they are bound: to pulses, to angles in range, past a count."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.ir import Circuit, Operation
from sqem_core.synthesis import Controls

_TAKE_ONE, _TAKE_MANY = ("density_matrix", "with_calibrated_noise", "share_of_call"), ("run", "submit", "probabilities")
# A circuit is checked when it is chosen and in each round, and then sent. So many are kept in pulses meanwhile.
_MOST_KEPT = 32


def with_controls(backend: Backend) -> Backend:
    """The backend as the compiler sees it: itself, unless it declares what only a bound circuit can meet."""
    if isinstance(backend, Controlled):
        return backend
    try:
        controls = None
        if backend.gates is not None and not backend.compiles_itself:
            controls = Controls(backend.gates, backend.own_gates, backend.angle_ranges)
        elif backend.angle_ranges:
            raise SqemError("`angle_ranges` needs the device's own `gates`.")
    except SqemError as error:
        raise SqemError(f"in the gates of {backend.name}, {error}") from error
    controls = None if controls is None or controls.is_plain else controls
    return Controlled(backend, controls) if controls or backend.max_gates is not None else backend


class Controlled(Backend):
    """Declares the plain gates of `controls`, and hands `inner` its own."""

    def __init__(self, inner: Backend, controls: Controls | None) -> None:
        self.inner, self.controls = inner, controls
        self._kept: dict[int, tuple[Circuit, Circuit]] = {}
        for name in (*dir(Backend), *_TAKE_MANY, "fetch", "properties"):
            if not name.startswith("_") and name not in vars(Controlled) and hasattr(inner, name):
                own = getattr(inner, name)
                write = self.written if name in _TAKE_ONE else self._each_written if name in _TAKE_MANY else None
                setattr(self, name, partial(_with_first_written, own, write) if write else own)
        if hasattr(inner, "fetch"):
            self.fetch = self._fetched
        if controls:
            self.gates, self.own_gates = frozenset(controls.plain_gates), controls.plain_own_gates
            self.early_readout = inner.early_readout and not controls.is_global

    def written(self, circuit: Circuit) -> Circuit:
        """The circuit as the device gets it."""
        if not self.controls:
            return circuit
        given, written = self._kept.get(id(circuit), (None, circuit))
        if given is not circuit:
            written = self.controls.written(circuit)
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[id(circuit)] = circuit, written
        return written

    def _each_written(self, circuits: Sequence[Circuit]) -> list[Circuit]:
        written = {key: self.written(each) for key, each in {id(circuit): circuit for circuit in circuits}.items()}
        return [written[id(circuit)] for circuit in circuits]

    def _fetched(self, job_id: str, circuits: Sequence[Circuit]) -> Any:
        return self.inner.fetch(job_id, self._each_written(circuits))  # type: ignore[attr-defined]

    def check_circuit(self, circuit: Circuit, shots: int) -> None:
        written = self.written(circuit)
        length = sum(operation.is_gate for operation in written.walk())
        if self.max_gates is not None and length > self.max_gates:
            raise SqemError(
                f"the circuit has {length:,} gates as {self.name} would run it, and it takes {self.max_gates:,}. "
                "Use a shorter circuit, or a technique that adds fewer gates."
            )
        self.inner.check_circuit(written, shots)

    def entanglers(self, gate: Operation) -> int | None:
        if not self.angle_ranges or gate.symbols:
            return self.inner.entanglers(gate)
        return sum(len(each.qubits) == 2 and each.is_gate for each in self.written(Circuit(3, (gate,))).operations)


def _with_first_written(method: Callable[..., Any], write: Callable[[Any], Any], given: Any, *rest: Any) -> Any:
    return method(write(given), *rest)
