"""Building and lowering gate-based superpositions."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from sqem_core import SqemError
from sqem_core.compile import Assembler, Level, Protocol
from sqem_core.estimate import Assessment
from sqem_core.ir import Auxiliary, Circuit, Control, Operation, Superposition
from sqem_core.simulate import Method, Task
from sqem_core.support import choose
from sqem_gate import _control
from sqem_gate._auxiliary import preparation, unit_vector
from sqem_gate._interference import interference
from sqem_gate._ladder import ladder
from sqem_gate._signs import Signs, has_signs
from sqem_gate._trajectories import trajectories
from sqem_gate._verification import verification


class GateProtocol(Protocol):
    """Controlled swaps spread the input over branches that hold auxiliary states.

    Its further options are `control_state`, the control's amplitude for each branch, and `control_basis`:
    `"fourier"` (the default where corrections are fitted) or `"hadamard"`, which is X on each control qubit.
    """

    name = "gate"
    options: Mapping[str, Any] = MappingProxyType({"control_state": None, "control_basis": None})
    transparent = True

    def superpose(self, computation: Circuit | Superposition, level: Level) -> Superposition:
        """Choose the auxiliary, its verification and the control."""
        logical = computation if isinstance(computation, Circuit) else computation.logical_circuit()
        name, prepare = preparation(logical, level)
        auxiliary = Auxiliary(name, prepare, *verification(logical, prepare, level))
        if isinstance(computation, Superposition) and prepare.operations:
            computation = computation.replace_levels(known_input=False)
        qubits = tuple(range(logical.num_qubits))
        return Superposition(
            qubits,
            computation,
            level.branches,
            _control_for(level),
            auxiliary,
            level.selection,
            self.name,
            level.known_input,
        )

    def expand(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        """Prepare, swap, run every branch side by side, swap back, and read the control before verifying."""
        auxiliary, branches = superposition.auxiliary, superposition.branches
        if auxiliary is None:
            raise SqemError(f"the protocol {self.name!r} needs an auxiliary.")
        held = [assembler.qubits(auxiliary.preparation.num_qubits) for _ in range(branches - 1)]
        registers = [list(qubits), *(register[: len(qubits)] for register in held)]
        control = assembler.qubits(superposition.control_size)
        flags = assembler.qubits(branches > 3)
        flag, spare = flags[0] if flags else None, [qubit for register in held for qubit in register]
        everything = [*qubits, *spare, *control, *flags]
        start = _control.prepare(superposition, control)
        # Swapping equal states does nothing, so the first cSWAP can go, and the control need not wait.
        if not superposition.known_input or auxiliary.preparation.operations:
            assembler.barrier(everything)
            prepare = [op.on(register) for register in held for op in auxiliary.preparation.operations]
            if superposition.known_input and branches == 2 and _is_basis_state(auxiliary.preparation):
                swapped = _control.swap_basis_states(control[0], qubits, held[0], prepare)
                self.add(superposition, assembler, [*start, *swapped])
            else:
                self.add(superposition, assembler, [*start, *prepare])
                self.swap(superposition, assembler, control, flag, registers, superposition.known_input)
            start = []
        assembler.barrier(everything)
        for index, register in enumerate(registers):
            self.compute(superposition, assembler, register, branch * branches + index)
        assembler.barrier(everything)
        self.add(superposition, assembler, start)
        self.swap(superposition, assembler, control, flag, registers, False)
        self.recombined(superposition, assembler, [*qubits, *control], spare)
        self.add(superposition, assembler, _control.read(superposition, control))

        def verify() -> None:
            assembler.barrier(spare)
            below = math.prod(level.branches for level in superposition.levels[:-1])
            for index, register in enumerate(held, 1):
                number = (branch * branches + index) * below
                self.add(superposition, assembler, _verifying(auxiliary.check.operations, register, number))
            assembler.barrier(spare)

        assembler.conclude(superposition, qubits, control, spare, verify)

    def compute(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        """Add one branch's copy of the computation. A subclass with its own kind of computation overrides this."""
        if not isinstance(superposition.computation, Circuit | Superposition):
            raise SqemError(f"the protocol {self.name!r} cannot run a {type(superposition.computation).__name__}.")
        assembler.run(superposition.computation, qubits, branch)

    def swap(
        self,
        superposition: Superposition,
        assembler: Assembler,
        control: Sequence[int],
        flag: int | None,
        registers: Sequence[Sequence[int]],
        onto_zero: bool,
    ) -> None:
        """Add one controlled swap, as Fredkin gates. A subclass may add them in another form."""
        self.add(superposition, assembler, _control.controlled_swap(control, flag, registers, onto_zero))

    def add(self, superposition: Superposition, assembler: Assembler, operations: Sequence[Operation]) -> None:
        """Add gates of the scaffold or of the auxiliaries' check. A subclass may carry them out in another way."""
        assembler.add(operations)

    def recombined(
        self, superposition: Superposition, assembler: Assembler, outputs: Sequence[int], auxiliaries: Sequence[int]
    ) -> None:
        """Called after the last swap, before anything is read. `outputs` are the data's qubits and the control's."""

    def assess(self, assessment: Assessment) -> None:
        """One superposition is judged by its pass rate, its control's contrast and the size of its correction."""
        if has_signs(assessment):
            Signs(assessment).assess()
        else:
            super().assess(assessment)

    def width(self, qubits: int) -> int | None:
        """The user's register, one auxiliary register and the control."""
        return 2 * qubits + 1

    def copies(self, branches: int, verification: object) -> int:
        """One for each branch, and an inverse for each auxiliary unless the check is given."""
        is_inverted = isinstance(verification, str) and verification != "same"
        return 2 * branches - 1 if is_inverted else branches

    def auxiliaries(self, levels: int) -> Sequence[str]:
        """The one-qubit states, Bell pairs, and for nesting the paper's cycle."""
        return [*super().auxiliaries(levels), "bell", *(["cycle"] if levels > 1 else [])]

    def methods(self, task: Task) -> Sequence[Method]:
        """The paper's formula, the ladder and trajectories, as far as each applies."""
        if not isinstance(task.superposition.computation, Circuit) or task.superposition.auxiliary is None:
            return ()
        return [method for offer in (interference, ladder, trajectories) if (method := offer(task))]


