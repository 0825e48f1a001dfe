"""What the rest of the core may use of `sqem_core.migrations`, beyond its public names."""

from sqem_core.migrations._documents import VERSIONS, open_document, without_fades

__all__ = ["VERSIONS", "open_document", "without_fades"]
