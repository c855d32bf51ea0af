"""The floors that MPCA must reach on the project's data sets."""

import numpy as np
import pytest

from voxelbook.datasets import pattern_study
from voxelbook.io import load_patterns
from voxelbook.mpca import MPCAClassifier, run_protocol, standard_tasks, task_labels, top_voxels


@pytest.mark.parametrize("ranking", ["mi", "variance"])
def test_haxby_eight_classes(ranking):
    p = pattern_study("haxby").first
    assert len(np.unique(p.y)) == 8
    assert (
        run_protocol(MPCAClassifier(p.mask, ranking=ranking), p.X, p.y, p.groups).accuracy >= 0.65
    )


def test_pain_rejection_in_three_dimensions(samples):
    folder = samples / "pain-rejection"
    p = load_patterns(folder / "maps.nii.gz", folder / "labels.tsv", folder / "mask.nii.gz")
    assert run_protocol(MPCAClassifier(p.mask), p.X, p.y, p.groups).accuracy >= 0.60


def test_simulated_regions_overlap_the_planted_ones():
    study = pattern_study("simulated")
    p = study.first
    task = standard_tasks(p.y)["2-class"]
    rows, y = task_labels(p.y, task)
    planted = np.any([study.planted[label] for label in np.ravel(task)], axis=0)[p.mask]
    model = MPCAClassifier(p.mask).fit(p.X[rows], y, p.groups[rows])
    region = top_voxels(model.region_map(), len(planted) // 10)
    assert region[planted].mean() > 2 * region.mean()
