import nibabel as nib
import numpy as np
import pytest
from scipy.stats import ttest_1samp

from voxelbook import InputError
from voxelbook.mesh import select_region

MASK = np.ones((6, 6, 4), bool)
X = np.random.default_rng(0).normal(np.linspace(-2, 2, MASK.size), size=(20, MASK.size))


def test_active_voxels_are_those_of_a_one_sided_t_test():
    columns, grid = select_region(X, MASK)
    np.testing.assert_array_equal(columns, ttest_1samp(X, 0, alternative="greater").pvalue < 0.001)
    np.testing.assert_array_equal(grid.mask[MASK], columns)


def test_a_constant_voxel_is_not_active():
    assert not select_region(np.c_[X[:, :-1], np.full(20, 0.1)], MASK)[0][-1]


def test_min_voxels_adds_the_next_most_active():
    highest = np.argsort(-ttest_1samp(X, 0).statistic)[:100]
    assert set(np.flatnonzero(select_region(X, MASK, min_voxels=100)[0])) == set(highest)


def test_a_region_on_another_grid_is_resampled(tmp_path):
    fine = np.zeros((12, 12, 8), np.uint8)
    fine[:4] = 1
    nib.save(nib.Nifti1Image(fine, np.diag([0.5, 0.5, 0.5, 1])), tmp_path / "region.nii")
    _, grid = select_region(X, MASK, str(tmp_path / "region.nii"))
    assert grid.mask[:2].all() and not grid.mask[2:].any()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (X - X.mean(axis=0), {}, "centred data"),
        (X[:1], {}, "2 samples"),
        (X, {"p": 5}, "between 0 and 1"),
        (X, {"region": "activ"}, "region must be"),
        (X, {"region": ~MASK}, "no voxel"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(InputError, match=cause):
        select_region(data, MASK, **options)
