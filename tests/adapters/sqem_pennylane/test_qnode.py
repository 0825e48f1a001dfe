"""Without noise, a decorated QNode is the undecorated one."""

import copy
import pickle

import numpy as np
import pytest

from sqem_core import SqemError, SqemWarning, protect, sqem

qml = pytest.importorskip("pennylane")
pnp = qml.numpy

MATRIX = np.array([[1, 0.5 - 1j], [0.5 + 1j, -2]])
MEASUREMENTS = {
    "pauli": lambda: qml.expval(qml.Y("b")),
    "hamiltonian": lambda: qml.expval(0.3 * qml.X("a") @ qml.X("b") - 0.7 * qml.Z("b") + 2 * qml.I("a")),
    "hermitian": lambda: qml.expval(qml.Hermitian(MATRIX, "a") @ qml.Z("b") + 0.5 * qml.Projector([1], "a")),
    "var": lambda: qml.var(qml.X("a")),
    "var of hermitian": lambda: qml.var(qml.Hermitian(MATRIX, "a")),
    "probs": lambda: qml.probs(wires=["a", "b"]),
    "probs of all": qml.probs,
    "probs of an observable": lambda: qml.probs(op=qml.Y("a") @ qml.Hadamard("b")),
    "tuple": lambda: (qml.expval(qml.X("a")), qml.probs(wires="b"), qml.var(qml.Z("a"))),
    "var of a sum": lambda: qml.var(qml.X("a") + 0.5 * qml.Z("a") @ qml.Z("b")),
    "density matrix": lambda: qml.density_matrix(["a", "b"]),
    "purity": lambda: qml.purity("a"),
}
SHIFTABLE = list(MEASUREMENTS)[:-3]


def ansatz(x):
    qml.RY(x[0], "b")
    qml.CNOT(["b", "a"])
    qml.RX(x[1], "a")
    qml.S("b")


def qnode(name, device="default.qubit", **settings):
    def circuit(x):
        ansatz(x)
        return MEASUREMENTS[name]()

    return qml.QNode(circuit, qml.device(device, wires=["a", "b"], seed=1), **settings)


def assert_same(found, wanted):
    assert type(found) is type(wanted) or (type(wanted) is float and isinstance(found, float))
    if isinstance(wanted, tuple | list):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    else:
        assert np.shape(found) == np.shape(wanted)
        np.testing.assert_allclose(found, wanted, atol=1e-8, rtol=0)


def flat(node):
    def call(x):
        found = node(x)
        parts = [qml.math.reshape(part, (-1,)) for part in (found if isinstance(found, tuple) else (found,))]
        return qml.math.real(qml.math.concatenate(parts))

    return call


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
@pytest.mark.parametrize("name", MEASUREMENTS)
def test_values_and_types(name, device):
    bare = qnode(name, device)
    assert isinstance(sqem(bare), qml.QNode)
    assert_same(sqem(bare)([0.4, 1.1]), bare([0.4, 1.1]))


@pytest.mark.parametrize(
    ("name", "device", "method"),
    [(name, "default.qubit", "backprop") for name in MEASUREMENTS]
    + [(name, "default.qubit", "parameter-shift") for name in SHIFTABLE]
    + [("tuple", "default.mixed", "backprop"), ("hermitian", "lightning.qubit", "adjoint")]
    + [("hamiltonian", "lightning.qubit", "best"), ("hamiltonian", "default.qubit", "adjoint")],
)
def test_autograd(name, device, method):
    x = pnp.array([0.4, 1.1])
    node = sqem(qnode(name, device, diff_method=method))
    assert_same(node(x), qnode(name, device, diff_method=method)(x))
    assert_same(qml.jacobian(flat(node))(x), qml.jacobian(flat(qnode(name)))(x))


