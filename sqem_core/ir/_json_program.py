"""Programs and their superpositions as JSON, checked on the way back in."""

from typing import Any

import numpy as np

from sqem_core._formats import VERSIONS, open_document
from sqem_core._plugins import find_protocol
from sqem_core.ir._circuit import Circuit
from sqem_core.ir._json_circuit import (
    circuit_from_fields,
    circuit_to_dict,
    operation_from_fields,
    operations_from_fields,
    operations_to_list,
    validate_stored,
)
from sqem_core.ir._operation import DYNAMIC, Operation
from sqem_core.ir._program import Measurement, Program
from sqem_core.ir._superposition import Auxiliary, Computation, Control, Rule, Selection, Superposition
from sqem_core.support import Fields, check_limit, complex_from_json, complex_to_json, dump_document


def program_to_json(program: Program) -> str:
    steps: list[dict[str, Any]] = []
    for step in program.steps:
        if isinstance(step, Superposition):
            steps.append({"superposition": superposition_to_dict(step)})
        else:
            steps += operations_to_list((step,))
    fields = {
        "circuit": circuit_to_dict(program.circuit),
        "steps": steps,
        "measurements": [vars(measurement) for measurement in program.measurements],
        "passes": [{"name": name, "settings": dict(settings)} for name, settings in program.passes],
        "named_passes": list(program.named_passes),
    }
    return dump_document("program", VERSIONS["program"], fields)


def program_from_json(text: str | bytes, name: str = "") -> Program:
    fields = open_document(text, "program", name)
    circuit = circuit_from_fields(fields.child("circuit"))
    steps = tuple(
        superposition_from_fields(item.child("superposition"))
        if item.has("superposition")
        else operation_from_fields(item)
        for item in fields.children("steps")
    )
    measurements = tuple(
        Measurement(item.get("qubit", int), item.get("bit", int, None), item.get("inverted", bool))
        for item in fields.children("measurements")
    )
    # Stand-ins let the circuit's own checks find qubits and bits that are out of range.
    plain = [step if isinstance(step, Operation) else Operation("barrier", step.qubits) for step in steps]
    for last in measurements:
        bits = () if last.bit is None else (last.bit,)
        plain.append(Operation("measure" if bits else "reset", (last.qubit,), bits=bits))
    if any(inner.bits for step in plain for inner in step.walk()) and not circuit.registers:
        fields.refuse("it measures into bits, but its circuit declares none.")
    validate_stored(circuit.with_operations(plain), fields)
    passes = tuple((item.get("name", str), item.get("settings", dict)) for item in fields.children("passes"))
    return Program(circuit, steps, measurements, passes, fields.items("named_passes", str, ()))


def superposition_to_dict(superposition: Superposition) -> dict[str, Any]:
    computation, auxiliary, state = superposition.computation, superposition.auxiliary, superposition.control.state
    if isinstance(computation, Computation):
        stored = {"own": computation.to_dict()}
    elif isinstance(computation, Circuit):
        stored = {"circuit": circuit_to_dict(computation)}
    else:
        stored = {"superposition": superposition_to_dict(computation)}
    return {
        "protocol": superposition.protocol,
        "qubits": list(superposition.qubits),
        "branches": superposition.branches,
        "known_input": superposition.known_input,
        "settings": dict(superposition.settings),
        "control": {"state": state and complex_to_json(state), "basis": superposition.control.basis},
        "selection": selection_to_dict(superposition.selection),
        "auxiliary": auxiliary
        and {
            "name": auxiliary.name,
            "verification": auxiliary.verification,
            "preparation": circuit_to_dict(auxiliary.preparation),
            "check": circuit_to_dict(auxiliary.check),
        },
        "computation": stored,
    }


def superposition_from_fields(fields: Fields, level: int = 1) -> Superposition:
    check_limit("levels", level)
    protocol, stored = fields.get("protocol", str), fields.child("computation")
    computation: Circuit | Superposition | Computation
    if stored.has("own"):
        computation = find_protocol(protocol).load_computation(stored.child("own"))
    elif stored.has("superposition"):
        computation = superposition_from_fields(stored.child("superposition"), level + 1)
    else:
        computation = _invertible(stored.child("circuit"))
    branches, qubits = fields.get("branches", int), fields.items("qubits", int)
    if branches < 2:
        fields.refuse(f"it needs at least 2 branches, not {branches}.")
    check_limit("branches", branches, fields.path)
    result = Superposition(
        qubits,
        computation,
        branches,
        _control(fields.child("control"), branches),
        _auxiliary(fields.child("auxiliary"), len(qubits)) if fields.has("auxiliary") else None,
        selection_from_fields(fields.child("selection"), len(qubits)),
        protocol,
        fields.get("known_input", bool),
        fields.get("settings", dict),
    )
    if not qubits or result.logical_circuit().num_qubits != len(qubits):
        fields.refuse(f"its computation does not have its {len(qubits)} qubit(s).")
    if isinstance(computation, Superposition) and computation.qubits != tuple(range(len(qubits))):
        fields.refuse("a nested level must act on all the qubits, in order.")
    return result


def _invertible(fields: Fields) -> Circuit:
    circuit = circuit_from_fields(fields)
    for operation in circuit.operations:
        if operation.name in DYNAMIC or operation.name == "protect":
            fields.refuse(f"{operation!r} cannot be part of a protected computation.")
    return circuit


def _control(fields: Fields, branches: int) -> Control:
    basis = fields.get("basis", str)
    if basis not in ("plus", "fourier", "hadamard"):
        fields.refuse(f"{basis!r} is not a basis of the control.")
    if not fields.has("state"):
        return Control(None, basis)
    state = complex_from_json(fields, "state", 1)
    if len(state) != branches or not np.abs(state).max() < 2 or abs(np.linalg.norm(state) - 1) > 1e-6:
        fields.refuse(f"'state' must be a unit vector of {branches} amplitudes.")
    return Control(tuple(state.tolist()), basis)


def _auxiliary(fields: Fields, qubits: int) -> Auxiliary:
    preparation, check = _invertible(fields.child("preparation")), _invertible(fields.child("check"))
    if not preparation.num_qubits == check.num_qubits >= qubits:
        fields.refuse(f"its two circuits must have the same width, of at least {qubits}.")
    return Auxiliary(fields.get("name", str), preparation, fields.get("verification", str), check)


def selection_to_dict(selection: Selection) -> dict[str, Any]:
    rules = [{"outcome": r.outcome, "correction": operations_to_list(r.correction)} for r in selection.rules or ()]
    return vars(selection) | {"rules": None if selection.rules is None else rules}


def selection_from_fields(fields: Fields, qubits: int) -> Selection:
    rules = tuple(_rule(item, qubits) for item in fields.children("rules")) if fields.has("rules") else None
    return Selection(
        fields.get("name", str),
        fields.get("other", float),
        rules,
        fields.get("corrections", str, None),
        fields.get("success", float, None),
    )


def _rule(fields: Fields, qubits: int) -> Rule:
    rule = Rule(fields.get("outcome", str), operations_from_fields(fields, "correction"))
    if not rule.outcome or set(rule.outcome) - set("01"):
        fields.refuse("'outcome' must be made of 0 and 1.")
    if not all(gate.is_gate and len(gate.qubits) == 1 for gate in rule.correction):
        fields.refuse("a correction must be made of one-qubit gates.")
    validate_stored(Circuit(qubits, rule.correction), fields)
    return rule
