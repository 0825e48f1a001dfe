"""A service written on pytket's own `Backend` class, as its extensions are, with a directed line of qubits."""

from collections import Counter
from itertools import pairwise

import numpy as np
from pytket import Circuit, OpType, passes, predicates
from pytket.architecture import Architecture
from pytket.backends import Backend, CircuitStatus, ResultHandle, StatusEnum
from pytket.backends.backendinfo import BackendInfo
from pytket.backends.backendresult import BackendResult
from pytket.circuit import Node
from pytket.transform import Transform
from pytket.utils import OutcomeArray

from tests.services.ledger import Ledger

GATES = {OpType.CX, OpType.Rz, OpType.Rx}
NODES = [Node("ion", 10 + k) for k in range(7)]
LINE = Architecture(list(pairwise(NODES)))
STATES = {"queued": "QUEUED", "done": "COMPLETED", "failed": "ERROR", "cancelled": "CANCELLED"}


class Tket:
    def __init__(self, seed=0):
        self.ledger = Ledger(ConnectionError, seed)

    def connect(self):
        return Line(self.ledger)


class Line(Backend):
    _supports_counts = _persistent_handles = True
    _result_id_type = (str,)

    def __init__(self, ledger):
        super().__init__()
        self.ledger = ledger

    @property
    def backend_info(self):
        errors = dict.fromkeys(NODES, 0.03 if self.ledger.calibration % 2 else 0.01)
        return BackendInfo("Line", "line", "1", LINE, GATES, averaged_readout_errors=errors, misc={"n_shots": 500})

    @property
    def required_predicates(self):
        gates = predicates.GateSetPredicate(GATES | {OpType.Measure, OpType.Barrier})
        return [gates, predicates.DirectednessPredicate(LINE), predicates.NoMidMeasurePredicate()]

    def rebase_pass(self):
        return passes.AutoRebase(GATES)

    def default_compilation_pass(self, optimisation_level=2):
        def directed(circuit):
            Transform.DecomposeCXDirected(LINE).apply(circuit)
            return circuit

        optimisers = [passes.FullPeepholeOptimise()] if optimisation_level else []
        return passes.SequencePass([*optimisers, passes.CustomPass(directed), self.rebase_pass()])

    def process_circuits(self, circuits, n_shots=None, valid_check=True, **details):
        self._check_all_circuits(circuits)
        assert 1 <= n_shots <= 500
        return [ResultHandle(self.accept(circuit, n_shots)) for circuit in circuits]

    def accept(self, circuit, shots):
        def simulate(_):
            gates = Circuit(circuit.n_qubits)
            for command in (command for command in circuit if command.op.type in GATES):
                gates.add_gate(command.op, list(map(circuit.qubits.index, command.qubits)))
            chances = abs(gates.get_statevector()) ** 2
            drawn = np.random.default_rng(len(self.ledger.tickets)).multinomial(shots, chances / chances.sum())
            read = {bit: circuit.qubits.index(qubit) for qubit, bit in circuit.qubit_to_bit_map.items()}
            tally = Counter()
            for outcome in np.flatnonzero(drawn):
                digits = format(outcome, f"0{circuit.n_qubits}b")
                tally[OutcomeArray.from_readouts([[int(digits[place]) for place in read.values()]])] += int(
                    drawn[outcome]
                )
            return BackendResult(c_bits=list(read), counts=tally)

        return self.ledger.accept([shots], [circuit.n_gates_of_type(OpType.CX)], simulate)

    def circuit_status(self, handle):
        return CircuitStatus(StatusEnum[STATES[self.ledger.state(handle[0])]])

    def get_result(self, handle, **details):
        while (status := self.circuit_status(handle).status) == StatusEnum.QUEUED:
            pass
        if status != StatusEnum.COMPLETED:
            raise RuntimeError(f"the job is {status.name}")
        return self.ledger.result(handle[0])
