"""Slow, literal versions of the block-design routines, and a toy experiment."""

import numpy as np
import pandas as pd


def wiener_by_equation_4(series, response, snr=1.0, n=4096):
    H = np.fft.fft(response, n)
    G = np.conj(H) / (np.abs(H) ** 2 + 1 / snr)
    return np.array([np.fft.ifft(G * np.fft.fft(y, n)).real[: len(y)] for y in series.T]).T


def power_by_equation_5(series, n_cycles, n_harmonics):
    """Eq. 5 over positive and negative frequencies, without the mean."""
    n = len(series)
    power = np.abs(np.fft.fft(series, axis=0)) ** 2
    harmonics = [i * n_cycles for i in range(1, n_harmonics + 1) if i * n_cycles <= n / 2]
    bins = sorted({*harmonics, *(n - k for k in harmonics)})
    return power[bins].sum(axis=0) / power[1:].sum(axis=0)


def sensitivity_by_differences(model, X, step=1e-6):
    slopes = [
        (model.predict_proba(X + nudge) - model.predict_proba(X - nudge)) / (2 * step)
        for nudge in step * np.eye(X.shape[1])
    ]
    return np.sqrt(np.mean(np.square(slopes), axis=1)).T


def block_events(labels, period_s=30.0, duration=15.0):
    onsets = 15 + period_s * np.arange(len(labels))
    return pd.DataFrame({"onset": onsets, "duration": duration, "trial_type": list(labels)})


def toy_runs(n_runs=4, labels="abccab", n_voxels=12, seed=0):
    """White noise at a TR of 2.5 s, and the same blocks in each run."""
    rng = np.random.default_rng(seed)
    series = [rng.standard_normal((12 * len(labels) + 6, n_voxels)) for _ in range(n_runs)]
    return series, [block_events(labels)] * n_runs
