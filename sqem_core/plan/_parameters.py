"""Values for a circuit's parameters, as people and frameworks give them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core.support import did_you_mean, parse_number

Point = Mapping[str, float]
"""A value for each of some parameters, by name."""


def is_sweep(parameters: object) -> bool:
    """Whether it is several points rather than one."""
    return isinstance(parameters, Iterable) and not isinstance(_mapping_of(parameters), Mapping | str)


def _mapping_of(parameters: object) -> Any:
    return getattr(parameters, "param_dict", parameters)  # as Cirq's resolvers have it


def as_point(parameters: object) -> dict[str, float]:
    given = {} if parameters is None else _mapping_of(parameters)
    if not isinstance(given, Mapping):
        raise SqemError(
            f"parameters must map names or symbols to values, such as {{'t': 0.3}}, not be a {type(given).__name__}."
        )
    point: dict[str, float] = {}
    for parameter, value in given.items():
        names = [parameter] if isinstance(parameter, str) else hooks().sqem_parameter_names(parameter=parameter)
        if names is None:
            raise SqemError(f"{parameter!r} is neither the name of a parameter nor a framework's symbol.")
        values = list(value) if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) else [value]
        if len(values) != len(names):
            raise SqemError(
                f"the parameter {parameter} takes {len(names)} value(s), not {len(values)}. "
                "For several points, give execute_batch a list with a mapping for each."
            )
        for name, number in zip(names, values, strict=True):
            point[name] = parse_number(f"the parameter {name}", number)
    return point


def check_known(point: Point, known: Collection[str]) -> None:
    """A value that nothing uses is most likely meant for a parameter that is spelt otherwise."""
    for name in point:
        if name not in known:
            listed = f" There are: {', '.join(sorted(known))}." if known else " There are none."
            raise SqemError(f"there is no parameter called {name!r}.{did_you_mean(name, known) or listed}")
