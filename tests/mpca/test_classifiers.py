import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from voxelbook import InputError
from voxelbook.mpca import (
    MPCA,
    MPCAClassifier,
    RankedSVM,
    rank_features,
    run_protocol,
    seven_methods,
)
from voxelbook.mpca.classifiers import feature_counts

METHODS = ["MI", "Var", "LR+ENet", "PCA-MI", "PCA-Var", "MPCA-MI", "MPCA-Var"]


def literal_svm(train, y, test, ranking, count):
    best = rank_features(train, y, ranking)[:count]
    centre, scale = train[:, best].mean(axis=0), np.sqrt(train[:, best].var(axis=0).mean())
    svm = SVC(kernel="linear").fit((train[:, best] - centre) / scale, y)
    return svm.predict((test[:, best] - centre) / scale)


@pytest.mark.parametrize("ranking", ["mi", "variance"])
def test_the_growing_gram_matrix_equals_starting_again(small_brain, ranking):
    X, y, groups, mask, _ = small_brain(0.6)
    volumes = np.zeros((len(X), *mask.shape))
    volumes[:, mask] = X
    held = groups >= 4
    model = MPCAClassifier(mask, ranking=ranking).fit(X, y, validation=held)
    features = MPCA().fit(volumes[~held]).transform(volumes)
    expected = [
        np.mean(literal_svm(features[~held], y[~held], features[held], ranking, count) == y[held])
        for count in [*model.counts_[:-1], None]
    ]
    np.testing.assert_allclose(model.validation_accuracy_, expected)
    assert expected[model.counts_.tolist().index(model.n_features_)] == max(expected)

    unseen = small_brain(0.6, seed=1)[0]
    refit = literal_svm(
        model.basis_.transform(X), y, model.basis_.transform(unseen), ranking, model.n_features_
    )
    np.testing.assert_array_equal(model.predict(unseen), refit)


def test_the_pca_of_table_2_is_scikit_learns(small_brain):
    X, _, _, mask, _ = small_brain(1)
    features = seven_methods(mask)["PCA-Var"].basis.fit_transform(X)
    expected = PCA(len(X) - 1, svd_solver="full").fit_transform(X)
    np.testing.assert_allclose(np.abs(features), np.abs(expected), atol=1e-8)


@pytest.mark.parametrize("name", METHODS)
def test_each_method_finds_a_planted_signal_and_nothing_without(small_brain, name):
    X, y, groups, mask, _ = small_brain(1.5)
    method = seven_methods(mask)[name]
    assert run_protocol(method, X, y, groups, n_folds=3).accuracy > 0.8
    assert run_protocol(method, small_brain(0)[0], y, groups, n_folds=3).accuracy < 0.48


@pytest.mark.parametrize("name", ["PCA-MI", "LR+ENet", "MPCA-MI"])
def test_estimators_clone_pickle_and_join_pipelines(small_brain, name):
    X, y, groups, mask, _ = small_brain(1.5, n_classes=2)
    method = seven_methods(mask)[name]
    pipeline = make_pipeline(StandardScaler(), method)
    assert cross_val_score(pipeline, X, y, groups=groups, cv=GroupKFold(2)).mean() > 0.8
    fitted = clone(method).fit(X, y, groups=groups)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), fitted.predict(X))


def test_the_unit_and_baseline_of_the_data_do_not_matter(small_brain):
    X, y, groups, mask, _ = small_brain(0.6)
    plain = MPCAClassifier(mask).fit(X, y, groups)
    raw = MPCAClassifier(mask).fit(X * 300 + 2000, y, groups)
    np.testing.assert_allclose(
        raw.decision_function(X * 300 + 2000), plain.decision_function(X), atol=0.01
    )


def test_the_grid_of_counts():
    assert feature_counts(120).tolist() == [4, 6, 10, 16, 25, 40, 63, 100, 120]
    assert feature_counts(100).tolist()[-2:] == [63, 100]
    assert feature_counts(1).tolist() == [1]


def test_bad_input_is_refused(small_brain):
    X, y, _, mask, _ = small_brain(1)
    with pytest.raises(InputError, match="n_features"):
        MPCAClassifier(mask, n_features=10_000).fit(X, y)
    with pytest.raises(InputError, match="C must"):
        RankedSVM(C=0).fit(X, y)
    with pytest.raises(InputError, match="two classes"):
        RankedSVM().fit(X, np.zeros(len(X)))
    with pytest.raises(InputError, match="two groups"):
        RankedSVM().fit(X, y, groups=y)
    with pytest.raises(InputError, match="booleans"):
        RankedSVM().fit(X, y, validation=[0, 1, 2])
    with pytest.raises(InputError, match="voxels"):
        MPCAClassifier(mask).fit(X[:, 1:], y)
    with pytest.raises(InputError, match="voxels"):
        MPCAClassifier(mask, n_features=5).fit(X, y).predict(X[:, 1:])
