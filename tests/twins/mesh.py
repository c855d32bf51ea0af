"""Local meshes written out literally, one mesh at a time."""

import numpy as np
from scipy.linalg import solve_toeplitz


def fit_mesh(x):
    """Return the arc weights of one mesh, the recursion's error and the squared residual."""
    r = np.correlate(x, x, "full")[len(x) - 1 :] / len(x)
    w = solve_toeplitz(r[:-1], r[1:])
    return w, r[0] - w @ r[1:], (x[0] - w @ x[1:]) ** 2


def nearest(distances, size):
    """Sort every row of a full distance matrix, the seed itself left out."""
    rounded = np.round(distances, 9)
    np.fill_diagonal(rounded, np.inf)
    return np.argsort(rounded, axis=1, kind="stable")[:, :size]


def fit_meshes(X, neighbours):
    """Return weights (n_samples, n_voxels * size) and both errors, (n_samples, n_voxels) each."""
    fits = [[fit_mesh(x[[seed, *others]]) for seed, others in enumerate(neighbours)] for x in X]
    weights, recursion, residual = (
        np.array([[fit[part] for fit in sample] for sample in fits]) for part in range(3)
    )
    return weights.reshape(len(X), -1), recursion, residual
