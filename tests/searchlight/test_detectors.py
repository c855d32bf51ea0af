import numpy as np

from twins.searchlight_method import calibrated_svc, planted_patterns
from voxelbook import parallel
from voxelbook.searchlight import Clusters, detectors

PAIRS = [("ant", "bed"), ("ant", "car"), ("bed", "car")]
CLUSTERS = Clusters(
    labels=np.repeat([0, 1, 2], 100),
    centroids=np.array([[1, 1, 0], [0, 0, 0], [0, 0, 1]], dtype=bool),
    voxels=(np.arange(110), np.arange(90, 210), np.arange(190, 300)),
)


def test_features_equal_one_scikit_learn_model_a_detector():
    X, y, *_ = planted_patterns(signal=0.5)
    bank = detectors.train_detectors(X[:48], y[:48], PAIRS, CLUSTERS, 1.0)
    assert (bank.cluster.tolist(), bank.pair.tolist()) == ([0, 0, 2], [0, 1, 2])
    for feature, cluster, pair in zip(bank.transform(X).T, bank.cluster, bank.pair, strict=True):
        rows, local = np.flatnonzero(np.isin(y[:48], PAIRS[pair])), X[:, CLUSTERS.voxels[cluster]]
        model = calibrated_svc(local[rows], y[rows] == PAIRS[pair][0])
        np.testing.assert_allclose(feature, 2 * model.predict_proba(local)[:, 1] - 1, atol=1e-3)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    X, y, *_ = planted_patterns()
    features = []
    for threads in (1, 3):
        monkeypatch.setattr(parallel, "n_threads", lambda threads=threads: threads)
        features.append(detectors.train_detectors(X, y, PAIRS, CLUSTERS, 1.0).transform(X))
    np.testing.assert_array_equal(*features)
