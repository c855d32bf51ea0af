"""From a subject's runs to cleaned single frames, as `trials` gives one pattern a block."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from voxelbook.blocks import Frames, prepare_frames
from voxelbook.containers import Runs
from voxelbook.trials import clean, nuisance_basis


def to_frames(
    runs: Runs,
    drop_s: float = 15.0,
    deconvolve: bool | None = None,
    drift_order: int | None = None,
    use_confounds: bool = True,
) -> Frames:
    """Drop each run's start, remove drift and confounds, z-score, deconvolve, and label frames.

    `drop_s` and `deconvolve` are as in `blocks.prepare_frames`; `drift_order` and `use_confounds`
    as in `trials.to_patterns`. The runs must already be corrected for motion.
    """

    def clean_run(run: int, kept: slice) -> NDArray[Any]:
        shortened = replace(
            runs,
            series=tuple(series[kept] for series in runs.series),
            confounds=runs.confounds and tuple(table[kept] for table in runs.confounds),
        )
        basis = nuisance_basis(shortened, run, drift_order, use_confounds)
        # Double precision keeps what follows the same on every processor.
        return clean(shortened.series[run], basis).astype(float)

    return prepare_frames(
        runs.series,
        runs.events,
        runs.tr,
        sessions=runs.sessions,
        delay_s=runs.delay_s,
        drop_s=drop_s,
        clean=clean_run,
        deconvolve=deconvolve,
    )
