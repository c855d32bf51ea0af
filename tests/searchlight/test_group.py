import numpy as np
import pytest
from scipy import stats

from voxelbook import InputError
from voxelbook.searchlight import group_impact

ROW = np.ones((3, 1, 1), dtype=bool)


def test_subjects_with_their_own_masks_are_compared_place_by_place():
    rng = np.random.default_rng(0)
    volumes, masks = rng.standard_normal((5, 2, 4, 4, 3)), rng.random((5, 4, 4, 3)) < 0.9
    impacts = [volume[:, mask] for volume, mask in zip(volumes, masks, strict=True)]
    group = group_impact(impacts, list(masks))
    stack = volumes[:, :, masks.all(axis=0)]
    expected = stats.ttest_1samp(stack, 0, alternative="greater")
    np.testing.assert_allclose(group.mean, stack.mean(axis=0))
    np.testing.assert_allclose(group.t, expected.statistic)
    np.testing.assert_allclose(group.p_values, expected.pvalue)
    np.testing.assert_array_equal(impacts[3][:, group.columns[3]], stack[3])


def test_a_peak_is_high_in_every_subject_and_an_unused_voxel_is_never_significant():
    group = group_impact([[[9, 2, 0]], [[0, 1, 0]]], [ROW, ROW])
    assert group.peaks.tolist() == [1]
    assert (group.t[0, 2], group.p_values[0, 2]) == (0, 1)


@pytest.mark.parametrize(
    ("impacts", "masks", "message"),
    [
        ([np.ones((2, 3))], [ROW], "two subjects"),
        ([np.ones((2, 3))] * 2, [ROW, ROW.T], "another grid"),
        ([np.ones((2, 3)), np.ones((1, 3))], [ROW, ROW], "2 classes"),
    ],
)
def test_subjects_that_do_not_match_are_refused(impacts, masks, message):
    with pytest.raises(InputError, match=message):
        group_impact(impacts, masks)
