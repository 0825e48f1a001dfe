"""PennyLane's Braket plugin, on the stand-in for Braket's service."""

import pytest

pytest.importorskip("braket.pennylane_plugin")

import pennylane as qml

from sqem_core import SqemError, SqemWarning, execute, lower
from tests.services.aws import ARN, Aws, ring


def test_dropped_barriers_are_warned_of_and_the_least_shots_are_kept():
    service = Aws(ring([], {}, shots=(100, 500)))
    service.capabilities["action"]["braket.ir.openqasm.program"]["supportedResultTypes"] = [
        {"name": "Sample", "observables": ["z"]}
    ]
    device = qml.device("braket.aws.qubit", wires=3, device_arn=ARN, aws_session=service.connect().aws_session)
    with pytest.warns(SqemWarning, match="drops barriers"):
        (tape,) = lower("qreg q[1]; x q;", "pennylane", device, protocol="gate").circuits
    (sent,), _ = device.preprocess_transforms()([tape])
    assert ["Barrier" in {op.name for op in each.operations} for each in (tape, sent)] == [True, False]
    with pytest.raises(SqemError, match="at least 100 each"):
        execute("qreg q[1]; x q;", device, shots=200, passes=["readout"], protocol="gate")
