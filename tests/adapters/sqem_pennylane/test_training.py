"""QNodes that train: with passes, on any backend, in every interface."""

import numpy as np
import pytest

from sqem_core import Backend, Simulator, SqemError, SqemWarning, execute, noise, protect, sqem
from sqem_twirling import Twirl

qml = pytest.importorskip("pennylane")
pnp = qml.numpy

MODEL = noise.Model(noise.amplitude_damping(0.004), noise.depolarizing(0.02, 2), readout=0.02)
ANGLE = 0.7


def circuit(angle):
    qml.RY(angle, 0)
    qml.IsingXY(2 * angle, [0, 1])
    return qml.expval(qml.Z(0) + 0.5 * qml.X(0) @ qml.Y(1))


def one_qubit(angle):
    qml.RY(angle, 0)
    return qml.expval(qml.Z(0) + 0.5 * qml.X(0))


def node(function=circuit, device="default.mixed", **settings):
    return qml.QNode(function, qml.device(device), **settings)


def difference(cost, angle=ANGLE, step=1e-4):
    return (np.asarray(cost(pnp.array(angle + step))) - np.asarray(cost(pnp.array(angle - step)))) / (2 * step)


class Counting(Backend):
    """A backend that is not the built-in simulator, and counts its calls."""

    simulator = shots_per_circuit = True

    def __init__(self, exact):
        self.calls, self.exact, self.inner = 0, exact, Simulator(seed=1)

    def run(self, circuits, shots):
        self.calls += 1
        return self.inner.run(circuits, shots)

    def probabilities(self, circuits):
        self.calls += self.exact
        return self.inner.probabilities(circuits) if self.exact else None


@pytest.mark.parametrize("passes", ["readout", "mix", "unfold", "recycle", "reference", "extrapolate"])
@pytest.mark.parametrize("backend", [None, "simulator", Counting(exact=True)])
def test_every_pass_under_a_gradient(passes, backend):
    def through_execute(angle):
        tape = qml.workflow.construct_tape(node(one_qubit))(float(angle))
        return execute(tape, noise=MODEL, passes=passes, verification="inverse").value

    cost = sqem(node(one_qubit), backend=backend, noise=MODEL, passes=passes, protocol="gate")
    assert cost(ANGLE) == pytest.approx(through_execute(ANGLE), abs=1e-9)
    assert qml.grad(cost)(pnp.array(ANGLE)) == pytest.approx(difference(through_execute), abs=1e-6)


@pytest.mark.parametrize(("backend", "method"), [(None, "backprop"), ("simulator", "best")])
def test_twirls_of_a_trained_custom_gate(backend, method):
    def one_basis(angle):
        qml.RY(angle, 0), qml.IsingXY(2 * angle, [0, 1])
        return qml.expval(qml.Z(0))

    cost = sqem(node(one_basis, diff_method=method), backend=backend, noise=MODEL, passes=[Twirl(2)], seed=2)
    gradient = qml.grad(cost)
    slope = gradient(pnp.array(ANGLE))
    assert slope == pytest.approx(difference(node(one_basis)), abs=0.1)
    assert slope == pytest.approx(difference(cost), abs=1e-6 if backend else 0.02)


def test_a_light_cone_under_a_gradient():
    def wide(angle):
        for wire in range(8):
            qml.RY(angle * wire, wire)
        return qml.expval(qml.Z(2) + qml.X(7))

    slope = qml.grad(sqem(node(wide), passes="lightcone"))(pnp.array(ANGLE))
    assert slope == pytest.approx(-2 * np.sin(2 * ANGLE) + 7 * np.cos(7 * ANGLE))


def test_passes_under_the_adjoint_method():
    cost = sqem(node(one_qubit, "lightning.qubit", diff_method="adjoint"), passes=["mix", "unfold"])
    assert qml.grad(cost)(pnp.array(ANGLE)) == pytest.approx(-np.sin(ANGLE) + 0.5 * np.cos(ANGLE))


