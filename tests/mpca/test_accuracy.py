"""The floors that MPCA must reach on the project's data sets."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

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


def simulated_overlap(**options):
    """Each subject's share of the planted voxels found, and the AUC of its map."""
    study = pattern_study("simulated")
    task = standard_tasks(study.first.y)["2-class"]
    planted = np.any([study.planted[label] for label in np.ravel(task)], axis=0)[study.first.mask]
    scores = []
    for p in pattern_study("simulated", **options).subjects.values():
        rows, y = task_labels(p.y, task)
        values = MPCAClassifier(p.mask).fit(p.X[rows], y, p.groups[rows]).region_map()
        found = top_voxels(values, len(values) // 10)[planted].mean()
        scores.append((found, roc_auc_score(planted, values)))
    return np.transpose(scores)


def test_simulated_regions_overlap_the_planted_ones_more_than_random_voxels_would():
    found, auc = simulated_overlap()
    assert found.mean() > 0.1
    assert (auc > 0.5).all()


def test_a_strong_signal_draws_the_map_towards_the_planted_regions():
    # The map favours the middle of the brain even in pure noise, so the level above is no proof.
    assert (simulated_overlap(signal=1.5)[1] > simulated_overlap(signal=0)[1]).all()
