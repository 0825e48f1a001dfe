"""Recognising a framework's objects without importing it, and importing it with a helpful error."""

import importlib
from types import ModuleType

from sqem_core._errors import SqemError


def comes_from(value: object, *packages: str) -> bool:
    """Whether the type of `value`, or a base of it, is defined in one of these top-level packages."""
    return any(str(kind.__module__).partition(".")[0] in packages for kind in type(value).__mro__)


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra of this distribution brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SqemError(
            f"this needs {module}, which cannot be imported ({error}). "
            f'Install it from the SQEM checkout with: pip install ".[{extra}]"'
        ) from error
