"""The protocol of a call that names none."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqem_core import noise as noise_models
from sqem_core.compile import option_names, protocol_named
from sqem_core.compile._internal import BARE, OPTIONS_OF_ANY_PROTOCOL, SUPERPOSITION, read, resolve_passes
from sqem_core.ir import Circuit, Program
from sqem_core.ir._internal import Calibration
from sqem_core.trust._internal import Diagnosis


class Chosen(str):
    """The name of a protocol that the chooser has picked. A run that is given it says why, and knows the pilot.

    Attributes:
        why: For `Result.why`.
        seen: The pilot's diagnosis, if there was one.
    """

    why: str
    seen: Diagnosis | None

    def __new__(cls, name: str, why: str = "", seen: Diagnosis | None = None) -> "Chosen":
        chosen = super().__new__(cls, name)
        chosen.why, chosen.seen = why, seen
        return chosen


class Given(NamedTuple):
    protocol: str
    why: str


def settled_protocol(source: Circuit | Program, options: Mapping[str, Any], models: Sequence[object]) -> Given | None:
    """`None` if the call leaves it open."""
    named = options.get("protocol")
    if isinstance(source, Program):
        protocols = [each.protocol for each in source.superpositions]
        return Given(next(iter(protocols), BARE), "The program was built with these options.")
    if isinstance(named, Chosen):
        return Given(str(named), named.why)
    if named is not None and not (protocol := protocol_named(named)).chooses:
        return Given(protocol.name, f"You named protocol={protocol.name!r}.")
    if any(operation.name == "protect" for operation in source.walk()):
        return Given(_own_protocol(options), "The circuit marks regions to superpose.")
    own = [name for name, value in options.items() if value is not None and name not in OPTIONS_OF_ANY_PROTOCOL]
    own += [step.name for step in resolve_passes(options.get("passes")) if step.needs_superposition]
    if own:
        return Given(_own_protocol(options), f"Only a superposition has {own[0]!r}.")
    return Given(SUPERPOSITION, "The noise is given branch by branch.") if len(models) > 1 else None


def leaves_protocol_open(circuit: object, noise: object = None, **options: Any) -> bool:
    """Whether the chooser picks the protocol of a call with these options, if that call spends shots.

    Examples:
        >>> leaves_protocol_open("qreg q[1]; x q;"), leaves_protocol_open("qreg q[1]; x q;", branches=3)
        (True, False)
    """
    source = circuit if isinstance(circuit, Program) else read(circuit)
    of_build = {name: value for name, value in options.items() if name in option_names()}
    return settled_protocol(source, of_build, noise_models.models(noise)) is None


def _own_protocol(options: Mapping[str, Any]) -> str:
    """That of a calibration among the options, or else the paper's."""
    selection = options.get("selection")
    return selection.superposition.protocol if isinstance(selection, Calibration) else SUPERPOSITION
