import random

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from voxelbook import InputError
from voxelbook.searchlight import find_clusters

ROW = np.ones((7, 1, 1), dtype=bool)


def test_a_row_of_voxels_by_hand():
    information = [[1, 1, 0], [1, 1, 0], [1, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0, 1], [1, 0, 0]]
    clusters = find_clusters(information, ROW)
    assert clusters.labels.tolist() == [0, 0, 0, -1, 1, 1, 2]
    assert clusters.sizes.tolist() == [3, 2, 1]
    assert clusters.centroids.tolist() == [[1, 1, 0], [0, 0, 1], [1, 0, 0]]
    assert [v.tolist() for v in clusters.voxels] == [[0, 1, 2, 3], [3, 4, 5, 6], [5, 6]]
    assert clusters.to_voxels([5, 6, 7]).tolist() == [5, 5, 5, 0, 6, 6, 7]
    assert clusters.pairs_at(4).tolist() == [0, 0, 1]
    assert not clusters.pairs_at(3).any()
    assert find_clusters(information, ROW, fraction=2 / 3).centroids[0].tolist() == [1, 1, 0]
    assert find_clusters(information, ROW, fraction=0.7).centroids[0].tolist() == [1, 0, 0]


def test_modularity_cuts_a_weak_seam():
    mask = np.ones((4, 2, 2), dtype=bool)
    left = np.argwhere(mask)[:, 0] < 2
    information = np.where(left[:, None], [1, 1, 1, 0], [0, 1, 1, 1])
    assert find_clusters(information, mask).labels.tolist() == [0] * 8 + [1] * 8


@pytest.mark.parametrize("seed", range(4))
def test_clusters_are_connected_stay_in_a_region_and_repeat(seed):
    rng = np.random.default_rng(seed)
    mask = rng.random((10, 9, 5)) < 0.85
    atlas = np.indices(mask.shape)[0] // 4
    information = rng.random((mask.sum(), 4)) < 0.4
    state = random.getstate()
    clusters = find_clusters(information, mask, atlas)
    assert random.getstate() == state
    np.testing.assert_array_equal(clusters.labels >= 0, information.any(axis=1))
    for label, voxels in enumerate(clusters.voxels):
        volume = np.zeros_like(mask)
        volume[mask] = clusters.labels == label
        assert ndimage.label(volume, np.ones((3, 3, 3)))[1] == 1
        assert len(np.unique(atlas[volume])) == 1
        grown = ndimage.binary_dilation(volume, np.ones((3, 3, 3)))
        np.testing.assert_array_equal(voxels, np.flatnonzero(grown[mask]))
    random.random()
    np.testing.assert_array_equal(find_clusters(information, mask, atlas).labels, clusters.labels)


def test_an_atlas_image_is_never_placed_by_a_made_up_affine():
    information, affine = np.ones((7, 1)), np.diag([3.0, 3, 3, 1])
    regions = np.array([1, 1, 2, 2, 3, 3, 4], dtype=np.int16).reshape(ROW.shape)
    finer = nib.Nifti1Image(regions.repeat(3, axis=0), np.eye(4))
    expected = [0, 0, 1, 1, 2, 2, 3]
    same_grid = nib.Nifti1Image(regions, affine)
    assert find_clusters(information, ROW, same_grid).labels.tolist() == expected
    placed = nib.Nifti1Image(ROW.astype(np.uint8), affine)
    assert find_clusters(information, placed, finer).labels.tolist() == expected
    with pytest.raises(InputError, match="no affine"):
        find_clusters(information, ROW, finer)


def test_no_information_gives_no_clusters():
    clusters = find_clusters(np.zeros((7, 3), dtype=bool), ROW)
    assert len(clusters) == 0
    assert clusters.to_voxels(np.empty((2, 0))).tolist() == [[0] * 7] * 2


@pytest.mark.parametrize(
    ("information", "fraction", "message"),
    [(np.ones((6, 3)), 0.1, "7 voxels"), (np.full((7, 3), 0.4), 0.1, "binary"),
     (np.ones((7, 3)), 5, "fraction")],
)  # fmt: skip
def test_bad_input_is_refused(information, fraction, message):
    with pytest.raises(InputError, match=message):
        find_clusters(information, ROW, fraction=fraction)
