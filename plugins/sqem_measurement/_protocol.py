"""The gate-based protocol's steps, each carried out by a pattern."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from types import MappingProxyType
from typing import Any

from sqem_core import SqemError
from sqem_core.compile import Assembler, Level
from sqem_core.ir import Circuit, Computation, Operation, Selection, Superposition
from sqem_core.noise import Channel, Model
from sqem_core.simulate import Method, Task
from sqem_core.support import Fields, choose, parse_count
from sqem_gate import GateProtocol
from sqem_measurement._channel import NodeNoise
from sqem_measurement._cluster import Cluster, as_channels
from sqem_measurement._dynamic import Writer
from sqem_measurement._fredkin_25 import NEEDS_THE_GRAPH, kraus_25
from sqem_measurement._library import LAYOUTS
from sqem_measurement._native import PatternGate
from sqem_measurement._stages import Stage, stages


class MeasurementProtocol(GateProtocol):
    """The computation, its inverse and the controlled swaps are patterns, with the gate noise on every node.

    Beside the gate-based protocol's options it takes `patterns`: `"compact"` or `"cluster"`; and
    `fredkin_nodes`: 15 or 25, for the patterns of the controlled swaps.
    """

    name = "measurement"
    options: Mapping[str, Any] = MappingProxyType({**GateProtocol.options, "patterns": "compact", "fredkin_nodes": 15})
    transparent = True

    def superpose(self, computation: Circuit | Superposition, level: Level) -> Superposition:
        layout = choose("patterns", level.settings.get("patterns") or "compact", LAYOUTS)
        superposition = super().superpose(computation, level)
        if isinstance(computation, Circuit):
            superposition = superposition.replace(computation=Cluster(computation, layout))
        nodes = parse_count("fredkin_nodes", level.settings.get("fredkin_nodes") or 15)
        if nodes not in (15, 25):
            raise SqemError(f"the paper's Fredkin patterns have 15 or 25 nodes, so fredkin_nodes cannot be {nodes}.")
        settings = {"patterns": layout, "fredkin_nodes": nodes}
        return superposition.replace(
            settings={name: each for name, each in settings.items() if each != self.options[name]}
        )

    def load_computation(self, fields: Fields) -> Computation:
        return Cluster.from_fields(fields)

    def adapt_noise(self, models: Sequence[Model]) -> Sequence[Model]:
        if any(model.two_qubit or model.idle or (model.gate and model.gate.qubits > 1) for model in models):
            raise SqemError(
                "under protocol='measurement' the noise is a one-qubit channel on every node of the graph state, so "
                "`two_qubit`, `idle` and wider channels have no meaning. Give only `gate`, `scaffold` and `readout`."
            )
        if len({model.readout for model in models}) > 1:
            raise SqemError("under protocol='measurement' the branches share qubits, so they must agree on `readout`.")
        return models

    def unprotected(self, superposition: Superposition) -> Superposition:
        alone = superposition.levels[0].replace(qubits=superposition.qubits)
        return alone.replace(branches=1, auxiliary=None, selection=Selection("none"))

    def expand(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        if superposition.branches == 1:
            self.compute(superposition, assembler, qubits, branch)
        else:
            super().expand(superposition, assembler, qubits, branch)

    def compute(self, superposition: Superposition, assembler: Assembler, qubits: Sequence[int], branch: int) -> None:
        cluster = superposition.computation
        if not isinstance(cluster, Cluster):
            super().compute(superposition, assembler, qubits, branch)
            return
        # A noisy cSWAP takes the outputs as its inputs, and they meet their noise there.
        taken_up = superposition.branches > 1 and _scaffold(assembler) == "noisy"
        operations = [operation.on(qubits, None, branch) for operation in cluster.circuit.operations]
        _carry_out(assembler, operations, cluster.layout, () if taken_up else qubits)

    def add(self, superposition: Superposition, assembler: Assembler, operations: Sequence[Operation]) -> None:
        scaffold, layout = _scaffold(assembler), _layout(superposition)
        as_patterns = scaffold == "noisy" or not (assembler.backend.built_in or isinstance(scaffold, Channel))
        for is_inverse, group in groupby(operations, lambda operation: operation.role == "inverse"):
            run = list(group)
            if is_inverse:
                _carry_out(assembler, run, layout, _touched(run))
                continue
            # A one-qubit gate of the scaffold only chooses an input's state or an output's basis.
            for gate in run:
                if as_patterns and gate.name == "cswap" and superposition.settings.get("fredkin_nodes") == 25:
                    assembler.add([_fredkin_of_25_nodes(assembler, gate)])
                elif as_patterns and gate.is_gate and len(gate.qubits) > 1 and not gate.noiseless:
                    _carry_out(assembler, [gate], layout, ())
                else:
                    assembler.add([gate.replace(noiseless=True) if gate.is_gate else gate])

    def recombined(
        self, superposition: Superposition, assembler: Assembler, outputs: Sequence[int], auxiliaries: Sequence[int]
    ) -> None:
        """The last nodes meet their noise, but for those that the inverse's pattern takes up."""
        if assembler.models and _scaffold(assembler) == "noisy" and superposition.auxiliary:
            check = superposition.auxiliary.check
            taken_up = _touched([operation for operation in check.operations if operation.role == "inverse"])
            ends = [qubit for index, qubit in enumerate(auxiliaries) if index % check.num_qubits not in taken_up]
            assembler.add(Operation("id", (qubit,), role="scaffold") for qubit in (*outputs, *ends))

    def width(self, qubits: int) -> None:
        """It depends on the patterns, which take work qubits."""

    def methods(self, task: Task) -> Sequence[Method]:
        """Unless the cSWAPs are noisy patterns, this is the gate-based protocol around the patterns' channels."""
        superposition, model = task.superposition, task.models[0]
        computation, auxiliary = superposition.computation, superposition.auxiliary
        quiet = model.scaffold == "noisy" and not model.gate and not model.readout
        if auxiliary is None or len(set(task.models)) > 1 or (model.scaffold == "noisy" and not quiet):
            return ()
        check: list[Operation] = []
        for is_inverse, group in groupby(auxiliary.check.operations, lambda operation: operation.role == "inverse"):
            run = list(group)
            check += as_channels(run, _layout(superposition), model, _touched(run)) if is_inverse else run
        equivalent = superposition.replace(
            computation=computation.noisy_circuit(model) if isinstance(computation, Cluster) else computation,
            auxiliary=replace(auxiliary, check=auxiliary.check.with_operations(check)),
        )
        rest = Model(scaffold="ideal" if quiet else model.scaffold, readout=model.readout)
        return super().methods(replace(task, superposition=equivalent, models=(rest,)))


