"""A checkpoint is taken up by a simulator with the same settings, and refused by one with others."""

import functools

import pytest

from sqem_core import Simulator, SqemError, execute, noise, read

pytestmark = pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")


def cirq_simulator(strength):
    cirq = pytest.importorskip("cirq")
    return cirq.DensityMatrixSimulator(noise=cirq.depolarize(strength))


def cirq_model_of_ones_own(strength):
    cirq = pytest.importorskip("cirq")

    class OnT(cirq.NoiseModel):
        def __init__(self):
            self.strength = strength

        def noisy_operation(self, operation):
            return (
                [operation, cirq.bit_flip(self.strength).on(*operation.qubits)]
                if operation.gate == cirq.T
                else operation
            )

    return cirq.DensityMatrixSimulator(noise=OnT())


def cirq_sampler(strength):
    cirq = pytest.importorskip("cirq")
    return type("Own", (cirq.Simulator,), {})(noise=cirq.depolarize(strength))


def aer_model(strength):
    errors = pytest.importorskip("qiskit_aer.noise")
    model = errors.NoiseModel()
    model.add_all_qubit_quantum_error(errors.depolarizing_error(strength, 2), "cx")
    return model


def aer(strength):
    return pytest.importorskip("qiskit_aer").AerSimulator(noise_model=aer_model(strength))


def aer_sampler(strength):
    options = {"backend_options": {"noise_model": aer_model(strength)}}
    return pytest.importorskip("qiskit_aer.primitives").SamplerV2(options=options)


def backend_sampler(strength):
    return pytest.importorskip("qiskit.primitives").BackendSamplerV2(backend=aer(strength))


def runtime_sampler(strength):
    return pytest.importorskip("qiskit_ibm_runtime").SamplerV2(aer(strength))


def generic_backend(strength):
    return pytest.importorskip("qiskit.providers.fake_provider").GenericBackendV2(3, seed=round(100 * strength))


def pennylane_model(strength):
    qml = pytest.importorskip("pennylane")
    model = qml.NoiseModel({qml.noise.op_eq(qml.T): lambda op, **_: qml.BitFlip(strength, op.wires)})
    return qml.add_noise(qml.device("default.mixed"), model)


def pennylane_inserted(strength):
    qml = pytest.importorskip("pennylane")
    return qml.noise.insert(qml.device("default.mixed"), qml.BitFlip, strength, position="end")


def pennylane_aer(strength):
    pytest.importorskip("pennylane_qiskit")
    return pytest.importorskip("pennylane").device("qiskit.aer", wires=3, noise_model=aer_model(strength))


def braket(strength):
    circuits, models = pytest.importorskip("braket.circuits"), pytest.importorskip("braket.circuits.noise_model")
    model = models.NoiseModel().add_noise(circuits.noises.BitFlip(strength), models.GateCriteria(circuits.Gate.T))
    return pytest.importorskip("braket.devices").LocalSimulator("braket_dm", noise_model=model)


def executor(strength):
    def run(text, strength, shots):
        return Simulator().run([noise.apply(noise.dephasing(strength), read(text))], shots)[0]

    return functools.partial(run, strength=strength)


@pytest.mark.parametrize(
    "simulator",
    [
        *(cirq_simulator, cirq_model_of_ones_own, cirq_sampler, braket, executor),
        *(aer, aer_sampler, backend_sampler, runtime_sampler, generic_backend),
        *(pennylane_model, pennylane_inserted, pennylane_aer),
    ],
)
def test_only_the_same_settings_resume(simulator, tmp_path):
    def run(backend):
        return execute(
            "qreg q[1]; h q; t q;",
            backend,
            shots=8,
            selection="probabilistic",
            checkpoint=tmp_path / "run",
            protocol="gate",
        )

    used = simulator(0.01)
    assert run(used).counts == run(used).counts == run(simulator(0.01)).counts
    with pytest.raises(SqemError, match="differs in its backend"):
        run(simulator(0.02))
