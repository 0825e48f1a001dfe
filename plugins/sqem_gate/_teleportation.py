"""Superposed teleportation, from the paper's appendix on entanglement-based teleportation."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from sqem_core import SqemError
from sqem_core.compile import Assembler, Level, Protocol
from sqem_core.ir import Circuit, Condition, Control, Operation, Superposition
from sqem_core.support import choose
from sqem_gate import _control

_OF_A_LINK = ("id", "delay", "channel", "barrier")


class TeleportationProtocol(Protocol):
    """Each qubit is teleported over one of several noisy Bell pairs, in superposition, and the spare pairs are checked.

    The circuit stands for the link: its identities, waits and channels are what befalls the far half of each pair.
    The option `pair_check` is `"bell"` for the Bell basis, or `"local"` to compare the two halves in Z.
    """

    name = "teleportation"
    options: Mapping[str, Any] = MappingProxyType({"pair_check": "bell"})

    def superpose(self, computation: Circuit | Superposition, level: Level) -> Superposition:
        if not isinstance(computation, Circuit) or any(op.name not in _OF_A_LINK for op in computation.operations):
            raise SqemError(
                "protocol='teleportation' takes one level around a link, made of identities, waits and channels. "
                "Mark that with `protect`, and leave the gates outside it."
            )
        if level.auxiliary is not None or str(level.verification) != "auto" or level.selection.corrections:
            raise SqemError(
                "protocol='teleportation' checks its spare pairs, so it takes no `auxiliary`, `verification` or "
                "deterministic `selection`. Use `pair_check`."
            )
        settings = {"pair_check": choose("pair_check", level.settings["pair_check"] or "bell", ("bell", "local"))}
        qubits = tuple(range(computation.num_qubits))
        return Superposition(
            qubits, computation, level.branches, Control(), None, level.selection, self.name, False, settings
        )

    def expand(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        if not assembler.backend.feed_forward:
            raise SqemError(f"protocol='teleportation' needs feed-forward, which {assembler.backend.name} lacks.")
        count = superposition.branches
        near, far = ([assembler.qubits(len(qubits)) for _ in range(count)] for _ in range(2))
        control, flags = assembler.qubits(superposition.control_size), assembler.qubits(count > 3)
        flag = flags[0] if flags else None
        for number, (here, there) in enumerate(zip(near, far, strict=True)):
            for pair in zip(here, there, strict=True):
                assembler.add([_gate("h", pair[0]), _gate("cx", *pair)])
            assembler.run(superposition.computation, there, number)  # type: ignore[arg-type]
        assembler.add(
            [*_control.prepare(superposition, control), *_control.controlled_swap(control, flag, near, False)]
        )
        for pair in zip(qubits, near[0], strict=True):
            assembler.add([_gate("cx", *pair), _gate("h", pair[0])])
        phases, flips = assembler.measure(qubits), assembler.measure(near[0])
        assembler.add([*_control.controlled_swap(control, flag, far, False), *_control.read(superposition, control)])
        for home, arrived, phase, flip in zip(qubits, far[0], phases, flips, strict=True):
            # The swap only brings the state back to the qubit where the rest of the circuit expects it.
            assembler.add([_if(flip, "x", arrived), _if(phase, "z", arrived)])
            assembler.add([_gate("swap", home, arrived).replace(noiseless=True)])
        spare = [pair for halves in zip(near[1:], far[1:], strict=True) for pair in zip(*halves, strict=True)]
        is_local = superposition.settings.get("pair_check") == "local"

        def verify() -> None:
            for here, there in spare:
                if is_local:
                    assembler.add([_if(assembler.measure([here])[0], "x", there)])
                else:
                    assembler.add([_gate("cx", here, there), _gate("h", here)])

        checked = [qubit for pair in spare for qubit in (pair[1:] if is_local else pair)]
        assembler.conclude(superposition, qubits, control, checked, verify)


def _gate(name: str, *qubits: int) -> Operation:
    return Operation(name, qubits, role="scaffold")


def _if(bit: int, name: str, qubit: int) -> Operation:
    return Operation.block("if", [_gate(name, qubit)], condition=Condition((bit,), 1), role="scaffold")