def _scaffold(assembler: Assembler) -> str | Channel:
    return assembler.models[0].scaffold if assembler.models else "ideal"


def _fredkin_of_25_nodes(assembler: Assembler, gate: Operation) -> Operation:
    if not assembler.backend.built_in:
        raise SqemError(f"{NEEDS_THE_GRAPH} in `predict` and on the built-in simulator. Use fredkin_nodes=15 here.")
    model = assembler.models[0]
    operators = kraus_25(NodeNoise(model.gate, model.readout))
    return Operation("channel", gate.qubits, role=gate.role, operators=operators, options={"computes": True})


def _layout(superposition: Superposition) -> str:
    return choose("patterns", superposition.settings.get("patterns", "compact"), LAYOUTS)


def _touched(operations: Sequence[Operation]) -> list[int]:
    return sorted({qubit for operation in operations for qubit in operation.qubits})


def _carry_out(assembler: Assembler, operations: Sequence[Operation], layout: str, outputs: Sequence[int]) -> None:
    """Add the graph state of some gates in the form that suits the backend."""
    like, models = operations[0], assembler.models
    noisy = bool(models) and (like.role != "scaffold" or _scaffold(assembler) == "noisy")
    model = models[like.branch % len(models)] if noisy else Model()
    if assembler.backend.built_in:
        assembler.add(as_channels(operations, layout, model, outputs))
    elif MeasurementProtocol.name in assembler.backend.protocols:
        assembler.add(_whole(part, like) for part in stages(operations, layout, True, ()))
    else:
        pauli = NodeNoise(model.gate).is_pauli
        Writer(assembler, like, pauli, noisy).write(stages(operations, layout, pauli, outputs))


def _whole(part: Stage | Operation, like: Operation) -> Operation:
    if isinstance(part, Operation):
        return part
    return Operation("unitary", part.qubits, native=PatternGate(part.pattern), role=like.role, branch=like.branch)
