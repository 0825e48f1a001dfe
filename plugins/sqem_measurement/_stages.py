"""A run of gates as one graph state, in as many stages as can be simulated apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from sqem_core.ir import Operation
from sqem_measurement._channel import NodeNoise, kraus
from sqem_measurement._library import line, patterns_of
from sqem_measurement._pattern import Chain, Pattern

Placed = tuple[Pattern, tuple[int, ...]]


@dataclass(frozen=True)
class Stage:
    """A pattern on some qubits. Noise meets a node once, so only an output that no later stage takes up is `noisy`."""

    pattern: Pattern
    qubits: tuple[int, ...]
    noisy: tuple[bool, ...]

    def channel(self, noise: NodeNoise, like: Operation) -> Operation:
        """What it does, in the role and branch of `like`."""
        operators = kraus(self.pattern, noise, self.noisy)
        options = {"computes": True, "noisy nodes": len(self.pattern.measures) + sum(self.noisy)}
        return Operation(
            "channel", self.qubits, role=like.role, branch=like.branch, operators=operators, options=options
        )


def stages(
    operations: Sequence[Operation], layout: str, pauli_noise: bool, outputs: Sequence[int]
) -> list[Stage | Operation]:
    """Gates as patterns, with the user's channels left between them. The last node of each of `outputs` is noisy.

    Byproducts commute with Pauli noise, so under it one graph state does just what its gates' patterns do in turn.
    """
    parts: list[Placed | Operation] = []
    for operation in operations:
        if operation.is_gate:
            parts += patterns_of(operation, layout)
        elif operation.name == "channel":
            parts.append(operation.at(None))
    used = {qubit for part in parts if isinstance(part, tuple) for qubit in part[1]}
    parts += [(line(), (qubit,)) for qubit in outputs if qubit not in used]
    waiting = set(outputs)
    found: list[Stage | Operation] = []
    for part in reversed(parts if pauli_noise else _joined(parts)):
        if isinstance(part, Operation):
            found.append(part)
        else:
            found.append(Stage(*part, tuple(qubit in waiting for qubit in part[1])))
            waiting.difference_update(part[1])
    return found[::-1]


def _joined(parts: Sequence[Placed | Operation]) -> list[Placed | Operation]:
    found: list[Placed | Operation] = []
    run: list[Placed] = []
    for part in (*parts, None):
        if isinstance(part, tuple) and not part[0].last:
            run.append(part)
            continue
        if run:
            qubits = sorted({qubit for _, on in run for qubit in on})
            local = tuple((pattern, tuple(map(qubits.index, on))) for pattern, on in run)
            found.append(run[0] if len(run) == 1 else (_chained(local, len(qubits)), tuple(qubits)))
        found += [] if part is None else [part]
        run = []
    return found


@lru_cache(maxsize=32)
def _chained(run: tuple[Placed, ...], width: int) -> Pattern:
    """Cached, so that every branch gets the same object, and its channel is worked out once."""
    chain = Chain(width)
    for pattern, wires in run:
        chain.add(pattern, wires)
    return chain.pattern()
