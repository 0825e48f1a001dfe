"""The versions of the formats that have had several, and opening a document of any of them."""

from collections.abc import Mapping
from types import MappingProxyType

from sqem_core._plugins import hooks
from sqem_core.support import Fields, parse_document

VERSIONS: Mapping[str, int] = MappingProxyType({"program": 3, "job": 3, "result": 3, "checkpoint": 3})


def open_document(text: str | bytes, kind: str, name: str = "") -> Fields:
    """The fields of a program, job or result, as today's release would have stored them."""
    fields = parse_document(text, kind, VERSIONS[kind], name)
    if fields.get("version", int) == VERSIONS[kind]:
        return fields
    return Fields(hooks().sqem_upgrade(kind=kind, document=fields), fields.path)
