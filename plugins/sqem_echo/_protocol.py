"""U, one term's parity onto an ancilla, and U†. The shots that return to all zeros are kept."""

import math
from collections.abc import Sequence

from sqem_core import SqemError
from sqem_core.compile import Assembler, Level, Pass, Protocol
from sqem_core.estimate import ERROR_MODEL, Assessment, Reasons
from sqem_core.ir import Circuit, Control, Observable, Operation, Selection, Superposition, invert
from sqem_echo._estimator import Purified, Purify

_TO_Z = {"X": ("h",), "Y": ("sx",)}


class EchoProtocol(Protocol):
    """Each term of the observable gets circuits of its own, so it suits observables with few terms."""

    name = "echo"

    def groups(self, observable: Observable) -> list[Observable]:
        return [Observable((term,), observable.on_qubits) for term in observable.terms]

    def estimator(self) -> Pass:
        return Purify()

    def width(self, qubits: int) -> int:
        return qubits + 1

    def superpose(self, computation: Circuit | Superposition, level: Level) -> Superposition:
        has_defaults = level.auxiliary is None and level.branches == 2 and level.selection.name == "auto"
        if (
            not isinstance(computation, Circuit)
            or not has_defaults
            or str(level.verification) not in ("auto", "inverse")
        ):
            raise SqemError(
                "protocol='echo' has one ancilla and always verifies by U†, so it takes no `branches`, `levels`, "
                "`auxiliary`, `verification` or `selection`. Leave them out."
            )
        qubits = tuple(range(computation.num_qubits))
        settings = {"term": level.observable.terms[0][0]} if level.observable else {}
        kept = Selection("verified")
        return Superposition(qubits, computation, 2, Control(), None, kept, self.name, level.known_input, settings)

    def expand(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        term, computation = superposition.settings.get("term"), superposition.logical_circuit()
        if not isinstance(term, str) or len(term) != len(qubits):
            raise SqemError("protocol='echo' gives expectation values only, so it needs an observable to estimate.")
        letters = {qubit: letter for qubit, letter in zip(qubits, term, strict=True) if letter != "I"}
        (ancilla,) = assembler.qubits(1)
        to_z = [Operation(name, (q,), role="scaffold") for q, axis in letters.items() for name in _TO_Z.get(axis, ())]
        parity = [Operation("cx", (qubit, ancilla), role="scaffold") for qubit in letters]
        assembler.run(computation, qubits, branch)
        assembler.barrier([*qubits, ancilla])
        assembler.add([*to_z, *parity, *invert(to_z)])
        assembler.barrier([*qubits, ancilla])
        # Read now, the ancilla does not decay while U† runs.
        assembler.report(assembler.measure([ancilla]))
        assembler.add(op.on(qubits, "inverse", branch) for op in invert(computation.operations))
        assembler.barrier(qubits)
        assembler.record(superposition, (), assembler.measure(qubits))

    def assess(self, assessment: Assessment) -> None:
        """The length of the ancilla's Bloch vector is the chance that neither U nor U† had an error."""
        purified = assessment.evidence.made_as(Purified)
        if purified is None:
            super().assess(assessment)
            return
        fidelity = purified.fidelity
        errors = assessment.errors_per_run = -math.log(min(max(fidelity.value, 1e-9), 1.0)) / 2
        assessment.most_misreading = 2 * errors / max(assessment.exposure.qubits, 1)
        shrunk = ERROR_MODEL.leak * ERROR_MODEL.hurting_share * errors
        shifted = ERROR_MODEL.left_by_correction * ERROR_MODEL.shift * errors * math.exp(errors)
        assessment.doubt(Reasons.LEAK, lambda bits, value: shrunk * value, common=True)
        assessment.doubt(Reasons.LEAK, lambda bits, value: shifted, common=False)
        if errors > ERROR_MODEL.most_errors or not fidelity.value > ERROR_MODEL.least_signal * fidelity.standard_error:
            sentence = f"Only {fidelity} of the echo returns. Shorten the circuit, or use more shots."
            assessment.distrust(Reasons.SHOTS, sentence)
