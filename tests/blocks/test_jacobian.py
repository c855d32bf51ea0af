import tracemalloc

import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

from twins.blocks import sensitivity_by_differences
from voxelbook import InputError
from voxelbook.blocks import NetworkClassifier, sensitivity


def trained(X, n_classes, hidden, activation="tanh"):
    model = MLPClassifier(hidden, activation, learning_rate_init=0.05, random_state=0)
    return model.partial_fit(X, X[:, :n_classes].argmax(axis=1), classes=range(n_classes))


@pytest.mark.parametrize("activation", ["tanh", "logistic", "relu", "identity"])
@pytest.mark.parametrize("hidden", [(), (5,), (6, 4), (4, 5, 3)])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_equals_finite_differences(activation, hidden, n_classes):
    X = np.random.default_rng(0).standard_normal((300, 7))
    model = trained(X, n_classes, hidden, activation)
    found = sensitivity(model, X)
    assert found.shape == (n_classes, 7)
    np.testing.assert_allclose(found, sensitivity_by_differences(model, X), rtol=1e-5, atol=1e-9)


def test_includes_the_scaling_of_a_network_classifier():
    X = 50 + np.random.default_rng(0).standard_normal((90, 4)) * [1, 10, 0.1, 3]
    model = NetworkClassifier(max_epochs=3).fit(X, np.arange(90) % 3)
    expected = sensitivity_by_differences(model, X)
    np.testing.assert_allclose(sensitivity(model, X), expected, rtol=1e-5)
    per_sd = expected.max(axis=0) * X[~model.validation_].std(axis=0)
    np.testing.assert_allclose(model.sensitivity_map(X), per_sd, rtol=1e-5)


def test_never_holds_samples_by_classes_by_features():
    X = np.random.default_rng(0).standard_normal((400, 2000))
    model = trained(X, 8, (8,))
    tracemalloc.start()
    sensitivity(model, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2


def test_refuses_bad_input():
    X = np.random.default_rng(0).standard_normal((20, 4))
    for model in (MLPClassifier(), NetworkClassifier()):
        with pytest.raises(InputError, match="fitted"):
            sensitivity(model, X)
    with pytest.raises(InputError):
        sensitivity(trained(X, 2, (3,)), X[:, :3])
