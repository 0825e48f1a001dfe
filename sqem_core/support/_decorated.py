"""A decorated function that can go wherever the function itself can."""

from __future__ import annotations

import functools
import inspect
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Decorated:
    """Stands for the function `call`, and can be pickled and copied, which a closure cannot.

    Args:
        call: What a call runs, with the name, docstring and signature to show.
        function: The function that was decorated.
        decorate: Makes this of `function` again. It must be picklable.
    """

    def __init__(self, call: Callable[..., Any], function: Any, decorate: Callable[[Any], Any]) -> None:
        functools.update_wrapper(self, call)
        self._call, self._decorate, self.__wrapped__ = call, decorate, function
        vars(self).pop("_undecorated", None)
        with suppress(TypeError, ValueError):  # a built-in function may have none
            self.__signature__ = inspect.signature(call)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)

    @property
    def last_result(self) -> Any:
        """The `Result` behind what the latest call gave; a list, if it was for several circuits; else `None`."""
        return getattr(self._call, "last_result", None)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else types.MethodType(self, instance)

    @functools.cached_property
    def _undecorated(self) -> Any:
        """Pickle finds a function by its name, which `@` has given to us. This twin has a name that leads to it."""
        own = self.__wrapped__
        twin = types.FunctionType(own.__code__, own.__globals__, own.__name__, own.__defaults__, own.__closure__)
        twin.__kwdefaults__, twin.__annotations__, twin.__doc__ = own.__kwdefaults__, own.__annotations__, own.__doc__
        twin.__module__, twin.__qualname__ = own.__module__, f"{own.__qualname__}._undecorated"
        vars(twin).update(vars(own))
        return twin

    def __reduce__(self) -> tuple[Callable[[Any], Any], tuple[Any]]:
        own = self.__wrapped__
        named: Any = sys.modules.get(own.__module__) if inspect.isfunction(own) else None
        for part in own.__qualname__.split(".") if named else ():
            named = getattr(named, part, None)
        return self._decorate, (self._undecorated if named is self else own,)

    def __repr__(self) -> str:
        return f"<SQEM around {self.__wrapped__!r}>"
