"""Superposed quantum error mitigation."""

from sqem_core._backend import Backend
from sqem_core._errors import SqemError, SqemWarning
from sqem_core._plugins import register, unregister
from sqem_core.hookspecs import hookimpl
from sqem_core.ir import Circuit

__all__ = ["Backend", "Circuit", "SqemError", "SqemWarning", "hookimpl", "register", "unregister"]
