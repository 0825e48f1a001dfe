"""A stand-in for the remote Braket service, behind the SDK's real `AwsDevice`. It refuses what a QPU would."""

import json
import re
from unittest.mock import MagicMock

from braket.aws import AwsDevice
from braket.default_simulator import StateVectorSimulator
from braket.ir.openqasm import Program

ARN = "arn:aws:braket:us-east-1::device/qpu/test/Ring"
RING = {str(k): [str(k % 8 + 1)] for k in range(1, 9)}


def _capabilities(natives, graph):
    def fidelity(name, value):
        return {"fidelityType": {"name": name}, "fidelity": value}

    time = {"value": 5e-5, "unit": "S"}
    each = {
        "T1": time,
        "T2": time,
        "oneQubitFidelity": [fidelity("RANDOMIZED_BENCHMARKING", 0.999), fidelity("READOUT", 0.98)],
    }
    pairs = {f"{a}-{b}": 0.5 if a == "3" else 0.99 for a, others in graph.items() for b in others}
    return {
        "braketSchemaHeader": {"name": "braket.device_schema.iqm.iqm_device_capabilities", "version": "1"},
        "service": {"executionWindows": [], "shotsRange": [1, 500], "getTaskPollIntervalMillis": 1},
        "action": {
            "braket.ir.openqasm.program": {
                "actionType": "braket.ir.openqasm.program",
                "version": ["1"],
                "supportedOperations": ["i", "h", "x", "rx", "ry", "rz", "cnot"],
                "supportedPragmas": ["verbatim"] if natives else [],
            }
        },
        "paradigm": {
            "qubitCount": 8,
            "nativeGateSet": natives,
            "connectivity": {"fullyConnected": not graph, "connectivityGraph": graph},
        },
        "standardized": {
            "oneQubitProperties": dict.fromkeys(RING, each),
            "twoQubitProperties": {
                name: {
                    "twoQubitGateFidelity": [
                        {"gateName": "CZ", **fidelity("INTERLEAVED_RANDOMIZED_BENCHMARKING", value)}
                    ]
                }
                for name, value in pairs.items()
            },
        },
        "deviceParameters": {},
    }


class Service:
    """A ring of qubits 1 to 8 whose coupler 3-4 is broken, or with an empty `graph` eight fully coupled ones."""

    def __init__(self, natives, graph=RING):
        self.natives, self.graph, self.results, self.programs, self.down = natives, graph, {}, [], False
        session = MagicMock(region="us-east-1")
        session.default_bucket.return_value = "bucket"
        session.get_device.return_value = {
            "deviceName": "Ring",
            "deviceStatus": "ONLINE",
            "deviceType": "QPU",
            "providerName": "Test",
            "deviceCapabilities": json.dumps(_capabilities(natives, graph)),
        }
        session.create_quantum_task.side_effect = self.create
        session.get_quantum_task.side_effect = self.describe
        session.retrieve_s3_object_body.side_effect = lambda bucket, key: self.results[
            key.removesuffix("/results.json")
        ]
        self.device = AwsDevice(ARN, session)

    def create(self, action, shots, **details):
        source = json.loads(action)["source"]
        assert 1 <= shots <= 500
        assert ("#pragma braket verbatim" in source) == bool(self.natives)
        for name, operands in re.findall(r"^(\w+)(?:\(.*\))? ((?:\$|q\[).*);$", source, re.MULTILINE):
            assert name in (self.natives or ["i", "h", "x", "rx", "ry", "rz", "cnot"])
            first, *second = re.findall(r"\d+", operands)
            if second and self.graph:
                assert second[0] in self.graph[first] or (not self.natives and first in self.graph[second[0]])
                assert {first, *second} != {"3", "4"}
        self.programs.append(source)
        arn = f"arn:aws:braket:us-east-1:0:quantum-task/{len(self.programs)}"
        result = StateVectorSimulator().run_openqasm(Program(source=source), shots=shots)
        result.additionalMetadata.action = Program(source="OPENQASM 3.0;")
        self.results[arn] = result.json()
        return arn

    def describe(self, arn):
        if self.down:
            raise RuntimeError("the service is down")
        return {"status": "COMPLETED", "outputS3Bucket": "bucket", "outputS3Directory": arn, "quantumTaskArn": arn}