def several(angles):
    qml.RY(angles[0], "a")
    qml.CRX(angles[1], ["a", "b"])
    qml.IsingXY(angles[0], ["a", "b"])
    return qml.expval(qml.Y("b") + 2 * qml.Z("a")), qml.probs(wires=["b", "a"]), qml.var(qml.Hadamard("a"))


def joined(qnode):
    return lambda angles: qml.math.hstack(qnode(angles))


@pytest.mark.parametrize("backend", ["simulator", "default.qubit"])
def test_measurements_and_jacobians_on_a_backend(backend):
    angles, bare = pnp.array([0.4, 1.1]), node(several, "default.qubit")
    mitigated = sqem(bare, backend=backend)
    np.testing.assert_allclose(joined(mitigated)(angles), joined(bare)(angles), atol=1e-9)
    np.testing.assert_allclose(qml.jacobian(joined(mitigated))(angles), qml.jacobian(joined(bare))(angles), atol=1e-7)


def test_a_whole_gradient_is_one_batch_with_shots():
    def two_angles(angles):
        qml.RY(angles[0], 0), qml.RX(angles[1], 0)
        return qml.expval(qml.Z(0))

    backend, angles = Counting(exact=False), pnp.array([0.4, 1.1])
    cost = sqem(
        node(two_angles), backend=backend, noise=MODEL, passes="readout", shots=200_000, seed=1, protocol="gate"
    )
    found = qml.grad(cost)(angles)
    assert backend.calls == 2  # the value, then the gradient
    exact = sqem(node(two_angles), backend="simulator", noise=MODEL, passes="readout", protocol="gate")
    np.testing.assert_allclose(found, qml.grad(exact)(angles), atol=0.02)


def test_broadcasts_shot_vectors_samples_and_states_on_a_backend():
    def flip(angles):
        qml.RX(angles, 0)
        return qml.expval(qml.Z(0)), qml.sample(wires=0)

    (means, samples), (_, more) = sqem(node(flip), backend="simulator", shots=(5, 9))(np.array([0, np.pi]))
    assert means.tolist() == [1, -1]
    assert (samples.shape, more[:, :, 0].tolist()) == ((2, 5, 1), [[0] * 9, [1] * 9])
    purity = sqem(node(lambda a: (qml.RY(a, 0), qml.CNOT([0, 1]), qml.purity(0))[2]), backend="simulator")
    assert qml.grad(purity)(pnp.array(ANGLE)) == pytest.approx(-np.sin(2 * ANGLE) / 2, abs=1e-7)


@pytest.mark.parametrize("backend", [None, "simulator"])
def test_a_trained_matrix_gets_its_gradient_even_where_it_is_zero(backend):
    def measured(weights):
        qml.RY(ANGLE, 0)
        return qml.expval(qml.Hermitian(weights[0] * np.diag([1.0, -1.0]) + weights[1] * np.eye(2)[::-1], 0))

    slopes = qml.grad(sqem(node(measured, "default.qubit"), backend=backend))(pnp.array([1.0, 0.0]))
    np.testing.assert_allclose(slopes, [np.cos(ANGLE), np.sin(ANGLE)], atol=1e-8)


@pytest.mark.parametrize("backend", [None, "simulator"])
@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
def test_a_zero_amplitude_gives_no_nan(device, backend):
    def prepared(angle):
        qml.StatePrep(qml.math.stack([pnp.cos(angle), 0 * angle, pnp.sin(angle), 0 * angle]), [0, 1])
        return qml.expval(qml.X(0))

    cost = sqem(node(prepared, device), backend=backend)
    for angle in (ANGLE, 0.0, -ANGLE):
        assert qml.grad(cost)(pnp.array(angle)) == pytest.approx(2 * np.cos(2 * angle), abs=1e-6)


