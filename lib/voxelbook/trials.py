"""From time series to one pattern a block or trial. No step looks at the labels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from voxelbook.containers import Patterns, Runs
from voxelbook.errors import InputError
from voxelbook.notes import note

#: When the canonical response to a brief stimulus peaks.
HRF_PEAK_S = 5.0
#: Events at least this long are averaged; shorter ones overlap, and need a model.
BLOCK_S = 8.0
#: One more polynomial of drift for each such stretch of a run, as in AFNI.
DRIFT_PERIOD_S = 150.0
ESTIMATES = ("auto", "average", "glm")


def to_patterns(
    runs: Runs,
    estimate: str = "auto",
    delay_s: float | None = None,
    drift_order: int | None = None,
    use_confounds: bool = True,
) -> Patterns:
    """Clean each run, then reduce it to one pattern an event, (n_events, n_voxels).

    Cleaning removes drift and confounds, and scales each voxel to unit variance within its run.
    The groups are the runs, counted from 0.

    Parameters
    ----------
    estimate
        "average": the mean of the frames from onset + delay, for the event's duration.
        "glm": the event's weight in a model of its own response, the response to all other events
        together, and the nuisance signals (least squares separate, Mumford et al. 2012).
        "auto": "average" if the median event lasts 8 s or more, otherwise "glm".
    delay_s
        Seconds by which the response lags the onsets; by default ``runs.delay_s``. The GLM
        moves its canonical response so that it peaks then.
    drift_order
        The degree of the polynomial drift; by default 1, plus 1 for every 150 s of a run.
    use_confounds
        Whether to remove ``runs.confounds``.
    """
    estimate = choose_estimate(runs, estimate)
    delay_s = runs.delay_s if delay_s is None else delay_s
    if not -20 <= delay_s <= 20:
        raise InputError(f"A delay of {delay_s:g} s is implausible. Give delay_s in seconds.")
    X, y, groups, n_outside = [], [], [], 0
    for run, (series, events) in enumerate(zip(runs.series, runs.events, strict=True)):
        times = np.arange(len(series)) * runs.tr
        basis = nuisance_basis(runs, run, drift_order, use_confounds)
        weights = _averaging_weights(events, times, delay_s)
        seen = weights.any(axis=1)
        if estimate == "glm":
            weights = _glm_weights(events, times, delay_s, basis)
        n_outside += int((~seen).sum())
        X.append(weights[seen].astype(np.float32) @ clean(series, basis))
        y += events["trial_type"][seen].tolist()
        groups += [run] * int(seen.sum())
    if not y:
        raise InputError("No event has its response inside its run. Check onsets, TR and delay_s.")
    if n_outside:
        note(f"Left out {n_outside} events whose response falls outside their run.")
    return Patterns(np.concatenate(X), np.array(y), np.array(groups), runs.mask, runs.affine)


def only_classes(runs: Runs, classes: Sequence[Any]) -> Runs:
    """The same runs with the events of some classes."""
    present = sorted(set(pd.concat(runs.events)["trial_type"].tolist()))
    if unknown := [label for label in classes if label not in present]:
        raise InputError(f"There is no class {unknown[0]!r}. The classes are {present}.")
    kept = [run[run["trial_type"].isin(classes)].reset_index(drop=True) for run in runs.events]
    return replace(runs, events=tuple(kept))


def choose_estimate(runs: Runs, estimate: str = "auto") -> str:
    """Resolve "auto" to "average" for blocks, and to "glm" for short trials."""
    if estimate not in ESTIMATES:
        raise InputError(f"estimate must be one of {', '.join(ESTIMATES)}, not {estimate!r}.")
    if estimate != "auto":
        return estimate
    return "average" if pd.concat(runs.events)["duration"].median() >= BLOCK_S else "glm"


def nuisance_basis(
    runs: Runs, run: int, drift_order: int | None = None, use_confounds: bool = True
) -> NDArray[Any]:
    """Orthonormal columns that span one run's mean, drift and confounds, (n_frames, n_columns)."""
    from scipy.linalg import orth

    n_frames = len(runs.series[run])
    if drift_order is None:
        drift_order = 1 + int(n_frames * runs.tr // DRIFT_PERIOD_S)
    if drift_order < 0:
        raise InputError("drift_order cannot be negative; 0 removes only the mean.")
    columns = np.polynomial.legendre.legvander(np.linspace(-1, 1, n_frames), drift_order)
    if use_confounds and runs.confounds is not None:
        columns = np.hstack([columns, runs.confounds[run]])
    lengths = np.linalg.norm(columns, axis=0)
    basis = orth(columns[:, lengths > 0] / lengths[lengths > 0])
    if basis.shape[1] >= n_frames - 1:
        raise InputError(
            f"Run {run + 1} has {n_frames} frames, too few for {basis.shape[1]} nuisance signals. "
            "Use fewer confounds or a lower drift_order."
        )
    return basis


def clean(series: NDArray[Any], basis: NDArray[Any]) -> NDArray[np.float32]:
    """Remove `basis` from a run and z-score it, (n_frames, n_voxels); a flat voxel becomes 0."""
    residual = series - series.mean(axis=0, dtype=float)
    before = np.einsum("tv,tv->v", residual, residual)
    residual -= basis @ (basis.T @ residual)
    after = np.einsum("tv,tv->v", residual, residual)
    residual *= np.sqrt(len(series) / np.where(after > 1e-12 * before, after, np.inf))
    return residual.astype(np.float32)


def expected_response(
    events: pd.DataFrame, times: NDArray[Any], delay_s: float = HRF_PEAK_S
) -> NDArray[Any]:
    """The canonical response to each event, peaking `delay_s` after it, (n_frames, n_events).

    The response is SPM's difference of gammas. An impulse counts as a stimulus of one second.
    """
    from scipy.special import gammainc

    def step(t: NDArray[Any]) -> NDArray[Any]:
        return (gammainc(6, t.clip(0)) - gammainc(16, t.clip(0)) / 6) * 6 / 5

    durations = events["duration"].to_numpy(float)
    since = times[:, None] - events["onset"].to_numpy(float) - (delay_s - HRF_PEAK_S)
    since = since + 0.5 * (durations == 0)
    return step(since) - step(since - np.where(durations == 0, 1.0, durations))


def _averaging_weights(events: pd.DataFrame, times: NDArray[Any], delay_s: float) -> NDArray[Any]:
    """(n_events, n_frames); an event shorter than the TR takes the frame nearest its middle."""
    tr = times[1]
    durations = events["duration"].to_numpy(float)[:, None]
    starts = events["onset"].to_numpy(float)[:, None] + delay_s
    starts = starts - (tr - durations).clip(0) / 2 - 1e-4 * tr
    inside = (times >= starts) & (times < starts + np.maximum(durations, tr))
    return inside / inside.sum(axis=1, keepdims=True).clip(1)


def _glm_weights(
    events: pd.DataFrame, times: NDArray[Any], delay_s: float, basis: NDArray[Any]
) -> NDArray[Any]:
    """(n_events, n_frames): each row gives one event's weight when applied to a cleaned run."""
    own = expected_response(events, times, delay_s)
    own -= basis @ (basis.T @ own)
    others = own.sum(axis=1, keepdims=True) - own
    return np.linalg.pinv(np.stack([own.T, others.T], axis=2), rcond=1e-8)[:, 0]
