"""A circuit's pattern, for graphix."""

from typing import Any

from sqem_core import SqemError, read
from sqem_core.ir import final_measurements
from sqem_core.support import choose, require
from sqem_measurement._library import LAYOUTS, one_qubit, patterns_of
from sqem_measurement._pattern import Chain, Pattern


def to_pattern(circuit: object, patterns: str = "compact") -> Any:
    """The `graphix.Pattern` that `protocol="measurement"` makes of a circuit, without its final measurements.

    Args:
        circuit: Anything that `execute` takes, if it is made of gates.
        patterns: `"compact"`: 3 nodes for T and 4 for cNOT. `"cluster"`: 5 and 15, as on a square lattice.
    """
    layout, neutral = choose("patterns", patterns, LAYOUTS), read(circuit)
    final = final_measurements(neutral)
    parts: list[tuple[Pattern, tuple[int, ...]]] = []
    for position, operation in enumerate(neutral.operations):
        if operation.is_gate:
            parts += patterns_of(operation, layout)
        elif position not in final and operation.name not in ("barrier", "delay"):
            raise SqemError(f"only gates have patterns, and this circuit has {operation!r}. Leave it out.")
    require("graphix", "mbqc")
    from sqem_measurement._graphix import write

    if len(parts) == 1 and parts[0][1] == tuple(range(neutral.num_qubits)):
        return write(parts[0][0])
    chain = Chain(neutral.num_qubits)
    for pattern, qubits in parts:
        chain.add(pattern, qubits)
        for node, matrix in pattern.last.items():
            chain.add(one_qubit(matrix, layout), [qubits[pattern.outputs.index(node)]])
    return write(chain.pattern())