def test_jax_takes_passes_and_compiles_them_on_a_backend():
    jax = pytest.importorskip("jax")
    bare = node(lambda angle: (qml.RX(angle, 0), qml.expval(qml.Z(0)))[1], "default.qubit")
    own, on_backend = sqem(bare, passes="readout"), sqem(bare, backend="simulator", noise=MODEL, passes="readout")
    with jax.enable_x64(True):
        angle = jax.numpy.array(ANGLE)
        assert jax.jit(jax.grad(on_backend))(angle) == pytest.approx(difference(on_backend), abs=1e-6)
        assert jax.grad(own)(angle) == pytest.approx(-np.sin(ANGLE))
        with pytest.raises(SqemError, match="jit hides"):
            jax.jit(own)(angle)


@pytest.mark.parametrize(("backend", "method"), [(None, "backprop"), (None, "parameter-shift"), ("simulator", "best")])
def test_torch(backend, method):
    torch = pytest.importorskip("torch")

    def weighted(angle, weight):
        qml.RY(angle, 0)
        return qml.expval(qml.s_prod(weight, qml.Z(0)) + qml.Hermitian(np.eye(2)[::-1], 0)), qml.probs(wires=0)

    options = {"noise": MODEL, "passes": ["readout", "mix", "unfold"]}
    wanted = qml.jacobian(lambda x: qml.math.hstack(sqem(node(weighted), **options)(*x)))(pnp.array([ANGLE, 0.3]))
    cost = sqem(node(weighted, diff_method=method), backend=backend, **options)
    for kind, tolerance in ((torch.float64, 1e-6), (torch.float32, 1e-4)):
        found = torch.autograd.functional.jacobian(
            lambda x: torch.hstack(cost(*x)), torch.tensor([ANGLE, 0.3], dtype=kind)
        )
        np.testing.assert_allclose(found, wanted, atol=tolerance)


def test_torch_is_refused_a_second_derivative_on_a_backend():
    torch = pytest.importorskip("torch")
    with pytest.raises(SqemError, match="first derivatives"):
        torch.autograd.functional.hessian(sqem(node(one_qubit), backend="simulator"), torch.tensor(ANGLE))


@pytest.mark.parametrize("target", [qml.execute, qml.device("default.qubit").execute, Simulator().run])
def test_what_runs_tapes_cannot_be_decorated(target):
    with pytest.raises(SqemError, match="`backend`"):
        sqem(target)


def test_what_a_backend_would_lose_is_refused_and_warnings_arrive():
    model = qml.NoiseModel({qml.noise.op_eq(qml.RY): qml.noise.partial_wires(qml.PhaseFlip, 0.01)})
    with pytest.raises(SqemError, match="would be lost"):
        sqem(qml.QNode(one_qubit, qml.add_noise(qml.device("default.mixed"), model)), backend="simulator")
    with pytest.raises(SqemError, match="Apply it before"):
        qml.add_noise(sqem(node(one_qubit), backend="simulator"), model)(ANGLE)
    with pytest.warns(SqemWarning, match="'mix' was left out"):
        sqem(node(one_qubit), backend="simulator", passes="mix", branches=3)(ANGLE)


@pytest.mark.parametrize("backend", ["simulator", "default.qubit"])
def test_regions_and_mid_circuit_measurements_on_a_backend(backend):
    def dynamic(angle):
        protect(qml.RY)(angle, 0)
        qml.cond(qml.measure(0), qml.RX)(angle, 1)
        return qml.expval(qml.Z(1))

    bare = node(dynamic, "default.qubit")
    found = qml.grad(sqem(bare, backend=backend))(pnp.array(ANGLE))
    assert found == pytest.approx(qml.grad(bare)(pnp.array(ANGLE)), abs=1e-7)


def test_a_second_derivative_on_a_backend_is_refused():
    with pytest.raises(SqemError, match="first derivatives"):
        qml.grad(qml.grad(sqem(node(one_qubit), backend="simulator")))(pnp.array(ANGLE))
