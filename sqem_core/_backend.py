"""What SQEM asks of a backend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sqem_core.ir import Circuit, Matrix


class Backend:
    """Runs flat `Circuit`s. Only `run` is needed, and any object that has it will do without subclassing.

    A key has one character for each of `circuit.num_bits` classical bits, bit 0 leftmost; a bit that
    nothing wrote reads 0. The attributes below are the defaults for whatever a backend leaves undeclared.
    """

    name: str = ""
    """What messages call it; by default its class's name."""
    simulator: bool = False
    """Whether it takes noise channels in circuits. Hardware refuses `noise=`."""
    max_qubits: int | None = None
    """Its width."""
    max_shots: int | None = None
    """The most shots for one circuit in one call."""
    max_circuits: int | None = None
    """The most circuits in one call."""
    gates: frozenset[str] | None = None
    """The names in `GATES` that it takes, if not every gate; others are decomposed."""
    coupling: frozenset[tuple[int, int]] | None = None
    """The pairs of qubits that can share a gate, if not all; circuits are then placed and routed."""
    early_readout: bool = True
    """Whether a qubit's last measurement may come before gates on other qubits."""
    feed_forward: bool = False
    """Whether it runs `"if"` blocks, and gates on a qubit that has been measured."""
    reset: bool = False
    """Whether it can reset a qubit."""
    loops: bool = False
    """Whether it runs `"while"` blocks."""
    protocols: frozenset[str] = frozenset()
    """The protocols that it runs in a form of their own, such as paths or patterns, rather than as qubit gates."""
    built_in: bool = False
    """Whether it is the built-in simulator, for which a protocol may write each part as the channel that it is."""

    def run(self, circuits: Sequence[Circuit], shots: int) -> Sequence[Mapping[str, int]]:
        """Run each circuit `shots` times and give one `{key: count}` for each."""
        raise NotImplementedError

    def probabilities(self, circuits: Sequence[Circuit]) -> Sequence[Mapping[str, float]] | None:
        """One exact `{key: probability}` for each circuit, or `None` if it can only sample them."""
        return None

    def density_matrix(self, circuit: Circuit) -> Matrix | None:
        """The final state of all qubits, qubit 0 the most significant, or `None` if it cannot give one.

        Every measurement in `circuit` is final. A measured qubit must be left as its measurement found it.
        """
        return None

    def with_calibrated_noise(self, circuit: Circuit) -> Circuit | None:
        """For `advise`: what the device would run, with the channels that its calibration data stands for.

        It must write the same bits, and spend no shot. With `None`, a rougher model is made from `properties`.
        """
        return None


class Unrestricted(Backend):
    """Stands for a backend that is not known yet, and so is taken to do everything."""

    name = "any backend"
    simulator = feed_forward = reset = loops = True


class BuiltIn(Unrestricted):
    """What the built-in simulator compiles its own circuits for."""

    built_in = True