@pytest.mark.parametrize("method", ["backprop", "parameter-shift"])
def test_jax(method):
    jax = pytest.importorskip("jax")

    @qml.qnode(qml.device("default.qubit", seed=0), diff_method=method)
    def circuit(angle):
        qml.RX(angle, 0)
        return qml.expval(qml.Z(0)), qml.probs(0)

    with jax.enable_x64(True):
        angle, node = jax.numpy.array(0.5), sqem(circuit)
        compiled = jax.jit if method == "backprop" else lambda function: function
        wanted = np.sin(0.5) * np.array([-1, -0.5, 0.5])
        np.testing.assert_allclose(compiled(jax.jacobian(flat(node)))(angle), wanted, atol=1e-8)
        assert_same(compiled(node)(angle), compiled(circuit)(angle))


def test_a_trainable_angle_and_coefficient():
    @sqem
    @qml.qnode(qml.device("default.qubit", seed=0))
    def circuit(angle, weight):
        qml.RX(angle, 0)
        return qml.expval(qml.Hamiltonian([weight], [qml.Z(0)]))

    slopes = qml.grad(circuit)(pnp.array(0.5), pnp.array(1.0))
    assert slopes == pytest.approx((-np.sin(0.5), np.cos(0.5)))


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
def test_templates_and_state_preparation(device):
    def circuit(weights):
        qml.StatePrep(np.array([0.6, 0, 0.48j, 0.64]), [0, 1])
        qml.StronglyEntanglingLayers(weights, [0, 1])
        qml.adjoint(qml.QFT([1, 0]))
        return qml.expval(qml.X(0) @ qml.Y(1))

    weights = pnp.array(np.random.default_rng(0).normal(size=(1, 2, 3)))
    node, bare = sqem(qml.QNode(circuit, qml.device(device, wires=2))), qml.QNode(circuit, qml.device("default.qubit"))
    assert node(weights) == pytest.approx(bare(weights), abs=1e-8)
    assert_same(qml.grad(node)(weights), qml.grad(bare)(weights))


@pytest.mark.parametrize("wires", [None, 3, 7, [2, "spare", 0, 1]])
def test_probs_without_wires_covers_what_the_bare_qnode_does(wires):
    def circuit():
        qml.BasisState(np.array([1, 0]), [1, 0])
        return qml.probs()

    bare = qml.QNode(circuit, qml.device("default.qubit", wires=wires))
    assert_same(sqem(bare)(), bare())
    assert bare.device.wires == (wires and qml.wires.Wires(range(wires) if isinstance(wires, int) else wires))


def test_broadcasting():
    @qml.qnode(qml.device("default.qubit", wires=1))
    def circuit(angles):
        qml.RX(angles, 0)
        return qml.expval(qml.Z(0)), qml.probs(0)

    angles = pnp.array([0, np.pi, 0.5])
    assert_same(sqem(circuit)(angles), circuit(angles))
    assert qml.grad(lambda a: sqem(circuit)(a)[0].sum())(angles) == pytest.approx(-np.sin(angles), abs=1e-8)


@pytest.mark.parametrize("angles", [np.pi, np.array([np.pi, 0])])
@pytest.mark.parametrize("shots", [20, (10, 30)])
def test_shots_vectors_samples_and_counts(shots, angles):
    @qml.qnode(qml.device("default.qubit", wires=2, seed=0), shots=shots)
    def circuit():
        qml.RX(angles, 1)
        return qml.sample(wires=[1, 0]), qml.sample(qml.Z(1)), qml.expval(qml.Z(1)), qml.probs(wires=1)

    assert_same(sqem(circuit, protocol="gate")(), circuit())
    for measure in (qml.counts, lambda: qml.counts(qml.Z(1), all_outcomes=True)):
        counting = circuit.update(func=lambda measure=measure: (qml.RX(angles, 1), measure())[1])
        with pytest.warns(SqemWarning, match="kept shots"):
            assert sqem(counting, protocol="gate")() == counting()


def test_samples_of_one_basis_come_from_the_same_shots():
    @sqem(selection="probabilistic", shots=200, seed=3)
    @qml.qnode(qml.device("default.qubit"))
    def bell():
        qml.H(0), qml.CNOT([0, 1])
        return qml.sample(qml.X(0)), qml.sample(qml.X(1))

    first, second = bell()
    assert (first == second).all()
    assert abs(first.mean()) < 0.25


