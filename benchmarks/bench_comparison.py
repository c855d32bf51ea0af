"""Six decoders on real whole-brain maps: the accuracy and the time of each, as in notebook 61."""

import os
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import report
from voxelbook.comparison import six_methods
from voxelbook.datasets import pattern_study

FREM_SPLITS = 10


def main() -> None:
    samples = Path(os.environ.get("VOXELBOOK_SAMPLES", ""))
    maps, atlas = samples / "pain-rejection", samples / "aal" / "aal.nii.gz"
    if not (maps.is_dir() and atlas.is_file()):
        print("| Not run: set VOXELBOOK_SAMPLES to a folder with pain-rejection/ and aal/ | | |")
        return
    study = pattern_study(maps, atlas=atlas)
    data, small = study.first, pattern_study("haxby").first.only(["face", "house"])
    half = np.unique(data.groups, return_inverse=True)[1] % 2
    for method in six_methods(frem_splits=1).values():
        method(small, small.X)  # compiles and imports
    for name, method in six_methods(study.atlas, FREM_SPLITS).items():
        predicted, start = np.empty_like(data.y), time.perf_counter()
        for test in (half == 0, half == 1):
            predicted[test] = method(data.take(~test), data.X[test])[0]
        seconds = time.perf_counter() - start
        accuracy = float(np.mean(predicted == data.y))
        report(f"pain-rejection, {name}: accuracy", accuracy, "", "chance is 0.25")
        report("  time to train, predict and map, both halves", seconds, "s")
