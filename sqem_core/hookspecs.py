"""Every hook that a plugin can implement. Ours use these and nothing else.

An implementation is marked `@hookimpl` and may leave out arguments that it does not need. Hooks that
are asked about an object return `None` unless it is theirs, and must decide that without importing
their framework (see `sqem_core.support.comes_from`). The plugin registered last is asked first. The core's own
types are named in the docstrings, since this module lies below them all.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_hookspec = pluggy.HookspecMarker("sqem")

hookimpl = pluggy.HookimplMarker("sqem")
"""Marks a function or method as the implementation of the hook that it is named after."""


@_hookspec(firstresult=True)
def sqem_read(source: object) -> Any:
    """The neutral `Circuit` for a framework's circuit, a text or a path. It must not change `source`."""


@_hookspec(firstresult=True)
def sqem_framework(kind: type) -> str | None:
    """The framework's name, if `kind` is its circuit class. This is how `@sqem` reads annotations."""


@_hookspec(firstresult=True)
def sqem_lower(circuit: Any, target: str, backend: object) -> Any:
    """A flat `Circuit` as one of framework `target`, fit for `backend` (the user's own object) if not `None`."""


@_hookspec(firstresult=True)
def sqem_bind(circuit: object, values: Mapping[str, float], target: str) -> Any:
    """A copy of a circuit that `sqem_lower` made for `target`, with values for its parameters, by their names.

    `values` may hold names that it does not use. With no answer, the bound flat circuit is lowered anew.
    """


@_hookspec(firstresult=True)
def sqem_parameter_names(parameter: object) -> Sequence[str] | None:
    """The name that a framework's own symbol has in `Circuit.symbols`; for a vector of symbols, that of each."""


@_hookspec(firstresult=True)
def sqem_split_results(results: object, target: str | None) -> Sequence[Any] | None:
    """The result of each circuit, if `results` is the one object that a framework gives for several."""


@_hookspec(firstresult=True)
def sqem_counts(result: object, circuit: Any, target: str | None) -> Mapping[str, float] | None:
    """A framework's own result of running the lowered `circuit`, as `{key: count}` with bit 0 leftmost.

    Whole numbers are shots, and floats exact probabilities. The job may have been loaded from a file, so
    `circuit.native` may be gone.
    """


@_hookspec(firstresult=True)
def sqem_native_result(framework: str, result: Any, circuit: Any) -> Any:
    """`result` in the framework's own result type and bit order.

    `circuit` has the user's qubit labels and registers, and of their operations only the measurements.
    `result.bits` are among its `bit_labels`, or are its qubits' labels if it measures nothing.
    """


@_hookspec(firstresult=True)
def sqem_observable(observable: object, circuit: Any) -> Any:
    """A framework's own observable as an `Observable` on the qubits of `circuit`, which has no operations.

    If the user gives none, this is asked about their circuit, which may say itself what it measures.
    """


@_hookspec(firstresult=True)
def sqem_backend(target: object, seed: int | None, circuit: Any) -> Any:
    """A `Backend` for the user's device, sampler, executor or name.

    `seed` is for its sampling, if it can be seeded without changing the user's object. `circuit`, if
    known, has the qubits and framework of what will be run, and no operations.
    """


@_hookspec
def sqem_backend_names() -> Sequence[str]:
    """The names that this plugin's `sqem_backend` knows, for listings and for "did you mean"."""
    return ()


@_hookspec
def sqem_protocol_backends(protocol: str) -> Sequence[str]:
    """Those of this plugin's backend names that list `protocol` in their `protocols`, for refusals to point to."""
    return ()


@_hookspec(firstresult=True)
def sqem_noise(source: object) -> Any:
    """A framework's own channel or noise model as a `noise.Model`. What cannot be carried over is refused by name."""


@_hookspec(firstresult=True)
def sqem_decorate(function: object, kind: str | None, options: Mapping[str, Any]) -> Any:
    """What `@sqem(**options)` makes of `function`, if this plugin knows it: a QNode, an executor.

    `kind` is `"executor"` if the user said so, if the annotations do, or if a first call handed it a
    circuit, and otherwise `None`. The core itself wraps functions that build circuits.
    """


@_hookspec(firstresult=True)
def sqem_protect(block: object, gates: Sequence[str], options: Mapping[str, Any]) -> Any:
    """Something of `block`'s own framework that `sqem_read` will turn into a `"protect"` operation.

    If `gates` names any, `block` is a whole circuit, and each call of those gates is to be a region.
    """


@_hookspec
def sqem_protocols() -> Sequence[Any]:
    """`Protocol`s for the option `protocol`."""
    return ()


@_hookspec
def sqem_auxiliaries() -> Mapping[str, ArrayLike]:
    """Names for the option `auxiliary`, each with its one-qubit state vector."""
    return {}


@_hookspec
def sqem_selections() -> Mapping[str, Callable[[int], Any]]:
    """Names for the option `selection`, each with a function from the number of branches to a `Selection`."""
    return {}


@_hookspec
def sqem_passes() -> Sequence[type]:
    """`Pass` classes for the option `passes`, by their `name`."""
    return ()


@_hookspec
def sqem_commands() -> Sequence[Any]:
    """`Command`s, as subcommands of `sqem`."""
    return ()


@_hookspec
def sqem_offers(occasion: Any) -> Sequence[Any]:
    """A `choose.Offer` for each way in which this plugin's techniques could serve a `choose.Occasion`."""
    return ()


@_hookspec(firstresult=True)
def sqem_pilot(occasion: Any) -> Any:
    """The `choose.Offer` of a short run whose diagnosis tells how many errors the occasion's circuit meets."""


@_hookspec(firstresult=True)
def sqem_results(results: object) -> Sequence[Any] | None:
    """SQEM's own `Result`s behind what one of this plugin's primitives gave, for `table` and `plot`."""


@_hookspec(firstresult=True)
def sqem_dump(circuits: Sequence[Any], target: str) -> str | None:
    """Circuits that `sqem_lower` fitted to a device, as text for a saved job. It must hold no pickle."""


@_hookspec(firstresult=True)
def sqem_load(text: str, target: str) -> Sequence[Any] | None:
    """The circuits that `sqem_dump` wrote."""


@_hookspec(firstresult=True)
def sqem_upgrade(kind: str, document: Any) -> Mapping[str, Any] | None:
    """The `support.Fields` of a program, job or result that an earlier release stored, in today's format."""
