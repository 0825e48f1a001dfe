"""The flat circuit under construction, as protocols see it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core._plugins import find_protocol
from sqem_core.compile import _corrections
from sqem_core.estimate import Check
from sqem_core.ir import Circuit, Operation, Selection, Superposition
from sqem_core.noise import Model
from sqem_core.support import check_limit


class Assembler:
    """Hands out qubits and bits, collects operations, and concludes each superposition.

    Its constructor is private.

    Attributes:
        backend: What the circuit must run on.
        models: The noise, if known: one model, or one for each branch. It is written in afterwards, after every
            gate that is not marked noiseless, so only a protocol that places noise itself needs it.
        operations: What has been added.
        checks: One for each superposition that has been concluded.
        reported: The bits that a protocol has named with `report`.
    """

    def __init__(self, circuit: Circuit, backend: Backend, models: Sequence[Model] = ()) -> None:
        self.backend = backend
        self.models = tuple(models)
        self.operations: list[Operation] = []
        self.checks: list[Check] = []
        self.num_qubits, self.num_bits = circuit.num_qubits, circuit.num_bits
        self.reported: tuple[int, ...] = ()
        self._spare: list[int] = []
        self._borrowed: list[int] = []
        self._scratch_qubits: list[int] = []
        self._scratch_bits: list[int] = []
        self._outermost: Superposition | None = None
        self._ending: Ending | None = None

    def qubits(self, count: int) -> list[int]:
        """Qubits in |0>: those of earlier regions if the backend can reset, else fresh ones."""
        reused, self._spare = self._spare[:count], self._spare[count:]
        self.add(Operation("reset", (qubit,), role="scaffold") for qubit in reused)
        fresh = range(self.num_qubits, self.num_qubits + count - len(reused))
        self.num_qubits += len(fresh)
        check_limit("qubits", self.num_qubits)
        self._borrowed += [*reused, *fresh]
        return [*reused, *fresh]

    def bits(self, count: int) -> tuple[int, ...]:
        """Fresh classical bits."""
        self.num_bits += count
        return tuple(range(self.num_bits - count, self.num_bits))

    def scratch_qubit(self, number: int) -> int:
        """One of the work qubits that all stages share. Each stage finds it in |0>, and must leave it so."""
        while len(self._scratch_qubits) <= number:
            self._scratch_qubits.append(self.num_qubits)
            self.num_qubits += 1
        return self._scratch_qubits[number]

    def scratch_bit(self, number: int) -> int:
        """One of the classical bits that all stages share, and overwrite."""
        while len(self._scratch_bits) <= number:
            self._scratch_bits += self.bits(1)
        return self._scratch_bits[number]

    def add(self, operations: Iterable[Operation]) -> None:
        """Append operations that are already on the flat circuit's qubits."""
        self.operations += operations
        check_limit("operations", len(self.operations))

    def barrier(self, qubits: Iterable[int], branch: int = 0) -> None:
        """End a stage on these qubits: they are lined up, and no optimiser may work across it."""
        self.operations.append(Operation("barrier", tuple(qubits), role="scaffold", branch=branch))

    def measure(self, qubits: Sequence[int]) -> tuple[int, ...]:
        """Measure qubits into fresh bits."""
        bits = self.bits(len(qubits))
        self.add(Operation("measure", (q,), bits=(bit,), role="scaffold") for q, bit in zip(qubits, bits, strict=True))
        return bits

    def run(self, computation: Circuit | Superposition, qubits: Sequence[int], branch: int) -> None:
        """Add one copy of a computation on a branch's register."""
        if isinstance(computation, Superposition):
            find_protocol(computation.protocol).expand(computation, self, qubits, branch)
        else:
            self.barrier(qubits, branch)
            self.add([operation.on(qubits, None, branch) for operation in computation.operations])

    def conclude(
        self,
        superposition: Superposition,
        qubits: Sequence[int],
        control: Sequence[int],
        auxiliaries: Sequence[int],
        verify: Callable[[], None],
    ) -> None:
        """Measure and correct, once the control has been turned to the basis in which it is read.

        `verify` adds what the auxiliaries need before their measurement. The control is read before it, and
        so is the output if nothing else awaits that.
        """
        selection = _fitted(superposition)
        ending = self._ending if superposition is self._outermost else None
        way = _corrections.way(selection, self.backend, at_end=ending is not None and not ending.rotations)
        control_bits = () if way == "deferred" else self.measure(control)
        if ending and way in ("none", "classical"):
            ending.add_to(self)
        verify()
        if way == "deferred":
            self.add(_corrections.deferred(selection, [*control, *auxiliaries], qubits))
            control_bits = self.measure(control)
        auxiliary_bits = self.measure(auxiliaries)
        if way == "feed-forward":
            self.add(_corrections.fed_forward(selection, control_bits + auxiliary_bits, qubits))
        corrected = tuple(ending.bit_of.get(qubit) for qubit in qubits) if ending and way == "classical" else ()
        self.checks.append(Check(control_bits, auxiliary_bits, superposition.branches, selection, corrected))

    def record(self, superposition: Superposition, control: Sequence[int], auxiliaries: Sequence[int] = ()) -> None:
        """In place of `conclude`, for a protocol that corrects and measures by itself: the bits that weigh a shot."""
        self.checks.append(Check(tuple(control), tuple(auxiliaries), superposition.branches, _fitted(superposition)))

    def report(self, bits: Sequence[int]) -> None:
        """For a protocol that reads the observable itself: the bit whose Z gives each term of its group, in order."""
        self.reported = tuple(bits)

    def add_outermost(self, superposition: Superposition, ending: Ending | None) -> None:
        """For the core: add one of a program's superpositions. The last one is given the program's `ending`."""
        self._outermost, self._ending = superposition, ending
        self.run(superposition, superposition.qubits, 0)
        if self.backend.reset:
            self._spare = sorted(self._spare + self._borrowed)
        self._borrowed = []


def _fitted(superposition: Superposition) -> Selection:
    if superposition.selection.needs_fitting:
        raise SqemError(
            f"selection={superposition.selection.name!r} fits its corrections to the noise: give `noise=`, "
            "or pass what `calibrate` returns as the selection."
        )
    return superposition.selection


class Ending:
    """The changes of basis and final measurements, which go in as soon as nothing else awaits their qubits."""

    def __init__(self, rotations: Sequence[Operation], bit_of: dict[int, int]) -> None:
        self.rotations = rotations
        self.bit_of = bit_of
        self.added = False

    def add_to(self, assembler: Assembler) -> None:
        if self.added:
            return
        self.added = True
        assembler.add(self.rotations)
        if self.bit_of:
            assembler.barrier(self.bit_of)
        assembler.add(Operation("measure", (qubit,), bits=(bit,)) for qubit, bit in self.bit_of.items())
