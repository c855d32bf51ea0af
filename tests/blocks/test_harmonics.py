import numpy as np
import pytest

from twins.blocks import power_by_equation_5, toy_runs
from voxelbook import InputError
from voxelbook.blocks import TimeSplit, harmonic_map, harmonic_power, prepare_frames, select_voxels


@pytest.mark.parametrize(
    ("n_frames", "n_cycles", "n_harmonics"),
    [(144, 12, 4), (144, 12, 1), (144, 12, 6), (144, 12, 9), (121, 8, 4), (40, 20, 4), (45, 9, 4)],
)
def test_equals_equation_5_for_whole_cycles(n_frames, n_cycles, n_harmonics):
    series = 1000 + np.random.default_rng(0).standard_normal((n_frames, 1000))
    power = harmonic_power(series, 2.5, 2.5 * n_frames / n_cycles, n_harmonics)
    np.testing.assert_allclose(power, power_by_equation_5(series, n_cycles, n_harmonics), atol=1e-9)


@pytest.mark.parametrize("period_s", [35.7, 28.3, 41.0])
def test_works_for_a_broken_number_of_cycles(period_s):
    phase = 2 * np.pi * 2.5 * np.arange(121) / period_s
    waves = np.c_[9 + np.sin(phase + 1), np.cos(3 * phase), np.sin(1.5 * phase), 0.1 + 0 * phase]
    power = harmonic_power(waves, 2.5, period_s)
    np.testing.assert_allclose(power[:2], 1)
    assert power.max() <= 1
    assert power[2] < 0.05
    assert power[3] == 0


def test_noise_has_the_share_that_chance_gives():
    noise = np.random.default_rng(0).standard_normal((121, 2000))
    assert harmonic_power(noise, 2.5, 35.7).mean() == pytest.approx(8 / 120, abs=0.003)


def test_selects_the_voxels_that_follow_the_blocks():
    series, events = toy_runs()
    for run in series:
        run[:, [2, 7, 9]] += 2 * (np.arange(len(run)) % 12 >= 6)[:, None]
    frames = prepare_frames(series, events, 2.5)
    assert select_voxels(frames, 3).tolist() == [2, 7, 9]
    assert len(select_voxels(frames, 100)) == len(select_voxels(frames, None)) == 12
    each = [harmonic_power(run, 2.5, 30) for run in frames.series]
    np.testing.assert_allclose(harmonic_map(frames), np.mean(each, axis=0))


@pytest.mark.parametrize("kind", ["frame", "block", "half-run", "run"])
def test_test_frames_do_not_reach_the_selection(kind):
    frames = prepare_frames(*toy_runs(), 2.5)
    train, test = next(TimeSplit(frames, kind).split())
    before, leaky = harmonic_map(frames, train), harmonic_map(frames)
    for run, frame in frames.table.loc[test, ["run", "frame"]].to_numpy():
        frames.series[run][frame] += 100
    np.testing.assert_array_equal(harmonic_map(frames, train), before)
    assert not np.allclose(harmonic_map(frames), leaky)


def test_a_design_that_is_not_periodic_keeps_every_voxel_with_a_warning():
    series, events = toy_runs()
    events = [table.assign(onset=[15, 35, 80, 100, 150, 170]) for table in events]
    frames = prepare_frames(series, events, 2.5)
    with pytest.warns(UserWarning, match="harmonic selection does not apply"):
        assert len(select_voxels(frames, 3)) == 12
    with pytest.raises(InputError, match="not periodic"):
        harmonic_map(frames)


@pytest.mark.parametrize(("period_s", "n_harmonics"), [(4, 4), (30000, 4), (np.nan, 4), (30, 0)])
def test_refuses_bad_input(period_s, n_harmonics):
    with pytest.raises(InputError):
        harmonic_power(np.ones((100, 2)), 2.5, period_s, n_harmonics)
