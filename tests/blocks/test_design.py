import numpy as np
import pandas as pd
import pytest

from twins.blocks import block_events
from voxelbook import InputError
from voxelbook.blocks import find_period


def test_onsets_rounded_to_frames_give_the_true_period():
    events = block_events("abcdefgh", period_s=35.7)
    events["onset"] = 2.5 * (events["onset"] / 2.5).round()
    assert np.median(np.diff(events["onset"])) == 35
    assert find_period([events], 2.5) == pytest.approx(35.7, abs=0.15)


def test_order_a_missing_block_and_a_later_start_do_not_matter():
    events = block_events("abcabcab")
    later = events.assign(onset=events["onset"] + 7).iloc[::-1]
    assert find_period([events.drop(3), later], 2.5) == pytest.approx(30)


def test_stimuli_listed_one_by_one_are_joined_into_blocks():
    blocks = block_events("aabb")
    stimuli = [blocks.assign(onset=blocks["onset"] + s, duration=0.5) for s in range(0, 14, 2)]
    assert find_period([pd.concat(stimuli)], 2.5) == pytest.approx(30)


@pytest.mark.parametrize("seed", range(20))
def test_a_jittered_design_gets_a_warning(seed):
    onsets = np.random.default_rng(seed).uniform(18, 45, (4, 12)).cumsum(axis=1)
    events = [block_events("abc" * 4).assign(onset=run) for run in onsets]
    with pytest.warns(UserWarning, match="harmonic selection does not apply"):
        assert find_period(events, 2.5) is None


@pytest.mark.parametrize(
    ("events", "reason"),
    [(block_events("abab", period_s=15), "without rest"), (block_events("ab"), "three blocks")],
)
def test_designs_that_do_not_alternate_get_a_warning(events, reason):
    with pytest.warns(UserWarning, match=reason):
        assert find_period([events], 2.5) is None


def test_refuses_incomplete_events():
    with pytest.raises(InputError, match="table of onset"):
        find_period([block_events("abc").drop(columns="onset")], 2.5)
    with pytest.raises(InputError, match="lack an onset"):
        find_period([block_events("abc").assign(onset=[1, np.nan, 3])], 2.5)
