"""Searchlight shrinkage LDA exactly as defined: one fit at a time, in float64."""

from itertools import combinations

import numpy as np


def shrinkage(residuals: np.ndarray) -> float:
    """Schäfer and Strimmer's lambda for a diagonal target."""
    n, p = residuals.shape
    off_diagonal = ~np.eye(p, dtype=bool)
    covariance = residuals.T @ residuals / (n - 1)
    w = residuals[:, :, None] * residuals[:, None, :]
    variance = n / (n - 1) ** 3 * ((w - w.mean(axis=0)) ** 2).sum(axis=0)
    squares = (covariance[off_diagonal] ** 2).sum()
    return np.clip(variance[off_diagonal].sum() / squares, 1e-8, 1) if squares > 0 else 1.0


def predict(X_train: np.ndarray, y_train: np.ndarray, X_test: np.ndarray) -> np.ndarray:
    """The class whose mean is nearest in Mahalanobis distance; the first, in a tie."""
    classes, codes = np.unique(y_train, return_inverse=True)
    varies = np.any([np.ptp(X_train[y_train == c], axis=0) > 0 for c in classes], axis=0)
    X_train, X_test = X_train[:, varies], X_test[:, varies]
    means = np.array([X_train[y_train == c].mean(axis=0) for c in classes])
    residuals = X_train - means[codes]
    S = residuals.T @ residuals / (len(residuals) - 1)
    weight = shrinkage(residuals)
    covariance = weight * np.diag(np.diag(S)) + (1 - weight) * S
    spread = np.sqrt(np.diag(S))  # standardising changes no distance, and helps the solver
    differences = (X_test[:, None, :] - means) / spread
    solved = np.linalg.solve(covariance / np.outer(spread, spread), differences.swapaxes(1, 2))
    distances = np.einsum("tcp,tpc->tc", differences, solved)
    return classes[np.argmax(distances <= distances.min(axis=1, keepdims=True) + 1e-9, axis=1)]


def cubes(mask: np.ndarray) -> list[np.ndarray]:
    """For each voxel of the mask, the columns of the voxels in its 3 x 3 x 3 cube."""
    places = np.argwhere(mask)
    return [np.flatnonzero(np.abs(places - place).max(axis=1) <= 1) for place in places]


def fold_counts(
    X: np.ndarray, y: np.ndarray, groups: np.ndarray, searchlights: list[np.ndarray]
) -> np.ndarray:
    """Correct answers, (n_searchlights, n_groups), leaving out one group at a time."""
    X = np.asarray(X, dtype=np.float64)
    counts = np.zeros((len(searchlights), len(np.unique(groups))), dtype=int)
    for fold, group in enumerate(np.unique(groups)):
        test = groups == group
        for i, columns in enumerate(searchlights):
            guesses = predict(X[~test][:, columns], y[~test], X[test][:, columns])
            counts[i, fold] = (guesses == y[test]).sum()
    return counts


def pairwise_counts(
    X: np.ndarray, y: np.ndarray, groups: np.ndarray, searchlights: list[np.ndarray]
) -> np.ndarray:
    """Correct answers pooled over folds, (n_searchlights, n_pairs)."""
    subsets = [np.isin(y, pair) for pair in combinations(np.unique(y), 2)]
    counts = [fold_counts(X[s], y[s], groups[s], searchlights).sum(axis=1) for s in subsets]
    return np.column_stack(counts)
