"""Random folds that keep groups whole and spread the classes evenly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def deal(y: NDArray[Any], groups: NDArray[Any], n_folds: int, seed: int | None) -> NDArray[np.intp]:
    """Deal shuffled groups into folds like cards, one class after another: a fold for each sample.

    A group counts for the class of its first sample. Only whole numbers decide, so the folds are
    the same on every processor.
    """
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    rng = np.random.default_rng(seed)
    classes, code = np.unique(y, return_inverse=True)
    order = np.lexsort((rng.permutation(len(first)), rng.permutation(len(classes))[code[first]]))
    return (np.argsort(order) % n_folds)[group]


def hold_out(
    y: NDArray[Any], groups: NDArray[Any], fraction: float, seed: int | None
) -> NDArray[np.bool_] | None:
    """Mark about `fraction` of the groups so that the others still hold every class, if any can."""
    fold = deal(y, groups, round(1 / fraction), seed)
    n_classes = len(np.unique(y))
    for candidate in np.unique(fold):
        if len(np.unique(y[fold != candidate])) == n_classes:
            return fold == candidate
    return None
