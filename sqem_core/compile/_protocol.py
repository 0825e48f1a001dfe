"""What a protocol plugin provides."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sqem_core._errors import SqemError
from sqem_core._plugins import by_name, hooks, merged, pick
from sqem_core.estimate import ERROR_MODEL, Assessment, Reasons
from sqem_core.ir import Circuit, Computation, Observable, Selection, Superposition
from sqem_core.support import Fields

if TYPE_CHECKING:
    from sqem_core.compile._assembler import Assembler
    from sqem_core.compile._pass import Pass
    from sqem_core.noise import Model


BARE, SUPERPOSITION = "none", "gate"
"""The protocols of the untouched circuit, and of the paper."""


@dataclass(frozen=True)
class Level:
    """The user's options for one level of a superposition, with names spelled right and numbers checked.

    Its constructor is private.

    Attributes:
        index: 0 for the innermost.
        branches: How many.
        auxiliary: A name, a state vector, or `None` for the protocol's default.
        verification: A name or a state vector.
        selection: The rule, perhaps still to be fitted.
        whole_circuit: Whether it protects a whole circuit rather than a region.
        known_input: Whether the input to the outermost level is |0...0>.
        settings: The options that the protocol declared, with their defaults filled in.
        observable: For a protocol with `groups`, the group to be read, with a letter for each qubit.
    """

    index: int
    branches: int
    auxiliary: Any
    verification: Any
    selection: Selection
    whole_circuit: bool
    known_input: bool
    settings: Mapping[str, Any]
    observable: Observable | None = None


class Protocol:
    """A way of running a computation in superposition.

    Shortcuts are not inherited: a subclass that defines or overrides any method is simulated from its flat circuit,
    unless it sets `shortcuts` or `transparent` itself, or defines `methods`.
    """

    name: str
    """Its name for the option `protocol`."""
    options: Mapping[str, Any] = {}
    """The further options that it takes, with their defaults."""
    superposes: bool = True
    """Whether it changes the circuit at all. If not, it needs no `superpose` or `expand`, and takes no such options."""
    on_qubits: bool = True
    """Whether its flat circuit is fit for any backend. If not, only those that list it in `protocols` get it."""
    passes: Sequence[str] = ()
    """The names of the passes that every run of it needs."""
    chooses: bool = False
    """Whether it is `"auto"`, which stands for whatever the chooser picks."""
    shortcuts: bool = False
    """Whether the built-in simulator may use `methods`. Defining that method sets this."""
    transparent: bool = False
    """Whether, without noise, it keeps every shot and changes nothing, so that a simulator may skip it there."""

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        if any(inspect.isfunction(member) for name, member in own.items() if name != "__init__"):
            cls.shortcuts = own.get("shortcuts", "methods" in own)
            cls.transparent = own.get("transparent", False)

    def superpose(self, computation: Circuit | Superposition, level: Level) -> Superposition:
        """One level around `computation`, on qubits 0, 1, ... The core puts it in its place."""
        raise SqemError(f"the protocol {self.name!r} does not define `superpose`.")

    def expand(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        """Add its operations to a flat circuit, with the input on `qubits`, as part of the outer `branch`."""
        raise SqemError(f"the protocol {self.name!r} does not define `expand`.")

    def groups(self, observable: Observable) -> Sequence[Observable] | None:
        """For a protocol that reads the observable itself: its terms, in groups that each get a program of their own.

        `superpose` finds the group in `Level.observable`, and `expand` names a bit for each of its terms with
        `Assembler.report`. With `None`, the core measures the output qubits.
        """
        return None

    def estimator(self) -> Pass | None:
        """A pass of its own, if weighing shots by their checks is not all. It needs no registering."""
        return None

    def assess(self, assessment: Assessment) -> None:
        """Say from a run's own shots how many errors it held, and what bias may be left.

        By default, the weight that its checks lose is taken for the errors, of which half are taken to be left.
        """
        evidence = assessment.as_measured
        branches = max(check.branches for check in evidence.layout.checks)
        seen = -math.log(min(max(evidence.mean(evidence.layout.factors()).value, 1e-3), 1.0))
        assessment.errors_per_run, assessment.most_misreading = seen / max(branches - 1, 1), seen
        assessment.doubt(Reasons.LEAK, lambda bits, value: value * math.expm1(seen / 2), common=True)
        assessment.doubt(Reasons.LEAK, lambda bits, value: ERROR_MODEL.shift * seen, common=False)
        if seen > ERROR_MODEL.most_errors:
            sentence = f"The checks see about {seen:.2g} errors in a shot, and many more get through."
            assessment.distrust(Reasons.LEAK, f"{sentence} Shorten the circuit.")

    def width(self, qubits: int) -> int | None:
        """How many qubits it needs for so many of the user's, with its default options; `None` if it does not say."""
        return None

    def copies(self, branches: int, verification: object) -> int:
        """How often its flat circuit holds each gate, so that input past the limit is refused before it is unrolled."""
        return 1

    def auxiliaries(self, levels: int) -> Sequence[str]:
        """For `calibrate`: the named auxiliaries to start its search from."""
        return list(auxiliary_states())

    def methods(self, task: Any) -> Sequence[Any]:
        """For a `simulate.Task`: `simulate.Method`s that are quicker than its flat circuit, or stand in for one."""
        return ()

    def adapt_noise(self, models: Sequence[Model]) -> Sequence[Model]:
        """The noise as this protocol takes it. What has no meaning here is refused."""
        return models

    def unprotected(self, superposition: Superposition) -> Superposition | None:
        """The bare run as a superposition of one branch, if it is not just the circuit with noise after each gate."""
        return None

    def load_computation(self, fields: Fields) -> Computation:
        """Read back what `to_dict` gave for its own kind of computation."""
        raise SqemError(f"{fields.path}: the protocol {self.name!r} has no computations of its own.")


class _Auto(Protocol):
    name, superposes, chooses = "auto", False, True


def protocol_named(name: object) -> Protocol:
    """The protocol that the option `protocol` stands for; for `None`, the paper's."""
    known = {_Auto.name: _Auto(), **by_name(hooks().sqem_protocols())}
    return pick("protocol", SUPERPOSITION if name is None else name, known)


def auxiliary_states() -> dict[str, Any]:
    """The one-qubit auxiliary states that plugins have named."""
    return merged(hooks().sqem_auxiliaries())
