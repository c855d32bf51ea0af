"""The time series from which a study's patterns were made, if it has any."""

from os import PathLike
from pathlib import Path
from typing import Any

from voxelbook.containers import Runs, Study
from voxelbook.datasets.own import holds_runs
from voxelbook.datasets.registry import NAMES, run_study

_FOR_PATTERNS_ONLY = ("images", "labels", "group_column", "estimate", "atlas")


def series_behind(dataset: str | PathLike[str], **options: Any) -> Study[Runs] | None:
    """Take the arguments of `pattern_study`, and return that study's runs; None for maps."""
    if dataset in NAMES:
        found = dataset in ("haxby", "haxby-full")
    else:
        folder = Path(dataset).expanduser()
        files = (options.get(key) for key in ("images", "labels", "bold", "events"))
        found = holds_runs(folder if folder.is_dir() else None, *files)
    kept = {key: value for key, value in options.items() if key not in _FOR_PATTERNS_ONLY}
    return run_study(dataset, **kept) if found else None
