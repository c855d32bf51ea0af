from itertools import combinations

import numpy as np
import pytest

from voxelbook.grid import as_grid
from voxelbook.searchlight import information_similarity
from voxelbook.searchlight.graph import similarity_graph


@pytest.mark.parametrize(
    ("other", "expected"),
    [([1, 1, 0, 0], 1), ([1, 1, 1, 0], 0.75), ([1, 0, 1, 1], -0.5), ([0, 0, 1, 1], np.nan)],
)
def test_similarity_by_hand(other, expected):
    np.testing.assert_equal(information_similarity([1, 1, 0, 0], other), expected)


def test_graph_equals_a_loop_over_all_pairs_of_voxels():
    rng = np.random.default_rng(0)
    mask = rng.random((5, 4, 3)) < 0.8
    where = np.argwhere(mask)
    information, regions = rng.random((len(where), 6)) < 0.4, where[:, 0] // 3
    expected = {}
    for i, j in combinations(range(len(where)), 2):
        both, one = sum(information[i] & information[j]), sum(information[i] ^ information[j])
        if abs(where[i] - where[j]).max() == 1 and regions[i] == regions[j] and both > one / 2:
            expected[i, j] = (both - one / 2) / both
    edges, weights = similarity_graph(information, as_grid(mask), regions)
    assert len(edges) == len(expected) > 20
    assert dict(zip(map(tuple, edges.tolist()), weights, strict=True)) == expected
