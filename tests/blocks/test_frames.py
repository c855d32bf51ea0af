import numpy as np
import pandas as pd
import pytest

from twins.blocks import block_events, toy_runs
from voxelbook import InputError
from voxelbook.blocks import prepare_frames, wiener_deconvolve

CLOCK = 2.5 * np.arange(40.0)[:, None]  # one voxel whose value is the time


def test_dropping_the_start_keeps_labels_on_their_frames():
    frames = prepare_frames([CLOCK], [block_events("ab")], 2.5, delay_s=0, drop_s=19)
    assert frames.series[0][0, 0] == 20
    assert frames.X[frames.y == "a", 0].tolist() == [20, 22.5, 25, 27.5]
    assert frames.X[frames.y == "b", 0].tolist() == [45, 47.5, 50, 52.5, 55, 57.5]
    assert frames.table["time_s"].tolist() == frames.X[:, 0].tolist()


@pytest.mark.parametrize(
    ("delay_s", "deconvolve", "deconvolved", "first_s"),
    [(5, None, True, 15), (5, False, False, 20), (0, None, False, 15), (0, True, True, 10)],
)
def test_labels_follow_the_response(delay_s, deconvolve, deconvolved, first_s):
    frames = prepare_frames(
        [CLOCK], [block_events("ab")], 2.5, delay_s=delay_s, drop_s=0, deconvolve=deconvolve
    )
    assert (frames.deconvolved, frames.table["time_s"][0]) == (deconvolved, first_s)
    expected = wiener_deconvolve(CLOCK, 2.5) if deconvolved else CLOCK
    np.testing.assert_array_equal(frames.series[0], expected)


def test_impulses_last_a_frame_and_contested_frames_are_left_out():
    events = pd.DataFrame({"onset": [20, 40, 45], "duration": [0, 10, 10], "trial_type": [1, 2, 3]})
    frames = prepare_frames([CLOCK], [events], 2.5, delay_s=0)
    assert frames.X[:, 0].tolist() == [20, 40, 42.5, 50, 52.5]
    assert frames.y.tolist() == [1, 2, 2, 3, 3]


def test_runs_of_different_length_and_a_run_without_events():
    events = [block_events("ab"), block_events(""), block_events("ba")]
    frames = prepare_frames([CLOCK, CLOCK[:20], CLOCK[:30]], events, 2.5, delay_s=0)
    assert frames.table.groupby("block")["time_s"].first().tolist() == [15, 45, 165, 195]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sessions": [1]}, "4 runs but 1 sessions"),
        ({"drop_s": 15000}, "lower drop_s"),
        ({"drop_s": -1}, "0 or more"),
        ({"delay_s": 5000, "deconvolve": False}, "No frame lies in a block"),
    ],
)
def test_refuses_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        prepare_frames(*toy_runs(), 2.5, **options)
