"""The whole data-driven searchlight method on one simulated subject of the CMU size."""

import time
from functools import partial

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from benchmarks.measure import in_fresh_process, report, timed
from voxelbook.containers import Patterns
from voxelbook.datasets import pattern_study
from voxelbook.datasets.simulated_patterns import smooth_noise
from voxelbook.searchlight import (
    DataDrivenSearchlightClassifier,
    VoxelSelectionClassifier,
    find_clusters,
    pairwise_searchlight,
    split_half,
)
from voxelbook.searchlight.clusters import atlas_regions
from voxelbook.searchlight.detectors import train_detectors
from voxelbook.searchlight.svm import train_machines

#: A weak pattern for each class all over the brain, which sets the workload: the paper's
#: subjects have 10,000 to 20,000 detectors.
WIDESPREAD_SIGNAL = 0.15
N_PEER_DETECTORS = 100


def subject(n_voxels: int) -> tuple[Patterns, np.ndarray]:
    """360 examples of 12 classes, and each voxel's region."""
    study = pattern_study("simulated", n_subjects=1, n_voxels=n_voxels)
    data = study.first
    patterns = smooth_noise(data.grid, len(data.classes), np.random.default_rng(0))
    data.X[:] += WIDESPREAD_SIGNAL * patterns[np.searchsorted(data.classes, data.y)]
    return data, atlas_regions(data.grid, study.atlas)


def halves(data: Patterns, regions: np.ndarray, n_halves: int) -> list[int]:
    """Fit, predict and map impact one or both ways round; return the numbers of detectors."""
    counts = []
    for rows in split_half(data.groups)[:n_halves]:
        train, test = map(data.take, rows)
        model = DataDrivenSearchlightClassifier(data.grid, regions)
        model.fit(train.X, train.y, groups=train.groups).predict(test.X)
        model.impact(test.X, test.y)
        counts.append(len(model.detectors_))
    return counts


def whole_method(n_voxels: int, n_halves: int) -> tuple[float, list[int]]:
    """Seconds, and the numbers of detectors."""
    halves(*subject(500), 1)  # compiles
    data, regions = subject(n_voxels)
    start = time.perf_counter()
    counts = halves(data, regions, n_halves)
    return time.perf_counter() - start, counts


def stages() -> None:
    """Time each stage on one half, with the detectors beside scikit-learn's."""
    data, regions = subject(20_000)
    train, grid = data.take(split_half(data.groups)[0][0]), data.grid
    search = partial(pairwise_searchlight, train.X, train.y, train.groups, grid)
    maps = search()
    report("one half: pairwise maps", timed(search), "s")

    information = maps.significant(0.01)
    cluster = partial(find_clusters, information, grid, regions)
    clusters = cluster()
    report(f"one half: graph, Louvain and {len(clusters):,} centroids", timed(cluster), "s")

    X = scale(train.X)
    detect = partial(train_detectors, X, train.y, maps.pairs, clusters, 1.0)
    bank, ours = detect(), timed(detect)
    report(f"one half: {len(bank):,} detectors", ours, "s")

    def one_by_one() -> None:
        for k in np.linspace(0, len(bank) - 1, N_PEER_DETECTORS).astype(int):
            rows = np.isin(train.y, maps.pairs[bank.pair[k]])
            local = X[np.ix_(rows, clusters.voxels[bank.cluster[k]])]
            CalibratedClassifierCV(SVC(kernel="linear"), ensemble=False).fit(local, train.y[rows])

    peer = timed(one_by_one) * len(bank) / N_PEER_DETECTORS
    what = f"scikit-learn's calibrated SVC (one thread, timed on {N_PEER_DETECTORS}), over that"
    report(what, peer / ours, "times")

    select = partial(VoxelSelectionClassifier(grid).fit, train.X, train.y, groups=train.groups)
    report("one half: the voxel-selection baseline, nested", timed(select), "s")


def detector_seconds(n_examples: int) -> float:
    """The time for 50 detectors on a cluster of 100 voxels, whose classes overlap."""
    rng = np.random.default_rng(0)
    signs = np.tile([1, -1], n_examples // 2)
    X = rng.standard_normal((n_examples, 100)) + 0.08 * signs[:, None]
    return timed(partial(train_machines, X, np.tile(signs, (50, 1)), 1.0), repeats=2)


def main() -> None:
    (seconds, counts), memory = in_fresh_process(whole_method, 20_000, 2)
    what = f"whole method, 20,000 voxels, both halves ({counts[0]:,} and {counts[1]:,} detectors)"
    report(what, seconds, "s", "20 s")
    report("its process's peak memory", memory, "GB", "under 2 GB")
    stages()

    (longer, [count]), more = in_fresh_process(whole_method, 200_000, 1)
    what = f"ten times the voxels ({count:,} detectors)"
    report(f"{what}: time for a half", longer / (seconds / 2), "times", "about 10")
    report(f"{what}: peak memory", more / memory, "times", "10 at most")
    growth = detector_seconds(300) / detector_seconds(30)
    report("ten times the examples: time for a detector", growth, "times", "about 10")
