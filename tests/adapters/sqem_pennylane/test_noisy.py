"""QNodes under noise."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from sqem_core import SqemError, SqemWarning, execute, noise, sqem
from sqem_twirling import Twirl

qml = pytest.importorskip("pennylane")
pnp = qml.numpy

H2 = (
    -1.052373 * qml.I(0)
    + 0.397937 * qml.Z(0)
    - 0.397937 * qml.Z(1)
    - 0.011280 * qml.Z(0) @ qml.Z(1)
    + 0.180931 * qml.X(0) @ qml.X(1)
)
GROUND = np.linalg.eigvalsh(qml.matrix(H2))[0]
MODEL = noise.Model(noise.depolarizing(0.001), noise.depolarizing(0.01, 2))


def depolarizing(p):
    def add(op, **_):
        channel = noise.depolarizing(p, 2) if len(op.wires) == 2 else noise.depolarizing(p / 10)
        qml.QubitChannel(list(channel.operators), op.wires)

    return qml.NoiseModel({qml.BooleanFn(lambda op: not isinstance(op, qml.operation.Channel)): add})


def energy(angle):
    qml.X(1)
    qml.RY(angle, 0)
    qml.CNOT([0, 1])
    return qml.expval(H2)


def node(function=energy, **settings):
    return qml.QNode(function, qml.device("default.mixed", wires=2, seed=1), **settings)


def lowest(cost):
    return minimize_scalar(cost, bracket=(2.5, 3.2, 4), tol=1e-4).fun - GROUND


def test_vqe_ends_closer_and_the_order_decides_whether_the_scaffold_is_noisy():
    model = depolarizing(0.01)
    bare = lowest(qml.add_noise(node(), model))
    honest = lowest(qml.add_noise(sqem(node(), protocol="gate"), model))
    ideal_scaffold = lowest(sqem(qml.add_noise(node(), model), protocol="gate"))
    print(f"mHa: bare {1e3 * bare:.2f}, SQEM {1e3 * honest:.2f}, with an ideal scaffold {1e3 * ideal_scaffold:.2f}")
    assert 0.002 < honest < 0.6 * bare
    assert abs(ideal_scaffold) < 0.0003
    noisy_device = qml.QNode(energy, qml.add_noise(qml.device("default.mixed", wires=2), model))
    assert sqem(noisy_device, protocol="gate")(3.3) == pytest.approx(
        qml.add_noise(sqem(node(), protocol="gate"), model)(3.3), abs=1e-10
    )


@pytest.mark.parametrize("method", ["backprop", "parameter-shift"])
def test_the_gradient_matches_finite_differences(method):
    cost = qml.add_noise(sqem(node(diff_method=method), protocol="gate"), depolarizing(0.05))
    assert qml.grad(cost)(pnp.array(2.5)) == pytest.approx((cost(2.5001) - cost(2.4999)) / 2e-4, abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"auxiliary": "plus"},
        {"selection": "probabilistic", "verification": "exact"},
        {"selection": "deterministic", "corrections": "pauli"},
        {"passes": "readout"},
    ],
)
def test_options_and_noise_agree_with_the_builtin_simulator(options):
    model = noise.Model(MODEL.gate, MODEL.two_qubit, readout=0.02)
    tape = qml.workflow.construct_tape(node())(2.5)
    wanted = execute(tape, noise=model, protocol="gate", **options).value
    assert sqem(node(), noise=model, protocol="gate", **options)(2.5) == pytest.approx(wanted, abs=1e-8)


@pytest.mark.parametrize("options", [{"levels": 2}, {"branches": 3}])
def test_channels_in_the_circuit_probabilities_and_states(options):
    def circuit():
        qml.RY(0.2, 0)
        qml.AmplitudeDamping(0.2, 0)
        return qml.probs(0), qml.density_matrix(0)

    wanted = execute(qml.workflow.construct_tape(node(circuit))(), **options)
    probabilities, state = sqem(node(circuit), **options)()
    assert probabilities == pytest.approx([wanted.probabilities.get(key, 0) for key in "01"], abs=1e-10)
    np.testing.assert_allclose(state, wanted.state, atol=1e-10)


def test_shots_agree_with_the_exact_value_and_only_kept_ones_return():
    def circuit():
        qml.RY(1.0, 0), qml.BitFlip(0.2, 0)
        return qml.expval(qml.Z(0)), qml.sample(wires=0)

    wanted = execute(qml.workflow.construct_tape(node(circuit))(), observable="Z")
    value, samples = sqem(node(circuit), shots=20_000, protocol="gate")()
    assert value == pytest.approx(wanted.value, abs=0.03)
    assert len(samples) / 20_000 == pytest.approx(wanted.success_probability, abs=0.015)


def test_no_surviving_shot_is_an_error_that_carries_the_shots():
    circuit = node(lambda: (qml.X(0), qml.expval(qml.Z(0)))[1])
    with pytest.raises(SqemError, match="no shot survived") as caught:
        sqem(circuit, shots=10, verification="same")()
    assert sum(caught.value.raw[0].values()) == 10


def test_passes_take_shots():
    cost = sqem(node(), noise=MODEL, passes=[Twirl(4)], shots=20_000, seed=1)
    assert cost(2.5) == pytest.approx(node()(2.5), abs=0.03)


def test_a_model_that_misses_the_inverse_is_warned_of(recwarn):
    def circuit():
        qml.H(0), qml.T(0)
        return qml.expval(qml.X(0))

    flip = qml.noise.partial_wires(qml.PhaseFlip, 0.01)
    model = qml.NoiseModel({qml.noise.op_eq(qml.T): flip})
    sqem(qml.add_noise(node(circuit), model), protocol="gate")()
    qml.add_noise(
        sqem(node(circuit), protocol="gate"), qml.NoiseModel({qml.noise.op_in([qml.T, qml.PhaseShift]): flip})
    )()
    assert not [each for each in recwarn if each.category is SqemWarning]
    with pytest.warns(SqemWarning, match="acts on T but"):
        qml.add_noise(sqem(node(circuit), protocol="gate"), model)()
    with pytest.warns(SqemWarning, match="acts on T but"):
        sqem(qml.QNode(circuit, qml.add_noise(qml.device("default.mixed"), model)), protocol="gate")()


def test_the_limits_that_the_manual_names():
    def circuit():
        qml.RY(0.6, 0), qml.CNOT([0, 1])
        return qml.expval(qml.Z(1))

    def with_errors(noise_given):
        result = execute(
            qml.workflow.construct_tape(node(circuit))(),
            "default.mixed",
            noise=noise_given,
            compare=True,
            protocol="gate",
        )
        return abs(result.value - np.cos(0.6)), abs(result.bare.value - np.cos(0.6))

    mitigated, bare = with_errors(noise.amplitude_damping(0.005))
    assert mitigated > bare

    @qml.transform
    def miscalibrated(tape):
        too_far = [qml.RY(1.1 * op.data[0], op.wires) if op.name == "RY" else op for op in tape.operations]
        return [tape.copy(operations=too_far)], lambda results: results[0]

    assert miscalibrated(sqem(node(circuit)))() == pytest.approx(np.cos(0.66))


def test_zne_on_the_outside_keeps_the_gradient():
    device = qml.add_noise(qml.device("default.mixed", wires=1), depolarizing(0.01))
    inner = sqem(qml.QNode(lambda angle: (qml.RX(angle, 0), qml.expval(qml.Z(0)))[1], device), protocol="gate")
    cost = qml.noise.mitigate_with_zne(inner, [1, 3], qml.noise.fold_global, qml.noise.richardson_extrapolate)
    assert qml.grad(cost)(pnp.array(0.5)) == pytest.approx((cost(0.5001) - cost(0.4999)) / 2e-4, abs=1e-6)
