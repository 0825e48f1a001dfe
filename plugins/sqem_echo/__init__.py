"""The protocol `"echo"`: echo verification, on one more qubit than the circuit has."""

from sqem_core import hookimpl
from sqem_core.compile import Protocol
from sqem_echo._protocol import EchoProtocol


@hookimpl
def sqem_protocols() -> list[Protocol]:
    return [EchoProtocol()]
