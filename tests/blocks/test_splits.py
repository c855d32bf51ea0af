import pickle

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from twins.blocks import toy_runs
from voxelbook import InputError
from voxelbook.blocks import SPLITS, TimeSplit, possible_splits, prepare_frames


@pytest.fixture(scope="module")
def frames():
    return prepare_frames(*toy_runs(8), 2.5, sessions=["pre"] * 4 + ["post"] * 4)


def units(frames, kind):
    named = frames.table.assign(
        frame=frames.table.index, **{"half-run": frames.table["block"] // 3}
    )
    return named[kind].to_numpy()


@pytest.mark.parametrize(("kind", "n_folds"), [*zip(SPLITS, [20, 20, 16, 8, 2], strict=True)])
def test_each_frame_is_tested_once_and_units_stay_whole(frames, kind, n_folds):
    split, unit, session = TimeSplit(frames, kind), units(frames, kind), units(frames, "session")
    folds = list(split.split())
    assert len(folds) == split.get_n_splits() == n_folds
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(frames.y)))
    for train, test in folds:
        assert not set(unit[train]) & set(unit[test])
        assert set(frames.y[train]) == set("abc")
        assert len({*session[train], *session[test]}) == (2 if kind == "session" else 1)


@pytest.mark.parametrize("kind", SPLITS)
def test_validation_groups_are_the_units_of_the_split(frames, kind):
    split = TimeSplit(frames, kind)
    train, _ = next(split.split())
    groups = split.validation_groups(train)
    expected = units(frames, "run" if kind == "session" else kind)[train]
    np.testing.assert_array_equal(groups[:, None] == groups, expected[:, None] == expected)


def test_one_training_run_of_unrepeated_blocks_validates_on_frames():
    split = TimeSplit(prepare_frames(*toy_runs(2, "abc"), 2.5), "run")
    train, _ = next(split.split())
    assert len(set(split.validation_groups(train))) == len(train)


def test_delays(frames):
    delays = [TimeSplit(frames, kind).delay_s for kind in SPLITS]
    assert 2.5 <= delays[0] < 3
    assert delays[0] < delays[1] < delays[2] < delays[3]
    assert np.isnan(delays[4])
    # Two runs of 75 s with frames at 15-27.5 and 45-57.5 s: 90 s less the mean frame time.
    assert TimeSplit(prepare_frames(*toy_runs(2, "ab"), 2.5), "run").delay_s == 90 - 36.25


def test_works_in_scikit_learn_and_depends_on_the_seed_alone(frames):
    split = pickle.loads(pickle.dumps(TimeSplit(frames, "block")))
    assert cross_val_score(SVC(), frames.X, frames.y, cv=split).shape == (20,)
    first, same, other = (next(TimeSplit(frames, "block", seed=s).split())[1] for s in (0, 0, 1))
    assert first.tolist() == same.tolist() != other.tolist()
    with pytest.raises(InputError, match="same frames"):
        next(split.split(frames.X[1:]))


@pytest.mark.parametrize(
    ("n_runs", "labels", "expected"),
    [
        (3, "abcd", {"half-run": "every class", "session": "only one session"}),
        (1, "abba", {"run": "only one run", "session": "only one session"}),
        (1, "aba", dict.fromkeys(SPLITS[1:], "") | {"block": "'b' is in fewer than two blocks"}),
    ],
)
def test_impossible_splits_are_named_with_the_reason(n_runs, labels, expected):
    splits, reasons = possible_splits(prepare_frames(*toy_runs(n_runs, labels), 2.5))
    assert set(reasons) == set(expected) == set(SPLITS) - set(splits)
    assert all(words in reasons[kind] for kind, words in expected.items())


def test_a_session_of_one_run_sits_out_the_run_split():
    frames = prepare_frames(*toy_runs(3), 2.5, sessions=[1, 1, 2])
    assert TimeSplit(frames, "run").get_n_splits() == 2


def test_refuses_bad_input(frames):
    with pytest.raises(InputError, match="choose from"):
        TimeSplit(frames, "day")
    with pytest.raises(InputError, match="one class"):
        possible_splits(prepare_frames(*toy_runs(2, "aaa"), 2.5))
