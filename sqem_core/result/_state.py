"""The density matrix of the kept shots, worked out only when it is asked for."""

from dataclasses import dataclass

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.compile import compile_program
from sqem_core.compile._internal import bare_program
from sqem_core.estimate import bit_rows
from sqem_core.ir import Matrix, Program, final_measurements
from sqem_core.noise import Model
from sqem_core.routing._internal import coupling_of
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import Output, output_of


@dataclass(frozen=True)
class StateSource:
    """What a result needs in order to give its state."""

    program: Program
    models: tuple[Model, ...]
    backend: Backend

    def state(self) -> Matrix:
        program = self.program if self.program.superpositions else bare_program(self.program.circuit, early=False)
        program, qubits = program.replace(measurements=()), range(program.circuit.num_qubits)
        if isinstance(self.backend, Simulator):
            return output_of(program, qubits, self.models, self.backend.effort(), choi=False, kept=True).state
        return self._from_backend(program, len(qubits))

    def _from_backend(self, program: Program, width: int) -> Matrix:
        backend = self.backend
        experiment = compile_program(program, backend, self.models)
        circuit = experiment.circuit
        final = final_measurements(circuit)
        static = all(i in final or op.name not in ("measure", "if", "while") for i, op in enumerate(circuit.operations))
        whole = backend.density_matrix(circuit) if static and coupling_of(backend) is None else None
        if whole is None:
            raise SqemError(f"{backend.name} cannot give this circuit's density matrix. The built-in simulator can.")
        extra = circuit.num_qubits - width
        values = bit_rows(np.arange(2**extra), extra)
        rows = np.zeros((len(values), circuit.num_bits), dtype=np.uint8)
        for bit, qubit in circuit.measured.items():
            rows[:, bit] = values[:, qubit - width]
        blocks = np.asarray(whole).reshape(2**width, len(values), 2**width, len(values))
        return Output.of(np.einsum("akbk,k->ab", blocks, experiment.layout.weights(rows, kept=True))).state
