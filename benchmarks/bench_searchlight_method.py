"""The whole data-driven searchlight method on one simulated subject of the CMU size."""

import time
from functools import partial

import networkx as nx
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
from voxelbook.searchlight.detectors import train_detectors
from voxelbook.searchlight.graph import similarity_graph

#: A weak pattern for each class all over the brain, which sets the workload: the paper's
#: subjects have 10,000 to 20,000 detectors.
WIDESPREAD_SIGNAL = 0.12
N_PEER_DETECTORS = 100


def subject(n_voxels: int) -> tuple[Patterns, np.ndarray]:
    """360 examples of 12 classes, and each voxel's region."""
    study = pattern_study("simulated", n_subjects=1, n_voxels=n_voxels)
    data = study.first
    patterns = smooth_noise(data.grid, len(data.classes), np.random.default_rng(0))
    data.X[:] += WIDESPREAD_SIGNAL * patterns[np.searchsorted(data.classes, data.y)]
    return data, data.grid.labels(study.atlas)


def both_halves(data: Patterns, regions: np.ndarray) -> list[int]:
    """Fit, predict and map impact both ways round; return the numbers of detectors."""
    counts = []
    for rows in split_half(data.groups):
        train, test = map(data.take, rows)
        model = DataDrivenSearchlightClassifier(data.grid, regions)
        model.fit(train.X, train.y, groups=train.groups).predict(test.X)
        model.impact(test.X, test.y)
        counts.append(len(model.detectors_))
    return counts


def whole_method() -> tuple[float, list[int]]:
    both_halves(*subject(500))  # compiles
    data, regions = subject(20_000)
    start = time.perf_counter()
    counts = both_halves(data, regions)
    return time.perf_counter() - start, counts


def stages() -> None:
    """Time each stage on one half, beside networkx and scikit-learn where they do the same job."""
    data, regions = subject(20_000)
    train, grid = data.take(split_half(data.groups)[0][0]), data.grid
    search = partial(pairwise_searchlight, train.X, train.y, train.groups, grid)
    maps = search()
    report("one half: pairwise maps", timed(search), "s")

    information = maps.significant(0.01)
    cluster = partial(find_clusters, information, grid, regions)
    clusters, ours = cluster(), timed(cluster)
    report(f"one half: graph, Louvain (igraph) and {len(clusters):,} centroids", ours, "s")
    edges, weights = similarity_graph(information, grid, regions)
    graphs = [nx.Graph() for _ in range(regions.max() + 1)]
    for (i, j), weight in zip(edges.tolist(), weights.tolist(), strict=True):
        graphs[regions[i]].add_edge(i, j, weight=weight)
    peer = timed(lambda: [nx.community.louvain_communities(graph, seed=0) for graph in graphs])
    report("networkx's Louvain alone, over all of that", peer / ours, "times")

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


def main() -> None:
    (seconds, counts), memory = in_fresh_process(whole_method)
    what = f"whole method, 20,000 voxels, both halves ({counts[0]:,} and {counts[1]:,} detectors)"
    report(what, seconds, "s", "20 s")
    report("its process's peak memory", memory, "GB", "under 2 GB")
    stages()