def _is_basis_state(preparation: Circuit) -> bool:
    flipped = [op.qubits for op in preparation.operations if op.name == "x"]
    return len(set(flipped)) == len(preparation.operations)


def _verifying(check: Sequence[Operation], register: Sequence[int], branch: int) -> list[Operation]:
    """The check on one register, with a barrier wherever U† meets the scaffold, so that they are never merged."""
    operations: list[Operation] = []
    for previous, operation in zip([None, *check], check, strict=False):
        if previous is not None and previous.role != operation.role:
            operations.append(Operation("barrier", tuple(register), role="scaffold"))
        operations.append(operation.on(register, None, branch))
    return operations


def _control_for(level: Level) -> Control:
    state, basis = level.settings.get("control_state"), level.settings.get("control_basis")
    if basis is None:
        basis = "plus" if level.selection.corrections is None else "fourier"
    basis = choose("control_basis", basis, ("fourier", "hadamard", "plus"))
    if basis == "hadamard" and (level.branches & (level.branches - 1) or state is not None):
        raise SqemError(
            "control_basis='hadamard' needs a number of branches that is a power of 2, and no control_state."
        )
    if state is None:
        return Control(None, basis)
    if level.selection.other:
        raise SqemError(
            f"with an uneven control_state, selection={level.selection.name!r} cancels nothing. "
            "Use selection='probabilistic'."
        )
    return Control(tuple(unit_vector("control_state", state, [level.branches]).tolist()), basis)
