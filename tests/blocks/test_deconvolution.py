import numpy as np
import pytest
from scipy.stats import gamma

from twins.blocks import wiener_by_equation_4
from voxelbook import InputError
from voxelbook.blocks import hrf, wiener_deconvolve


def test_hrf_is_a_difference_of_gammas_of_unit_sum():
    t = np.arange(0, 32, 0.5)
    expected = gamma.pdf(t, 6) - gamma.pdf(t, 16) / 6
    np.testing.assert_allclose(hrf(0.5), expected / expected.sum(), atol=1e-14)
    assert t[hrf(0.5).argmax()] == 5


@pytest.mark.parametrize(("tr", "snr"), [(2.5, 1), (0.72, 1), (2, 10), (3, 0.2)])
@pytest.mark.parametrize("n_frames", [7, 121])
def test_equals_equation_4(tr, snr, n_frames):
    series = np.random.default_rng(0).standard_normal((n_frames, 300))
    series -= series.mean(axis=0)
    expected = wiener_by_equation_4(series, hrf(tr), snr)
    np.testing.assert_allclose(wiener_deconvolve(series, tr, snr), expected, atol=1e-8)


@pytest.mark.parametrize("tr", [1.0, 2.5])
def test_moves_a_convolved_square_wave_back_onto_its_onsets(tr):
    square = (np.arange(0, 360, tr) % 30 >= 15).astype(float)
    bold = np.convolve(square, hrf(tr))[: len(square)]
    restored = wiener_deconvolve(bold[:, None], tr)[:, 0]

    def lag_s(wave):
        return tr * max(range(-5, 6), key=lambda k: wave @ np.roll(square, k))

    assert (lag_s(bold), lag_s(restored)) == (5, 0)
    inner = slice(round(30 / tr), -round(30 / tr))
    assert np.array_equal(restored[inner] > restored.mean(), square[inner] > 0)


def test_the_start_does_not_wrap_into_the_end():
    series = np.zeros((100, 1))
    series[:2, 0] = [1, -1]
    assert np.abs(wiener_deconvolve(series, 2.5)[-20:]).max() < 1e-9


def test_a_raw_baseline_leaves_no_step_and_the_input_is_untouched():
    series = np.full((50, 2), 1000.0)
    np.testing.assert_allclose(wiener_deconvolve(series, 2.5), 500)
    assert (series == 1000).all()


@pytest.mark.parametrize(
    ("series", "tr", "snr"),
    [(np.ones((9, 2)), 0, 1), (np.ones((9, 2)), 2500, 1), (np.ones((9, 2)), 2, 0),
     (np.full((9, 2), np.nan), 2, 1)],
)  # fmt: skip
def test_refuses_bad_input(series, tr, snr):
    with pytest.raises(InputError):
        wiener_deconvolve(series, tr, snr)
