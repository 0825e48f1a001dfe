"""The scaffold's Fredkin gates as one- and two-qubit gates, the same for every framework."""

import math
from collections.abc import Collection, Sequence

from sqem_core.ir import Operation
from sqem_core.ir._internal import within
from sqem_core.synthesis._decompose import decompose

_GENERAL = tuple(decompose([Operation("cswap", (0, 1, 2), role="scaffold")], lambda gate: len(gate.qubits) < 3))

# Onto a target in |0>, Margolus's three-CX Toffoli is exact; one more CX clears the other target.
_ONTO_ZERO = tuple(
    Operation(name, qubits, params, role="scaffold")
    for name, qubits, params in [
        ("ry", (1,), (math.pi / 4,)),
        ("cx", (2, 1), ()),
        ("ry", (1,), (math.pi / 4,)),
        ("cx", (0, 1), ()),
        ("ry", (1,), (-math.pi / 4,)),
        ("cx", (2, 1), ()),
        ("ry", (1,), (-math.pi / 4,)),
        ("cx", (1, 2), ()),
    ]
)


def fredkin(qubits: Sequence[int], onto_zero: bool = False) -> list[Operation]:
    """A controlled swap on `(control, a, b)` in 7 CX, or in 4 if `a` is known to be |0>."""
    return [gate.on(qubits) for gate in (_ONTO_ZERO if onto_zero else _GENERAL)]


def is_scaffold_fredkin(operation: Operation) -> bool:
    return operation.name == "cswap" and operation.role == "scaffold"


def break_up_fredkins(operations: Sequence[Operation]) -> list[Operation]:
    result: list[Operation] = []
    for operation in operations:
        if is_scaffold_fredkin(operation):
            result += fredkin(operation.qubits, bool(operation.options and operation.options.get("zero")))
        else:
            result.append(operation)
    return result


def with_own_fredkins(operations: Sequence[Operation], native: Collection[str]) -> Sequence[Operation]:
    """For a device with a Toffoli and no Fredkin: each Fredkin as that between two CX."""
    if "ccx" not in native or "cswap" in native:
        return operations
    pieces = Operation("cx", (2, 1)), Operation("ccx", (0, 1, 2)), Operation("cx", (2, 1))
    result: list[Operation] = []
    for operation in operations:
        result += [within(operation, piece) for piece in pieces] if operation.name == "cswap" else [operation]
    return result
