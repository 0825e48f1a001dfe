"""The inverse of a noisy computation."""

from collections.abc import Sequence

from sqem_core.ir._operation import Operation


def invert(operations: Sequence[Operation]) -> list[Operation]:
    """The gates inverted and in reverse order, each still followed by the channels that followed it.

    A channel has no inverse, and belongs to the latest gate on its qubits. Moments are mirrored.
    """
    groups: list[list[Operation]] = []
    latest: dict[int, int] = {}
    for operation in operations:
        owner = max(latest.get(q, -1) for q in operation.qubits) if operation.name == "channel" else -1
        if owner < 0:
            owner = len(groups)
            groups.append([operation if operation.name == "channel" else operation.inverse()])
        else:
            groups[owner].append(operation)
        if operation.name != "channel" or len(operation.qubits) > 1:
            for qubit in operation.qubits:
                latest[qubit] = owner
    last = max((group[0].moment for group in groups if group[0].moment is not None), default=None)
    if last is None:
        return [operation for group in reversed(groups) for operation in group]
    return [op.at(last - (group[0].moment or 0)) for group in reversed(groups) for op in group]
