import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.neighbors import KNeighborsClassifier

from voxelbook import InputError
from voxelbook.mesh import KNeighborsCV

y = np.tile(["a", "b", "c"], 12)
X = np.random.default_rng(0).normal(size=(76, 5))
X[:36, 0] += np.tile([0, 1, 2], 12)


@pytest.mark.parametrize("groups", [np.repeat(np.arange(4), 9), None])
def test_it_equals_a_grid_search(groups):
    search = GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 4, 9]}, cv=LeaveOneGroupOut())
    search.fit(X[:36], y, groups=np.arange(36) if groups is None else groups)
    ours = KNeighborsCV((9, 1, 4, 36)).fit(X[:36], y, groups)
    np.testing.assert_allclose(ours.cv_accuracy_, search.cv_results_["mean_test_score"])
    assert ours.k_ == search.best_params_["n_neighbors"]
    np.testing.assert_array_equal(ours.predict(X[36:]), search.predict(X[36:]))


def test_a_single_group_counts_as_none():
    one, none = (KNeighborsCV().fit(X[:36], y, groups) for groups in ([7] * 36, None))
    np.testing.assert_array_equal(one.cv_accuracy_, none.cv_accuracy_)


@pytest.mark.parametrize(
    ("ks", "labels", "groups", "cause"),
    [
        ((1,), ["a"] * 36, None, "two classes"),
        ((1,), y, [0] * 35, "groups has shape"),
        ((0, 1), y, None, "ks must be"),
        ((99,), y, None, "at most 35"),
        ((), y, None, "ks must be"),
    ],
)
def test_refusals(ks, labels, groups, cause):
    with pytest.raises(InputError, match=cause):
        KNeighborsCV(ks).fit(X[:36], labels, groups)
