"""A measurement pattern in each path, as the gates and channels that it amounts to."""

from collections.abc import Sequence

from sqem_core import SqemError, noise
from sqem_core.ir import Computation, Operation, Superposition
from sqem_interferometric._vacuum import paths


def with_patterns_as_channels(superposition: Superposition, models: Sequence[noise.Model]) -> Superposition:
    """Each gate's pattern becomes the gate and then its error, which keeps with the vacuum what all its nodes keep."""
    patterns = superposition.computation
    if not isinstance(patterns, Computation):
        return superposition
    kept_by_a_node = _kept_by_a_node(superposition, models)
    ideal, noisy = (patterns.noisy_circuit(model) for model in (noise.Model(), models[0] if models else noise.Model()))
    operations: list[Operation] = []
    for perfect, stage in zip(ideal.operations, noisy.operations, strict=True):
        nodes = (stage.options or {}).get("noisy nodes")
        if nodes is None:
            operations.append(stage)
            continue
        (gate,) = perfect.kraus()
        error = tuple(operator @ gate.conj().T for operator in stage.kraus())
        operations.append(Operation("unitary", stage.qubits, operators=(gate,), noiseless=True))
        operations.append(
            Operation("channel", stage.qubits, operators=error, options={"vacuum": kept_by_a_node**nodes})
        )
    return superposition.replace(computation=ideal.with_operations(operations))


def _kept_by_a_node(superposition: Superposition, models: Sequence[noise.Model]) -> complex:
    path, *others = paths(models, superposition.settings, superposition.branches)
    model = path.model
    environment = path.environment(model.gate, "vacuum") if model.gate and model.gate.qubits == 1 else None
    is_even = environment is None or (environment.is_pauli() and environment.has_plain_vacuum())
    if others or model.two_qubit or model.readout or (model.gate and not environment) or not is_even:
        raise SqemError(
            "with `patterns`, protocol='interferometric' takes one Pauli channel for every node of every path, such as "
            "noise.depolarizing or noise.dephasing, whose `vacuum` is a number, and no `two_qubit` or `readout`."
        )
    return complex(environment.vacuum[0, 0]) if environment else 1.0
