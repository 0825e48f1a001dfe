"""The protocol `"none"`."""

from sqem_core.compile import Protocol


class NoProtocol(Protocol):
    """No superposition: the circuit runs as it is, with whatever passes are asked for."""

    name = "none"
    superposes = False

    def width(self, qubits: int) -> int:
        return qubits
