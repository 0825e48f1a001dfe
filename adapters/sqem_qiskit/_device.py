"""A backend with settings for how a device runs it. This imports nothing of Qiskit."""

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Device:
    """A Qiskit backend, sampler or backend's name, with settings for how a device runs it. Pass it as `backend=`.

    Attributes:
        backend: What would otherwise be passed as `backend=`.
        schedule: Fix when each gate runs by writing in delays. Only then do a snapshot's waiting qubits decay.
        decouple: Put an echo of two X gates into each long wait. It needs `schedule`.
        balance: Run every other branch with |0> and |1> exchanged, so that the branches' relaxation cancels.
    """

    backend: object
    _: KW_ONLY
    schedule: bool = True
    decouple: bool = True
    balance: bool = True
