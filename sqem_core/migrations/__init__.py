"""What earlier releases stored, turned into today's formats. No other code knows of the old ones.

Readers in the lower layers reach it as a plugin, so it is loaded only when an old file is opened.
"""

from typing import Any

from sqem_core.hookspecs import hookimpl
from sqem_core.support import Fields

__all__: list[str] = []


@hookimpl
def sqem_upgrade(kind: str, document: Fields) -> dict[str, Any]:
    from sqem_core.migrations._documents import upgraded

    return upgraded(kind, document)
