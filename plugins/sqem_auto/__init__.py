"""The protocol `"auto"`, which chooses a protocol and passes from a short pilot run."""

from sqem_auto._protocol import AutoProtocol
from sqem_core import hookimpl
from sqem_core.compile import Protocol


@hookimpl
def sqem_protocols() -> list[Protocol]:
    return [AutoProtocol()]
