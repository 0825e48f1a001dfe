"""An exact method for a noisy scaffold: the two registers evolve alone, and meet only for the Fredkins."""

from typing import cast

import numpy as np

from sqem_core import noise
from sqem_core.compile import fredkin
from sqem_core.ir import Auxiliary, Circuit, Operation, tensor_product
from sqem_core.simulate import Evolver, LinearMap, Method, Network, Outcomes, Task, to_matrices
from sqem_gate import _control
from sqem_gate._interference import bit_effects

PLUS_OR_NOT = np.array([[0], [1]], dtype=np.uint8)


def has_one_ladder(task: Task) -> bool:
    """Whether it is two branches that both start in |0...0>, with no noise that depends on timing."""
    superposition = task.superposition
    starts_equal = superposition.known_input and not cast(Auxiliary, superposition.auxiliary).preparation.operations
    simple = superposition.branches == 2 and not task.choi and not task.resolved
    return starts_equal and simple and not any(model.idle for model in task.models)


def rung(task: Task) -> list[Operation]:
    """One Fredkin on (control, output, auxiliary) = (0, 1, 2), with any noise that belongs to it as a whole."""
    channel = task.models[0].scaffold
    if not isinstance(channel, noise.Channel):
        return fredkin((0, 1, 2))
    targets = [(0,), (1,), (2,)] if channel.qubits == 1 else [(0, 1, 2)]
    return fredkin((0, 1, 2)) + [Operation("channel", target, operators=channel.operators) for target in targets]


def ladder(task: Task) -> Method | None:
    if not has_one_ladder(task):
        return None
    width = len(task.superposition.qubits)
    entries = 16.0 ** min(width, 200) * (4 if task.endings is None else 1)
    gates = len(cast(Circuit, task.superposition.computation).operations)
    seconds = (
        1e-3
        + 2 * gates * (3e-6 + 4.0 ** min(width, 200) * 1e-9)
        + entries * (width if task.endings is None else 2) * 6e-9
    )
    return Method("ladder", seconds, 24 * entries, lambda: _climb(task))


def _climb(task: Task) -> Outcomes:
    superposition, width = task.superposition, len(task.superposition.qubits)
    evolvers = [Evolver(model) for model in task.models]
    outputs = [evolver.forward(cast(Circuit, superposition.computation).operations, width) for evolver in evolvers]
    passing = tensor_product([bit_effects(task.model(1).readout)[:1]] * width)
    passing = evolvers[-1].backward(cast(Auxiliary, superposition.auxiliary).check.operations, width, passing)[0]

    scaffold, control = evolvers[0], 2 * width
    data, held = list(range(width)), list(range(width, control))
    fused = scaffold.matrix(rung(task), (0, 1, 2)).reshape(4, 4, -1)
    # Axes: control, output (as a bit, if it is measured) and auxiliary afterwards, then the three before.
    rungs = [(each @ fused).reshape(4, len(each), 4, 4, 4, 4) for each in task.readings() or [np.eye(4)] * width]
    # The state is largest after the first step, and half as large if that takes two rungs.
    first = np.tensordot(rungs[0], scaffold.forward(_control.prepare(superposition, [0]), 1), (3, 0))
    joined = [0, width]
    if width > 1:
        first = np.tensordot(rungs[1], first, (3, 0)).transpose(0, 5, 6, 1, 2, 7, 8, 3, 4)
        joined += [1, width + 1]
    network = Network([(data, outputs[0]), (held, outputs[-1])])
    network.apply(LinearMap((control, *joined), tuple(joined), first))
    for qubit in range(2, width):
        wires = (control, qubit, width + qubit)
        network.apply(LinearMap(wires, wires, rungs[qubit]))
    network.apply(LinearMap((), tuple(held), passing))
    reading = bit_effects(task.models[0].readout) @ scaffold.matrix(_control.read(superposition, [0]), [0])
    values = reading @ network.joined([control, *data])[1].reshape(4, -1)
    return (
        Outcomes(PLUS_OR_NOT, to_matrices(values))
        if task.endings is None
        else Outcomes(PLUS_OR_NOT, probabilities=values)
    )
