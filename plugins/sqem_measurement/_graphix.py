"""To and from graphix's patterns."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import graphix
import numpy as np
from graphix import command
from graphix.fundamentals import Plane
from graphix.measurements import BlochMeasurement
from graphix.optimization import StandardizedPattern
from graphix.simulator import DefaultMeasureMethod
from graphix.states import BasicStates, PlanarState

from sqem_core import Circuit, SqemError
from sqem_core.ir import GATES, Matrix, Operation, final_measurements
from sqem_measurement._library import one_qubit, patterns_of
from sqem_measurement._native import as_gate
from sqem_measurement._pattern import Flip, Pattern, from_domains
from sqem_measurement._schedule import steps

_PAULIS = np.array([GATES[name].matrix() for name in "xyz"])
_TINY = 1e-12


def read(source: Any) -> Circuit | None:
    if not isinstance(source, graphix.Pattern | graphix.OpenGraph | graphix.Circuit | StandardizedPattern):
        return None
    try:
        pattern = _ours(_standard(source))
    except SqemError:
        raise
    except Exception as error:
        raise SqemError(
            f"graphix cannot put this {type(source).__name__} in standard form ({type(error).__name__}: {error}). "
            "It must be runnable, with numbers for angles; an open graph needs a flow."
        ) from error
    return Circuit(len(pattern.inputs), (as_gate(pattern),))


def _standard(source: Any) -> Any:
    if isinstance(source, graphix.Circuit):
        source = source.transpile().pattern
    elif isinstance(source, graphix.OpenGraph):
        source = source.infer_pauli_measurements().to_pattern()
    return source if isinstance(source, StandardizedPattern) else StandardizedPattern.from_pattern(source)


def _ours(standard: Any) -> Pattern:
    for each in standard.n_list:
        if abs(each.state.to_statevector_numpy().sum()) < math.sqrt(2) - _TINY:
            raise SqemError(f"node {each.node} does not start in |+>, so this pattern is not on a graph state.")
    bloch = {each.node: each.measurement.to_bloch() for each in standard.m_list}
    domains: dict[Flip, Any] = {(each.node, "x"): each.s_domain for each in standard.m_list}
    domains |= {(each.node, "z"): each.t_domain for each in standard.m_list}
    domains |= {(node, "x"): domain for node, domain in standard.x_dict.items()}
    domains |= {(node, "z"): domain for node, domain in standard.z_dict.items()}
    return from_domains(
        standard.input_nodes,
        standard.output_nodes,
        sorted((min(edge), max(edge)) for edge in standard.e_set),
        {node: (each.plane.name, float(each.angle)) for node, each in bloch.items()},
        domains,
        {node: np.array(gate.matrix, dtype=complex) for node, gate in standard.c_dict.items()},
    )


def _commands(pattern: Pattern, name: Mapping[int, int]) -> Iterator[Any]:
    due: dict[Flip, set[int]] = {}
    for step in steps(pattern, pauli_noise=False):
        yield from (command.N(name[node]) for node in step.born)
        yield from (command.E((name[first], name[second])) for first, second in step.edges)
        if measure := step.measure:
            domains = (due.pop((measure.node, pauli), set()) for pauli in "xz")
            yield command.M(name[measure.node], BlochMeasurement(measure.angle, Plane[measure.plane]), *domains)
            for flip in step.later:
                due.setdefault(flip, set()).add(name[measure.node])
    for (node, pauli), domain in due.items():
        yield (command.X if pauli == "x" else command.Z)(name[node], domain)
    for node, matrix in pattern.last.items():
        yield command.C(name[node], max(graphix.Clifford, key=lambda gate: abs(np.vdot(gate.matrix, matrix))))


def write(pattern: Pattern) -> Any:
    return graphix.Pattern(pattern.inputs, _commands(pattern, {node: node for node in pattern.nodes}), pattern.outputs)


def _planar(state: Matrix) -> tuple[Any, float] | None:
    """The plane and angle of a state, if it lies in one of the three."""
    x, y, z = (state.conj() @ _PAULIS @ state).real
    for plane, off, cos, sin in ((Plane.XY, z, x, y), (Plane.XZ, y, z, x), (Plane.YZ, x, z, y)):
        if abs(off) < _TINY:
            return plane, cmath.phase(complex(cos, sin)) / math.pi
    return None


class _Lowering:
    """One-qubit gates wait, since a node's state or the basis of its measurement can often take them up."""

    def __init__(self, first_node: int) -> None:
        self.commands: list[Any] = []
        self.size = first_node
        self.heads: dict[int, int] = {}
        self.waiting: dict[int, Matrix] = {}

    def head(self, qubit: int) -> int:
        """The qubit's node, once all that waits has been applied."""
        matrix = self.waiting.pop(qubit, None)
        if qubit not in self.heads:
            planar = None if matrix is None else _planar(matrix[:, 0])
            self.heads[qubit], self.size = self.size, self.size + 1
            self.commands.append(command.N(self.heads[qubit], PlanarState(*planar) if planar else BasicStates.ZERO))
            matrix = None if planar else matrix
        if matrix is not None and np.abs(matrix - matrix[0, 0] * np.eye(2)).max() > _TINY:
            self.attach(one_qubit(matrix, "compact"), [qubit])
        return self.heads[qubit]

    def attach(self, pattern: Pattern, qubits: Sequence[int]) -> None:
        name = {node: self.head(qubit) for node, qubit in zip(pattern.inputs, qubits, strict=True)}
        for node in pattern.nodes:
            if node not in name:
                name[node], self.size = self.size, self.size + 1
        self.commands += _commands(pattern, name)
        self.heads.update({qubit: name[node] for qubit, node in zip(qubits, pattern.outputs, strict=True)})

    def gate(self, gate: Operation) -> None:
        if len(gate.qubits) == 1 and gate.role == "scaffold":
            self.waiting[gate.qubits[0]] = gate.matrix() @ self.waiting.get(gate.qubits[0], np.eye(2))
        else:
            for pattern, qubits in patterns_of(gate, "compact"):
                self.attach(pattern, qubits)

    def measure(self, qubit: int) -> int:
        planar = _planar(self.waiting[qubit][0].conj()) if qubit in self.waiting else None
        if planar:
            del self.waiting[qubit]
        plane, angle = planar or (Plane.XZ, 0.0)
        node = self.head(qubit)
        self.commands.append(command.M(node, BlochMeasurement(angle, plane)))
        return node


