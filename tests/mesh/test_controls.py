import numpy as np
from scipy.ndimage import gaussian_filter

from voxelbook.mesh import noise_controls


def adjacent_correlations(X, shape):
    z = ((X - X.mean(axis=0)) / X.std(axis=0)).reshape(-1, *shape)
    return [np.mean(np.delete(z, 0, axis) * np.delete(z, -1, axis)) for axis in (1, 2, 3)]


def test_controls_match_what_they_claim_to():
    rng, shape = np.random.default_rng(0), (9, 8, 7)
    smooth = gaussian_filter(rng.normal(size=(400, *shape)), (0, 1.2, 0.5, 0), mode="wrap")
    X = smooth.reshape(400, -1) * rng.uniform(1, 3, 504) + rng.normal(size=504)
    white, smoothed, matched = noise_controls(X, np.ones(shape)).values()
    np.testing.assert_allclose(adjacent_correlations(white, shape), 0, atol=0.02)
    for noise in (smoothed, matched):
        expected = adjacent_correlations(X, shape)
        np.testing.assert_allclose(adjacent_correlations(noise, shape), expected, atol=0.02)
    np.testing.assert_allclose([white.std(axis=0), smoothed.std(axis=0)], 1, atol=0.15)
    np.testing.assert_allclose(matched.std(axis=0), X.std(axis=0), rtol=0.15)
    np.testing.assert_allclose(matched.mean(axis=0), X.mean(axis=0), atol=0.25)


def test_a_single_slice_with_a_constant_voxel_gives_seeded_finite_noise():
    X = np.c_[np.random.default_rng(0).normal(size=(5, 11)), np.zeros(5)]
    draws = [noise_controls(X, np.ones((4, 3, 1)), seed)["matched noise"] for seed in (0, 0, 1)]
    assert np.isfinite(draws).all()
    assert (draws[0] == draws[1]).all() and (draws[0] != draws[2]).any()
