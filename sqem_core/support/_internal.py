"""What the rest of the core may use of `sqem_core.support`, beyond its public names."""

from sqem_core.support._documents import parse_json
from sqem_core.support._garbage_collection import collection_paused
from sqem_core.support._interrupts import owning_the_process
from sqem_core.support._limits import reading_for

__all__ = ["collection_paused", "owning_the_process", "parse_json", "reading_for"]