def lower(circuit: Circuit) -> Any:
    """A flat circuit as one pattern without inputs, in which node `b` is measured for bit `b`."""
    lowering, final, bit_of = _Lowering(circuit.num_bits), final_measurements(circuit), {}
    for position, operation in enumerate(circuit.operations):
        if operation.is_gate:
            lowering.gate(operation)
        elif position in final and not any(
            qubit in lowering.heads and lowering.heads[qubit] in bit_of for qubit in operation.qubits
        ):
            bit_of[lowering.measure(operation.qubits[0])] = operation.bits[0]
        elif operation.name not in ("barrier", "delay"):
            advice = " Give graphix's simulator a noise model of its own." if operation.name == "channel" else ""
            raise SqemError(f"a graphix pattern cannot hold {operation!r}.{advice}")
    return graphix.Pattern(cmds=[_renamed(each, bit_of) for each in lowering.commands])


def _renamed(given: Any, names: Mapping[int, int]) -> Any:
    """Nodes that are read for a bit are in no domain, so only the nodes acted on need new names."""
    if isinstance(given, command.E):
        return command.E(tuple(names.get(node, node) for node in given.nodes))
    given.node = names.get(given.node, given.node)
    return given


def shot(pattern: Any, circuit: Circuit, rng: np.random.Generator) -> str:
    method = DefaultMeasureMethod()
    pattern.simulate("statevector", rng=rng, optimized=False, measure_method=method)
    written = circuit.measured
    return "".join(str(int(method.results[bit])) if bit in written else "0" for bit in range(circuit.num_bits))
