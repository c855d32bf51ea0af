import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

from voxelbook import InputError
from voxelbook.mpca import mutual_information, rank_features


@pytest.mark.parametrize(("n", "n_bins"), [(40, 4), (37, 5), (5, 8), (21, 2)])
def test_mutual_information_equals_scikit_learn_on_the_same_bins(n, n_bins):
    rng = np.random.default_rng(n)
    X, y = rng.standard_normal((n, 12)), rng.integers(0, 3, n)
    X[:, :4] = X[:, :4].round()
    X[:, 4] = 7
    levels = np.arange(1, n_bins) / n_bins
    expected = [
        mutual_info_score(y, np.searchsorted(np.quantile(x, levels, method="inverted_cdf"), x))
        for x in X.T
    ]
    np.testing.assert_allclose(mutual_information(X, y, n_bins), expected, atol=1e-12)


def test_the_two_rankings_find_the_loud_and_the_telling_feature():
    y = np.arange(80) % 2
    X = np.random.default_rng(0).standard_normal((80, 6))
    X[:, 1] *= 10
    X[:, 3] = 0.01 * y
    X[:, 0] = 1e-17 * y
    assert mutual_information(X, y)[3] == pytest.approx(np.log(2))
    assert rank_features(X)[[0, -1]].tolist() == [1, 0]
    assert rank_features(X, y, "mi")[[0, -1]].tolist() == [3, 0]


def test_ties_go_to_the_larger_variance_then_the_first_column():
    x = np.arange(8.0)
    assert rank_features(np.c_[x, 2 * x, x], x > 3, "mi").tolist() == [1, 0, 2]


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="'variance' or 'mi'"):
        rank_features(np.eye(4), ranking="f")
    with pytest.raises(InputError, match="needs the labels"):
        rank_features(np.eye(4), ranking="mi")
    with pytest.raises(InputError, match="n_bins"):
        mutual_information(np.eye(4), [0, 1, 0, 1], n_bins=1)
