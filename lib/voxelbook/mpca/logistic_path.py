"""Multinomial logistic regression with an elastic-net penalty, by Newton's method on its dual.

The problem is

    min over W, b of  sum_i -log softmax(x_i W + b)[y_i]  +  l1 |W|_1  +  l2 / 2 |W|^2.

Its dual has only the class probabilities P (n_samples, n_classes) for unknowns, however many
voxels there are. With Y the one-hot labels and S the soft threshold at l1, it is

    min over P of  sum P log P  +  l2 / 2 |W|^2,  where W = S(X'(Y - P)) / l2,

with the row and column sums of P held to those of Y. The Hessian has one small block a class.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning

from voxelbook.mpca.decomposition import Floats

_TOLERANCE = 1e-9  # on the fall in the objective that a further step promises
_MAX_STEPS = 200


class _Point(NamedTuple):
    log_p: Floats  # (n_classes, n_samples)
    weights: Floats  # (n_classes, n_features)
    objective: float


def logistic_path(
    X: Floats, codes: NDArray[np.intp], alphas: Sequence[float], l1_ratio: float
) -> Iterator[tuple[Floats, Floats]]:
    """Yield weights (n_classes, n_features) and intercepts (n_classes,) for each falling alpha.

    Each solution starts from the last, and is that of scikit-learn's
    `LogisticRegression(C=1 / (n_samples * alpha), l1_ratio=l1_ratio)`, for 0 < l1_ratio < 1.
    """
    columns = np.ascontiguousarray(X.T)
    targets = np.eye(codes.max() + 1)[:, codes]
    # Two classes get the rows -w/2 and w/2 for scikit-learn's one w, which halves the ridge term.
    ridge = (1 - l1_ratio) * (2 if len(targets) == 2 else 1)
    log_p = np.repeat(np.log(targets.mean(axis=1, keepdims=True)), len(X), axis=1)
    for alpha in alphas:
        l1, l2 = len(X) * alpha * l1_ratio, len(X) * alpha * ridge
        log_p, weights, _ = _minimise(columns, targets, log_p, l1, l2)
        intercepts = np.average(log_p - weights @ columns, axis=1)
        yield weights, intercepts - intercepts.mean()


def _minimise(columns: Floats, targets: Floats, start: Floats, l1: float, l2: float) -> _Point:
    def evaluate(logits: Floats) -> _Point:
        log_p = _match_totals(logits, targets.sum(axis=1))
        p = np.exp(log_p)
        weights = (targets - p) @ columns.T
        weights -= np.clip(weights, -l1, l1)
        weights /= l2
        return _Point(log_p, weights, float(np.vdot(p, log_p) + l2 / 2 * np.vdot(weights, weights)))

    point = evaluate(start)
    for _ in range(_MAX_STEPS):
        direction, promised = _newton_direction(columns, point, l2)
        if promised < _TOLERANCE:
            return evaluate(point.log_p + direction)
        # Stepping in log P keeps P positive, and is tangent to Newton's step in P.
        step = min(1.0, 10 / np.abs(direction).max())
        while step > 1e-10:
            trial = evaluate(point.log_p + step * direction)
            if trial.objective <= point.objective - 1e-4 * step * promised:
                break
            step /= 2
        else:
            break
        point = trial
    warnings.warn("The elastic net did not converge.", ConvergenceWarning, stacklevel=2)
    return point


def _newton_direction(columns: Floats, point: _Point, l2: float) -> tuple[Floats, float]:
    """The Newton step in log P (n_classes, n_samples), and the fall it promises at first order."""
    n_classes, n = point.log_p.shape
    gradient = point.log_p.copy()
    grams = np.empty((n_classes, n, n))
    for k, weights in enumerate(point.weights):
        active = np.flatnonzero(weights)
        block = columns[active]
        gradient[k] -= weights[active] @ block
        grams[k] = block.T @ block
    grams /= l2

    # Invert each block G + diag(1 / p) in a form that stays well scaled as p goes to 0.
    root = np.exp(point.log_p / 2)
    scale = root[:, :, None] * root[:, None, :]
    inverses = scale * np.array([_inverse(block) for block in grams * scale + np.eye(n)])

    # Eliminate the constraint on each class's total, then solve for that on each sample's.
    sums = inverses.sum(axis=2)
    shares = sums / sums.sum(axis=1, keepdims=True)
    inverses -= sums[:, :, None] * shares[:, None, :]
    system = inverses.sum(axis=0)
    system += np.trace(system) / n**2  # fills the null space, the constant vector
    gradient -= np.linalg.solve(system, _each(inverses, gradient).sum(axis=0))
    gradient -= (shares * gradient).sum(axis=1, keepdims=True)
    change = -_each(inverses, gradient)
    return -gradient - _each(grams, change), -float(np.vdot(gradient, change))


def _match_totals(logits: Floats, totals: Floats) -> Floats:
    """Log-probabilities, after the shift of each class that brings its sum to its total."""
    for _ in range(_MAX_STEPS):
        logits = logits - logits.max(axis=0)
        logits -= np.log(np.exp(logits).sum(axis=0))
        p = np.exp(logits)
        excess = p.sum(axis=1) - totals
        if np.abs(excess).max() < 1e-13 * totals.sum():
            break
        shift = np.linalg.solve(np.diag(p.sum(axis=1) + 1e-12) - p @ p.T + 1, excess)
        logits -= shift[:, None] / max(1.0, np.abs(shift).max())
    return logits


def _inverse(positive_definite: Floats) -> Floats:
    factor = lapack.dtrtri(lapack.dpotrf(positive_definite.T, lower=True)[0], lower=True)[0]
    return factor.T @ factor


def _each(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
