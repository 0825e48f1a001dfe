"""PennyLane's everyday calls, with the default options, on a decorated QNode."""

import numpy as np
import pytest

from sqem_core import noise, sqem

qml = pytest.importorskip("pennylane")


def qnode(measurement, shots=None):
    def ansatz(angles):
        qml.RY(angles[0], 0)
        qml.CNOT([0, 1])
        qml.RX(2 * angles[1], 1)
        qml.RY(angles[0], 1)
        return measurement()

    return qml.QNode(ansatz, qml.device("default.qubit", seed=1), shots=shots)


@pytest.mark.parametrize("options", [{"protocol": "gate"}, {"protocol": "gate", "backend": "simulator"}, {}])
def test_the_natural_gradient_takes_the_step_of_the_plain_qnode(options):
    plain, start = qnode(lambda: qml.expval(qml.Z(1))), qml.numpy.array([0.7, 0.3], requires_grad=True)
    step = qml.QNGOptimizer(0.1).step(sqem(plain, **options), start)
    assert step == pytest.approx(qml.QNGOptimizer(0.1).step(plain, start), abs=1e-6)
    assert np.abs(step - start).min() > 0.01


def test_shadow_expval_gives_the_mean_of_each_observable():
    observables, angles = [qml.Z(0) @ qml.Z(1), 0.5 * qml.X(1) + qml.Y(1)], np.array([0.7, 0.3])
    exact = qnode(lambda: [qml.expval(each) for each in observables])(angles)
    several, one = (
        sqem(qnode(lambda h=h: qml.shadow_expval(h), 20_000), seed=1)(angles) for h in (observables, observables[0])
    )
    assert several == pytest.approx(np.array(exact), abs=0.05)
    assert np.shape(one) == ()
    assert one == pytest.approx(exact[0], abs=0.05)


def noisy_device(wires=2):
    model = qml.NoiseModel(
        {qml.noise.op_eq(qml.CNOT): lambda op, **_: [qml.DepolarizingChannel(0.02, w) for w in op.wires]}
    )
    return qml.device("default.mixed", wires=wires, seed=1), model


def chain(angle):
    qml.RY(angle, 0)
    for _ in range(7):
        qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


@pytest.mark.parametrize("noise_is_on", ["device", "decorated QNode"])
def test_the_default_mitigates_the_value_and_its_gradient_and_says_why(noise_is_on):
    device, model = noisy_device()
    bare = qml.QNode(chain, qml.add_noise(device, model), shots=40_000)
    if noise_is_on == "device":
        mitigated = sqem(bare, seed=1)
    else:
        mitigated = qml.add_noise(sqem(qml.QNode(chain, device, shots=40_000), seed=1), model)
    angle = qml.numpy.array(0.7)
    assert abs(mitigated(angle) - np.cos(0.7)) < abs(bare(angle) - np.cos(0.7)) / 3
    assert "pilot" in mitigated.last_result.why
    if noise_is_on == "device":
        assert qml.grad(mitigated)(angle) == pytest.approx(-np.sin(0.7), abs=0.05)
        assert "earlier call's pilot" in mitigated.last_result.why


def test_a_trained_composite_gate_is_opened_and_mitigated():
    @qml.qnode(qml.device("default.mixed", wires=4))
    def population(angle):
        qml.BasisState(np.array([1, 1, 0, 0]), range(4))
        qml.DoubleExcitation(angle, range(4))
        return qml.expval(qml.Z(0))

    model = noise.Model(two_qubit=noise.depolarizing(0.01, qubits=2))
    mitigated = sqem(population, backend="simulator", shots=200_000, noise=model, seed=1)
    assert mitigated(qml.numpy.array(0.22)) == pytest.approx(-np.cos(0.22), abs=0.03)
    assert mitigated.last_result.breakdown["measured"].value > -0.92


@pytest.mark.parametrize("model", ["depolarizing:0.02", "readout=0.05"])
def test_counts_and_samples_have_every_shot(model):
    @qml.qnode(qml.device("default.mixed", wires=2), shots=1000)
    def pair():
        qml.X(0)
        qml.CNOT([0, 1])
        return qml.counts(), qml.sample(qml.Z(0)), qml.expval(qml.X(1))

    counts, samples, mean = sqem(pair, noise=model, seed=1)()
    assert sum(counts.values()) == len(samples) == 1000
    assert counts["11"] > 870
    assert abs(mean) < 0.2


@pytest.mark.parametrize(
    "options", [{}, {"protocol": "auto"}, {"shots": 4000}, {"passes": ["readout"], "backend": "simulator"}]
)
def test_jit_works_by_default_and_as_its_refusal_advises(options):
    jax = pytest.importorskip("jax")
    mitigated = sqem(qml.QNode(chain, qml.device("default.qubit", wires=2)), seed=1, **options)
    assert float(jax.jit(mitigated)(0.7)) == pytest.approx(np.cos(0.7), abs=0.05)


def test_the_built_in_engine_gives_what_default_mixed_gives():
    from sqem_core import read
    from sqem_pennylane._modelled import Modelled, is_modelled

    after_a_turn = qml.noise.op_in([qml.RY, qml.Hadamard]) & qml.noise.wires_in(["b"])
    model = qml.NoiseModel(
        {
            after_a_turn: qml.noise.partial_wires(qml.AmplitudeDamping, 0.3),
            qml.noise.op_eq(qml.CNOT): lambda op, **_: qml.RX(0.5, op.wires[0]),
        }
    )
    device = qml.add_noise(qml.device("default.mixed", wires=["a", "b"]), model)
    gates = [qml.RY(1.1, "b"), qml.Hadamard("a"), qml.CNOT(["b", "a"]), qml.Hadamard("b"), qml.RY(0.4, "a")]
    tape = qml.tape.QuantumScript(gates, [qml.probs(wires=["a", "b"])])
    backend = Modelled(device, 1, gates)
    assert is_modelled(device)
    assert backend._written(read(tape)) is not None
    assert not hasattr(backend, "properties")
    (counts,), (exact,) = backend.run([read(tape)], 10**6), qml.execute([tape], device)
    assert [counts[key] / 10**6 for key in sorted(counts)] == pytest.approx(exact, abs=0.003)
