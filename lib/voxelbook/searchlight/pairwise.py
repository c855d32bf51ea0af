"""Which pairs of classes can be told apart in the searchlight around each voxel."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxelbook.grid import MaskLike
from voxelbook.searchlight.crossval import count_correct, prepare
from voxelbook.stats import binomial_p, fdr


@dataclass(frozen=True)
class PairwiseMaps:
    """Cross-validated accuracy for every searchlight and pair of classes.

    pairs: sorted label pairs, in `itertools.combinations` order.
    correct: (n_voxels, n_pairs) correct answers, pooled over folds.
    total: (n_pairs,) examples in each pair.
    chance: (n_pairs,) the null rate: the larger class's share, so 1/2 for equal classes.
    """

    pairs: list[tuple[Any, Any]]
    correct: np.ndarray
    total: np.ndarray
    chance: np.ndarray

    @property
    def accuracy(self) -> np.ndarray:
        """The share of correct answers, (n_voxels, n_pairs)."""
        return self.correct / self.total

    @cached_property
    def p_values(self) -> np.ndarray:
        """One-sided binomial p-values against `chance`, uncorrected, (n_voxels, n_pairs)."""
        columns = [
            binomial_p(np.arange(total + 1), total, chance)[correct]
            for correct, total, chance in zip(self.correct.T, self.total, self.chance, strict=True)
        ]
        return np.array(columns).T

    @property
    def smallest_p(self) -> np.ndarray:
        """The p-value of a perfect score, (n_pairs,): no searchlight can do better."""
        return self.chance**self.total

    def significant(self, q: float = 0.01, method: str = "bh") -> np.ndarray:
        """The searchlights that survive a false discovery rate of q, (n_voxels, n_pairs) bool.

        Each pair's map is corrected on its own, by Benjamini-Hochberg ("bh") or, for any
        dependence between searchlights, Benjamini-Yekutieli ("by").
        """
        return fdr(self.p_values, q, method)


def pairwise_searchlight(
    X: ArrayLike, y: ArrayLike, groups: ArrayLike, mask: MaskLike, *, radius_mm: float | None = None
) -> PairwiseMaps:
    """Cross-validate shrinkage LDA for every pair of classes in every searchlight.

    Each pair is fitted on its own two classes, leaving out one group at a time.

    X: (n_samples, n_voxels), columns in the order `volume[mask]`.
    y, groups: (n_samples,) classes, and runs or subjects.
    mask: a 3-D boolean array, an image or a path.
    radius_mm: use spheres of this radius instead of 3 x 3 x 3 cubes.
    """
    samples, design, searchlights = prepare(X, y, groups, mask, radius_mm)
    contests = np.array(list(combinations(range(len(design.classes)), 2)))
    sizes = design.counts.sum(axis=1)[contests]
    return PairwiseMaps(
        pairs=list(combinations(design.classes.tolist(), 2)),
        correct=count_correct(samples, design, searchlights, contests)[:, 0, :, 0],
        total=sizes.sum(axis=1),
        chance=sizes.max(axis=1) / sizes.sum(axis=1),
    )
