"""The option `qubits`."""

from collections.abc import Iterable

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.plan._backends import Completed
from sqem_core.routing._internal import coupling_of


def confined(backend: Backend, qubits: object) -> Backend:
    """What to plan for: the backend, with only these of its qubits to place circuits on."""
    if qubits is None:
        return backend
    if isinstance(qubits, str):
        qubits = [part.strip() for part in qubits.split(",")]
    if not isinstance(qubits, Iterable):
        raise SqemError(f"qubits must be a list of the device's qubits, such as [0, 1, 2], not {qubits!r}.")
    view = Completed(backend)
    view.usable_qubits = frozenset()
    coupling = coupling_of(view)
    if coupling is None or (backend.coupling is None and backend.simulator):
        raise SqemError(f"{backend.name} has no coupling map, so SQEM places nothing on it. Leave `qubits` out.")
    numbers = {backend.qubit_number(qubit): qubit for qubit in qubits}
    if strays := numbers.keys() - {qubit for pair in coupling for qubit in pair}:
        raise SqemError(f"{backend.name} has no working qubit {numbers[min(strays)]}, which `qubits` lists.")
    view.usable_qubits = frozenset(numbers)
    return view
