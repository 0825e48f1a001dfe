"""PennyLane's natural gradient and classical shadows on a decorated QNode."""

import numpy as np
import pytest

from sqem_core import sqem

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
