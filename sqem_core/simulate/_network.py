"""A state kept as a product of independent factors, which are joined only when a step spans them.

A wire is a qubit (its index, with an axis of length 4) or a classical bit (`~index`, length 2). It comes
into being as |0> or 0 when first used, and goes when a step consumes it. So branches evolve alone until
the Fredkins join them, and every qubit that has been measured shrinks the state again.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.ir import Condition
from sqem_core.simulate._pauli import ZERO, Reals

_MOST_TURNS = 10_000
_BIT_ZERO = np.array([1.0, 0.0])


@dataclass(frozen=True)
class LinearMap:
    """A linear map from some wires to others. Its tensor has the axes of `outputs`, then of `inputs`."""

    outputs: tuple[int, ...]
    inputs: tuple[int, ...]
    tensor: Reals

    def then(self, following: LinearMap) -> LinearMap:
        """This step and one on a single one of its outputs, as one."""
        axis = self.outputs.index(following.inputs[0])
        outputs = following.outputs + self.outputs[:axis] + self.outputs[axis + 1 :]
        return LinearMap(outputs, self.inputs, np.tensordot(following.tensor, self.tensor, (-1, axis)))


@dataclass(frozen=True)
class Branching:
    """Steps that run if, or while, a condition holds. `wires` are all that they and the condition use."""

    wires: tuple[int, ...]
    condition: Condition
    body: Sequence[LinearMap | Branching]
    repeats: bool


@dataclass(eq=False)
class Part:
    wires: list[int]
    tensor: Reals


class Network:
    """A factored state in the Pauli basis."""

    def __init__(self, parts: Iterable[tuple[Sequence[int], Reals]] = ()) -> None:
        self._scale = 1.0
        self._part_of: dict[int, Part] = {}
        for wires, tensor in parts:
            self._add(Part(list(wires), tensor))

    def _add(self, part: Part) -> None:
        if not part.wires:
            self._scale *= float(part.tensor)
        self._part_of.update(dict.fromkeys(part.wires, part))

    def _take(self, wires: Iterable[int]) -> list[Part]:
        parts: list[Part] = []
        for wire in wires:
            if not any(wire in part.wires for part in parts):
                parts.append(self._part_of.get(wire) or Part([wire], ZERO if wire >= 0 else _BIT_ZERO))
                for taken in parts[-1].wires:
                    self._part_of.pop(taken, None)
        return sorted(parts, key=lambda part: part.tensor.size)

    def apply(self, step: LinearMap | Branching) -> None:
        """Advance the state by one step."""
        if isinstance(step, Branching):
            self._branch(step)
            return
        # Contracting the step with one factor at a time never builds their outer product.
        tensor, wires = step.tensor, list(step.outputs)
        open_inputs: list[int | None] = [*(None for _ in wires), *step.inputs]
        parts = self._take(step.inputs)
        while parts:
            part = parts.pop(0)
            shared = [wire for wire in part.wires if wire in step.inputs]
            axes = [open_inputs.index(wire) for wire in shared], [part.wires.index(wire) for wire in shared]
            tensor = np.tensordot(tensor, part.tensor, axes)
            others = [wire for wire in part.wires if wire not in shared]
            open_inputs = [wire for wire in open_inputs if wire not in shared] + [None] * len(others)
            wires += others
        self._add(Part(wires, tensor))

    def joined(self, wires: Sequence[int]) -> tuple[list[int], Reals]:
        """Take out the factors that hold `wires`, as one tensor with those axes last. Gives its wires too."""
        found: list[int] = []
        tensor = np.array(self._scale)
        self._scale = 1.0
        for part in self._take(wires):
            found, tensor = found + part.wires, np.multiply.outer(tensor, part.tensor)
        ordered = [wire for wire in found if wire not in wires] + list(wires)
        return ordered, tensor.transpose([found.index(wire) for wire in ordered])

    @property
    def wires(self) -> list[int]:
        """The wires that exist."""
        return list(self._part_of)

    def _branch(self, step: Branching) -> None:
        wires, active = self.joined(step.wires)
        holds = np.ones((1,) * len(wires), dtype=bool)
        for place, bit in enumerate(step.condition.bits):
            shape = [2 if wire == ~bit else 1 for wire in wires]
            holds = holds & (np.arange(2) == step.condition.value >> place & 1).reshape(shape)
        holds = (holds & (0 <= step.condition.value < 2 ** len(step.condition.bits))) == step.condition.equal
        negligible = 1e-16 * np.abs(active).max()
        done = np.zeros_like(active)
        for turn in range(_MOST_TURNS):
            done += active * ~holds
            active = active * holds
            if np.abs(active).max() <= negligible:
                break
            inside = Network([(wires, active)])
            for inner in step.body:
                inside.apply(inner)
            before, active = active, inside.joined(wires)[1]
            if not step.repeats:
                done += active
                break
            if turn == _MOST_TURNS - 1 or np.array_equal(before, active):
                raise SqemError(f"the loop while {step.condition} has not ended after {_MOST_TURNS:,} turns.")
        self._add(Part(wires, done))


def measure_steps(steps: Sequence[LinearMap | Branching]) -> tuple[float, float]:
    """Without running them: the most numbers that one factor will hold, and the multiplications in all."""
    group_of: dict[int, dict[int, int]] = {}
    peak = work = 0.0
    for step in steps:
        plain = isinstance(step, LinearMap)
        inputs, outputs = (step.inputs, step.outputs) if isinstance(step, LinearMap) else (step.wires, step.wires)
        group = {wire: size for start in inputs for wire, size in group_of.get(start, {}).items()}
        for wire in inputs:
            group.pop(wire, None)
            group_of.pop(wire, None)
        shape = step.tensor.shape if isinstance(step, LinearMap) else [4 if wire >= 0 else 2 for wire in outputs]
        group.update(zip(outputs, shape, strict=False))
        group_of.update(dict.fromkeys(group, group))
        size = 2.0 ** min(sum(map(math.log2, group.values())), 900)
        peak = max(peak, size if plain else 3 * size)
        # Moving a number to another place in memory costs about as much as 60 multiplications.
        work += size * (60 + math.prod(shape[len(outputs) :])) if plain else size * 300
    return peak, work
