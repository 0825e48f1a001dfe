"""Noise as it is on average over all twirls."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sqem_core import noise
from sqem_core.ir import Circuit, Matrix, Operation, Program, Superposition, tensor_product
from sqem_twirling._passages import AXES, PAULIS, passages

_WIDEST_TESTED_CHANNEL = 3  # qubits


def _twirled(operators: Sequence[Matrix], depolarize: bool) -> list[Matrix]:
    """Only the probabilities of the Pauli errors are left; with `depolarize`, one qubit's three are equal."""
    size = len(operators[0])
    strings = [tensor_product(each) for each in itertools.product(PAULIS, repeat=size.bit_length() - 1)]
    chances = np.array([sum(abs(np.vdot(string, each) / size) ** 2 for each in operators) for string in strings])
    if depolarize and size == 2:
        chances[1:] = chances[1:].mean()
    return [np.sqrt(chance) * string for chance, string in zip(chances, strings, strict=True) if chance > 0]


def _operations(program: Program) -> list[Operation]:
    return [op for op in program.circuit.walk() if op.name != "protect"]


def averaged(program: Program, models: Sequence[noise.Model]) -> tuple[Program, tuple[noise.Model, ...]]:
    names = {op.name for each in program.superpositions for op in each.logical_circuit().operations}
    memory = bool(names & {"delay", "id"}) and names <= {"delay", "id", "channel", "barrier"}

    def channel(given: noise.Channel | None, depolarize: bool = False) -> noise.Channel | None:
        return given and noise.kraus(_twirled(given.operators, depolarize))

    def circuit(given: Circuit) -> Circuit:
        return given.with_operations([operation(op) for op in given.operations])

    def operation(op: Operation) -> Operation:
        return op.replace(operators=tuple(_twirled(op.kraus(), memory)), native=None) if op.name == "channel" else op

    def level(given: Superposition) -> Superposition:
        inner, auxiliary = given.computation, given.auxiliary
        inner = (
            level(inner)
            if isinstance(inner, Superposition)
            else circuit(inner)
            if isinstance(inner, Circuit)
            else inner
        )
        return given.replace(
            computation=inner, auxiliary=auxiliary and replace(auxiliary, check=circuit(auxiliary.check))
        )

    steps = tuple(level(step) if isinstance(step, Superposition) else operation(step) for step in program.steps)
    twirled = [
        replace(
            m,
            gate=channel(m.gate, memory and "id" in names),
            two_qubit=channel(m.two_qubit),
            idle=channel(m.idle, memory),
        )
        for m in models
    ]
    return program.replace(steps=steps), tuple(twirled)


def is_exact(program: Program, models: Sequence[noise.Model]) -> bool:
    """Whether all the noise follows two-qubit gates that can be twirled in full, each in a frame of its own."""
    if any(model.gate or model.idle or not isinstance(model.scaffold, str) for model in models):
        return False
    if any(level.protocol != "gate" for each in program.superpositions for level in each.levels):
        return False
    operations = _operations(program)
    if any(op.name in ("channel", "if", "while") for op in operations):
        return False
    distinct = {op.name if op.name != "unitary" and not op.params else id(op): op for op in operations}
    pairs = (op for op in distinct.values() if op.is_gate and len(op.qubits) == 2)
    return all(op.name in AXES or len(passages(op)) == 4 for op in pairs)


def is_needless(program: Program, models: Sequence[noise.Model]) -> bool:
    """Whether all the noise is made of Pauli errors already, which twirling would only add to with its own gates."""
    operations = _operations(program)
    if any(level.protocol != "gate" for each in program.superpositions for level in each.levels):
        return False
    if any(op.name in ("delay", "id") for op in operations):  # a twirl of waiting also evens out X, Y and Z
        return False
    given = [channel for model in models for channel in (model.gate, model.two_qubit, model.idle, model.scaffold)]
    channels = [channel.operators for channel in given if isinstance(channel, noise.Channel)]
    channels += [op.kraus() for op in operations if op.name == "channel"]
    return all(_is_pauli(operators) for operators in {id(each): each for each in channels}.values())


def _is_pauli(operators: Sequence[Matrix]) -> bool:
    if len(operators[0]) > 2**_WIDEST_TESTED_CHANNEL:
        return False
    own, twirled = (
        sum(np.kron(k, k.conj()) for k in each) for each in (operators, _twirled(operators, depolarize=False))
    )
    return np.allclose(own, twirled, rtol=0, atol=1e-14)
