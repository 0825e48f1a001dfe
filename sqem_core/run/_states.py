"""The density matrix of the kept shots, worked out only when it is asked for."""

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.compile import compile_program
from sqem_core.compile._internal import bare_program
from sqem_core.estimate import bit_rows
from sqem_core.ir import Matrix, final_measurements
from sqem_core.run._plan import Request
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import Output, output_of


def kept_state(request: Request, backend: Backend) -> Matrix:
    program = request.program if request.program.superpositions else bare_program(request.program.circuit, early=False)
    program, qubits = program.replace(measurements=()), range(program.circuit.num_qubits)
    if isinstance(backend, Simulator):
        return output_of(program, qubits, request.models, False, True, backend._effort()).state
    experiment = compile_program(program, backend, request.models)
    circuit = experiment.circuit
    final = final_measurements(circuit)
    static = all(i in final or op.name not in ("measure", "if", "while") for i, op in enumerate(circuit.operations))
    whole = backend.density_matrix(circuit) if static and backend.coupling is None else None
    if whole is None:
        raise SqemError(f"{backend.name} cannot give this circuit's density matrix. The built-in simulator can.")
    extra = circuit.num_qubits - len(qubits)
    values = bit_rows(np.arange(2**extra), extra)
    rows = np.zeros((len(values), circuit.num_bits), dtype=np.uint8)
    for bit, qubit in circuit.measured.items():
        rows[:, bit] = values[:, qubit - len(qubits)]
    blocks = np.asarray(whole).reshape(2 ** len(qubits), len(values), 2 ** len(qubits), len(values))
    return Output.of(np.einsum("akbk,k->ab", blocks, experiment.layout.weights(rows, kept=True))).state
