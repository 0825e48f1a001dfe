"""The backend-neutral intermediate representation: circuits, and programs of superpositions."""

from sqem_core.ir._circuit import Circuit, Register, apply_gates
from sqem_core.ir._cone import Cones
from sqem_core.ir._decompose import decompose
from sqem_core.ir._gates import GATES, Gate, Matrix, tensor_product
from sqem_core.ir._inverse import invert
from sqem_core.ir._json_circuit import circuit_from_fields, circuit_to_dict
from sqem_core.ir._observable import Observable
from sqem_core.ir._operation import Condition, Native, Operation
from sqem_core.ir._program import Measurement, Program
from sqem_core.ir._schedule import classical_use, final_measurements, schedule
from sqem_core.ir._superposition import Auxiliary, Computation, Control, Rule, Selection, Superposition
from sqem_core.ir._symbols import Formula, Symbol, unbound_error
from sqem_core.ir._sympy import from_sympy, to_sympy
from sqem_core.ir._synthesis import (
    euler_angles,
    merge_one_qubit_gates,
    multiplexed_rotation,
    prepare_state,
    synthesize,
)

__all__ = [
    "GATES",
    "Auxiliary",
    "Circuit",
    "Computation",
    "Condition",
    "Cones",
    "Control",
    "Formula",
    "Gate",
    "Matrix",
    "Measurement",
    "Native",
    "Observable",
    "Operation",
    "Program",
    "Register",
    "Rule",
    "Selection",
    "Superposition",
    "Symbol",
    "apply_gates",
    "circuit_from_fields",
    "circuit_to_dict",
    "classical_use",
    "decompose",
    "euler_angles",
    "final_measurements",
    "from_sympy",
    "invert",
    "merge_one_qubit_gates",
    "multiplexed_rotation",
    "prepare_state",
    "schedule",
    "synthesize",
    "tensor_product",
    "to_sympy",
    "unbound_error",
]
