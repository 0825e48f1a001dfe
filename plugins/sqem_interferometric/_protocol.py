"""Building interferometric superpositions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from sqem_core import SqemError
from sqem_core.compile import Assembler, Level, Protocol, protocol_named
from sqem_core.ir import Circuit, Computation, Control, Selection, Superposition
from sqem_core.noise import Channel, Model
from sqem_core.simulate import Method, Task
from sqem_core.support import Fields, check_limit
from sqem_interferometric._circuit import expand
from sqem_interferometric._interference import interference
from sqem_interferometric._patterns import with_patterns_as_channels
from sqem_interferometric._realisations import Realisations
from sqem_interferometric._vacuum import OPTIONS, stored


class InterferometricProtocol(Protocol):
    """The input alone is spread over the paths, with the vacuum in the others, and is found at one of the ports.

    Its options `vacuum` and `two_qubit_vacuum` go with a noise model's `gate` and `two_qubit` channels. With
    `patterns`, as for the measurement-based protocol, each path holds a measurement pattern with noise on every node.
    """

    name = "interferometric"
    options: Mapping[str, Any] = MappingProxyType(dict.fromkeys((*OPTIONS, "patterns")))
    on_qubits = False
    transparent = True
    passes = (Realisations.name,)

    def superpose(self, computation: Circuit | Superposition, level: Level) -> Superposition:
        if level.auxiliary is not None or not (isinstance(level.verification, str) and level.verification == "auto"):
            raise SqemError(
                "protocol='interferometric' has the vacuum in its other paths, so it takes no `auxiliary` and no "
                "`verification`. Leave them out."
            )
        count, selection = level.branches, level.selection
        if isinstance(computation, Superposition):
            # Interferometers within an interferometer are one with all their paths.
            count, computation = count * computation.branches, computation.logical_circuit()
            check_limit("branches", count)
            selection = replace(selection, other=-1 / (count - 1)) if selection.other < 0 else selection
        settings = {
            name: stored(name, value) for name, value in level.settings.items() if name in OPTIONS and value is not None
        }
        qubits, control = tuple(range(computation.num_qubits)), Control(None, "fourier")
        inside: Any = computation
        if (layout := level.settings.get("patterns")) is not None:
            as_patterns = replace(level, settings={"patterns": layout}, selection=Selection("none"))
            inside = protocol_named("measurement").superpose(computation, as_patterns).computation
        return Superposition(qubits, inside, count, control, None, selection, self.name, level.known_input, settings)

    def expand(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        superposition = with_patterns_as_channels(superposition, assembler.models)
        _check(superposition)
        expand(superposition, assembler, qubits)

    def load_computation(self, fields: Fields) -> Computation:
        return protocol_named("measurement").load_computation(fields)

    def width(self, qubits: int) -> int | None:
        return qubits + 1

    def methods(self, task: Task) -> Sequence[Method]:
        task = replace(task, superposition=with_patterns_as_channels(task.superposition, task.models))
        _check(task.superposition)
        return [interference(task)]

    def adapt_noise(self, models: Sequence[Model]) -> Sequence[Model]:
        if any(model.idle or isinstance(model.scaffold, Channel) for model in models):
            raise SqemError(
                "protocol='interferometric' has no cSWAPs, and no model of waiting: its noise follows the gates in "
                "each path. Leave out `idle` and the scaffold's channel."
            )
        return [replace(model, scaffold="ideal") for model in models]

    def unprotected(self, superposition: Superposition) -> Superposition:
        return superposition.replace(branches=1, selection=Selection("none"))


def _check(superposition: Superposition) -> None:
    if not isinstance(superposition.computation, Circuit) or superposition.auxiliary or superposition.control.state:
        raise SqemError("an interferometric superposition holds a circuit, with no auxiliary and no uneven control.")
