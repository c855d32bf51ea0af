import numpy as np
import pytest

from voxelbook import InputError
from voxelbook.searchlight import split_half
from voxelbook.searchlight.folds import merged_folds, stratified_folds


def test_halves_alternate_groups_and_swap():
    (train, test), (train2, test2) = split_half([10, 10, 2, 7, 30, 31])
    assert train.tolist() == test2.tolist() == [0, 1, 2, 5]
    assert test.tolist() == train2.tolist() == [3, 4]


def test_halves_need_four_groups():
    with pytest.raises(InputError, match="4 groups"):
        split_half(["a", "b", "c"])


def test_stratified_folds_hold_every_class():
    assert stratified_folds(np.array(list("aaaaaabbb"))).tolist() == [0, 0, 1, 1, 2, 2, 0, 1, 2]


def test_merged_folds_keep_groups_whole():
    assert merged_folds(np.array(list("aabcdde")), 3).tolist() == [0, 0, 1, 2, 0, 0, 1]
