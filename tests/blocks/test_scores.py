import numpy as np
import pytest
from sklearn.metrics import confusion_matrix

from voxelbook import InputError
from voxelbook.blocks import micro_scores, soft_accuracy


def test_micro_scores_are_the_trace_of_the_confusion_matrix_over_its_sum():
    true, predicted = np.random.default_rng(0).integers(0, 4, (2, 50))
    share = np.trace(confusion_matrix(true, predicted)) / 50
    expected = {"precision": share, "recall": share, "f": share}
    assert micro_scores(true, predicted) == pytest.approx(expected)


def test_soft_accuracy_follows_the_given_order():
    order = ["low", "middle", "high"]
    assert [soft_accuracy(["low"], [guess], order) for guess in order] == [1, 0.5, 0]


def test_soft_accuracy_of_guessing():
    true, guess = np.indices((6, 6)).reshape(2, -1)
    assert soft_accuracy(true, guess, range(6)) == pytest.approx(11 / 18)
    assert soft_accuracy(true, np.full(36, 2), range(6)) == pytest.approx(0.7)


@pytest.mark.parametrize("order", [[1, 2], [1, 1, 2, 3], [1]])
def test_refuses_an_incomplete_order(order):
    with pytest.raises(InputError, match="order"):
        soft_accuracy([1, 2], [3, 2], order)
