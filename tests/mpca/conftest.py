import numpy as np
import pytest
from scipy import ndimage


@pytest.fixture
def small_brain():
    """Make (X, y, groups, mask, planted): smooth noise in a ball, and one blob for each class."""

    def make(signal, n_classes=3, seed=0):
        rng = np.random.default_rng(seed)
        where = np.indices((12, 11, 8)).transpose(1, 2, 3, 0)
        mask = np.linalg.norm((where - [5.5, 5, 4]) / [5.4, 5, 3.6], axis=-1) < 1
        centres = [(3, 3, 4), (8, 7, 4), (4, 7, 3)][:n_classes]
        blobs = np.array([np.linalg.norm(where - centre, axis=-1) < 1.8 for centre in centres])
        codes = np.tile(np.arange(n_classes), 30)
        noise = rng.standard_normal((len(codes), *mask.shape))
        noise = ndimage.gaussian_filter(noise, (0, 0.6, 0.6, 0.6))
        X = (noise / noise.std() + signal * blobs[codes])[:, mask]
        groups = np.repeat(np.arange(6), len(codes) // 6)
        return X, np.array(["a", "b", "c"])[codes], groups, mask, blobs.any(axis=0)[mask]

    return make