def test_mid_circuit_measurements():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(angle):
        qml.RY(angle, 0)
        qml.cond(qml.measure(0, reset=True), qml.RX)(angle, 1)
        qml.H(2)
        qml.measure(2)
        return qml.probs(wires=[0, 1]), qml.expval(qml.X(2))

    angle = pnp.array(0.9)
    np.testing.assert_allclose(flat(sqem(circuit))(angle), flat(circuit)(angle), atol=1e-8)
    assert_same(qml.jacobian(flat(sqem(circuit)))(angle), qml.jacobian(flat(circuit))(angle))


def test_regions_keep_their_gradients_and_run_without_sqem():
    def block(angle):
        qml.IsingXY(angle, [0, 1])

    @qml.qnode(qml.device("default.qubit"))
    def circuit(angle):
        qml.H(0), qml.CNOT([0, 2])
        protect(block, auxiliary="plus")(angle)
        protect([qml.T(1)])
        return qml.expval(qml.Z(1))

    angle = pnp.array(0.7)
    assert sqem(circuit, protocol="gate")(angle) == pytest.approx(np.cos(0.35) ** 2)
    assert qml.grad(sqem(circuit, protocol="gate"))(angle) == pytest.approx(qml.grad(circuit)(angle))
    tape = qml.workflow.construct_tape(sqem(circuit, protocol="gate"))(angle)
    assert [op.name for op in tape.operations].count("IsingXY") == 3
    assert [op.name for op in tape.operations].count("Hadamard") > 1
    assert tape.num_wires == 3 + 3 + 2


def test_drawing_specs_tracking_and_other_transforms():
    bare = qnode("pauli")
    node, x = sqem(bare, protocol="gate"), pnp.array([0.4, 1.1])
    assert qml.draw(node)(x).count("RX") == 3
    assert qml.specs(node)(x)["resources"].num_allocs == 5
    with pytest.raises(SqemError, match="diff_method='parameter-shift'"):
        qml.gradients.param_shift(node)(x)
    assert qml.transforms.cancel_inverses(node)(x) == pytest.approx(bare(x))
    with qml.Tracker(bare.device) as tracker:
        node(x)
    assert tracker.totals["executions"] == 1


@pytest.mark.parametrize(
    "options",
    [{"observable": "Z"}, {"compare": True}, {"precision": 0.1}, {"noise": "dephasing:0.1"}],
)
def test_options_that_cannot_be_honoured_are_refused_by_name(options):
    with pytest.raises(SqemError, match=repr(*options)):
        sqem(**options)(qnode("pauli"))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda: (qml.QubitDensityMatrix(np.eye(2) / 2, 0), qml.probs())[1], "QubitDensityMatrix has no inverse"),
        (lambda: (qml.measure(0, postselect=1), qml.probs())[1], "postselect"),
        (lambda: qml.expval(qml.measure(0)), "mid-circuit measurement"),
        (lambda: (qml.H(0), qml.state())[1], "density_matrix"),
        (lambda: (qml.H(0), qml.density_matrix(0))[1], "virtual"),
        (lambda: (qml.H(5), qml.probs())[1], "does not have"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(SqemError, match=message):
        sqem(qml.QNode(body, qml.device("default.qubit", wires=1)), selection="virtual")()


def entangled(angle):
    qml.RX(angle, 0)
    qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize(
    ("device", "options"),
    [
        ("default.qubit", {}),
        ("lightning.qubit", {}),
        ("default.mixed", {"noise": "depolarizing:0.01"}),
        ("default.qubit", {"backend": "simulator", "noise": "depolarizing:0.01", "passes": ["readout"]}),
    ],
)
def test_a_decorated_qnode_can_be_pickled_and_copied_after_use(duplicate, device, options):
    qnode, angle = sqem(**options)(qml.QNode(entangled, qml.device(device, wires=2))), pnp.array(0.3)
    value = float(qnode(angle))
    twin = duplicate(qnode)  # before any gradient, after which PennyLane cannot pickle a QNode of its own either
    assert float(twin(angle)) == pytest.approx(value, abs=1e-12)
    assert float(qml.grad(twin)(angle)) == pytest.approx(float(qml.grad(qnode)(angle)), abs=1e-12)
