"""The seven methods that the paper compares."""

from typing import Any

from sklearn.decomposition import KernelPCA

from voxelbook.mpca.classifiers import MPCAClassifier, RankedSVM
from voxelbook.mpca.elastic_net import ElasticNetClassifier


def seven_methods(mask: Any, variance: float = 0.8, n_iter: int = 1) -> dict[str, Any]:
    """The rows of Table 2 as unfitted classifiers of (n_samples, n_voxels), by their names."""
    pca = KernelPCA(kernel="linear")  # plain PCA, computed from the samples' Gram matrix
    return {
        "MI": RankedSVM(ranking="mi"),
        "Var": RankedSVM(ranking="variance"),
        "LR+ENet": ElasticNetClassifier(),
        "PCA-MI": RankedSVM(pca, ranking="mi"),
        "PCA-Var": RankedSVM(pca, ranking="variance"),
        "MPCA-MI": MPCAClassifier(mask, variance, "mi", n_iter),
        "MPCA-Var": MPCAClassifier(mask, variance, "variance", n_iter),
    }
