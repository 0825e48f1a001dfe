"""Gates as a QPU's own, for a verbatim box, inside which the service compiles nothing and so cancels nothing."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cache

from braket.circuits import Instruction, gates

from sqem_braket._lower import barrier
from sqem_core import Circuit
from sqem_core.ir import Operation
from sqem_core.synthesis import Controls

_QUARTER = math.pi / 2
# By Braket's names, in the order of preference: the core's names for each.
_ENTANGLERS = {"cz": "cz", "zz": "rzz", "ms": "ms", "xx": "rxx", "iswap": "iswap"}
_PULSES = {"prx": {"r"}, "gpi2": {"gpi2"}, "rx": {"sx", "rz"}}
_GATES = {
    "r": gates.PRx,
    "gpi2": gates.GPi2,
    "rz": gates.Rz,
    "sx": lambda: gates.Rx(_QUARTER),
    "cz": gates.CZ,
    "rzz": gates.ZZ,
    "ms": gates.MS,
    "rxx": gates.XX,
    "iswap": gates.ISwap,
}
_DOING_NOTHING = {"prx": [gates.PRx(0.0, 0.0)], "rx": [gates.Rz(0.0)], "gpi2": [gates.GPi2(0.0), gates.GPi2(math.pi)]}


def style_of(native_gates: Collection[str]) -> tuple[str, str] | None:
    """The one-qubit pulse and the entangler to use, or `None` if these gates are of no kind that is known."""
    pulse = next((name for name in _PULSES if name in native_gates and (name != "rx" or "rz" in native_gates)), None)
    entangler = next((name for name in _ENTANGLERS if name in native_gates), None)
    return (pulse, entangler) if pulse and entangler else None


@cache
def _controls(pulse: str, entangler: str) -> Controls:
    own = _ENTANGLERS[entangler]
    return Controls({*_PULSES[pulse], own}, angle_ranges=None if own in ("cz", "iswap") else {own: (0, _QUARTER)})


def pulses(
    operations: Sequence[Operation], measured: Sequence[int], style: tuple[str, str], pairs: Collection[tuple[int, int]]
) -> list[Instruction]:
    """The gates and barriers that come before the measurements. Each entangler has its pair in the order of `pairs`."""
    width = 1 + max((qubit for each in (measured, *(op.qubits for op in operations)) for qubit in each), default=0)
    # Gates of different roles merge too, and no turn about Z is sent just before a measurement.
    steps = [each.on(range(width), "computation", 0) for each in operations if each.name != "delay"]
    reads = [Operation("measure", (qubit,), bits=(qubit,)) for qubit in range(width)]
    instructions, touched = [], set[int]()
    for step in _controls(*style).written(Circuit(width, (*steps, *reads))).operations:
        if step.name == "barrier":
            instructions.append(barrier(step.qubits))
        elif step.is_gate:
            qubits, angles = step.qubits, step.angles()
            if len(qubits) == 2 and pairs and qubits not in pairs:
                qubits, angles = qubits[::-1], (angles[1], angles[0], angles[2]) if step.name == "ms" else angles
            instructions.append(Instruction(_GATES[step.name](*angles), qubits))
            touched.update(qubits)
    # Braket forgets a qubit that no gate touches.
    idle = (qubit for qubit in measured if qubit not in touched)
    return [*instructions, *(Instruction(gate, qubit) for qubit in idle for gate in _DOING_NOTHING[style[0]])]
