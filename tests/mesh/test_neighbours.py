import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from twins.mesh import nearest
from voxelbook import InputError
from voxelbook.grid import Grid
from voxelbook.mesh import mesh_neighbours, neighbours


def spatial(grid, size):
    return mesh_neighbours(np.zeros((1, grid.n_voxels)), grid, size)


@pytest.mark.parametrize("voxel_mm", [(3, 3, 3), (3.125, 3.125, 6), (-2, 3, 1)])
@pytest.mark.parametrize(("shape", "share"), [((7, 6, 5), 1), ((9, 8, 7), 0.2), ((9, 9, 1), 0.8)])
def test_spatial_neighbours_equal_a_full_sort(voxel_mm, shape, share):
    grid = Grid(np.random.default_rng(0).random(shape) < share, np.diag([*voxel_mm, 1.0]))
    distances = cdist(grid.coordinates_mm, grid.coordinates_mm)
    for size in (1, 7, 25, grid.n_voxels - 1):
        np.testing.assert_array_equal(spatial(grid, size), nearest(distances, size))


def test_an_oblique_single_precision_affine_keeps_the_ties():
    mask, oblique = np.ones((5, 5, 5), bool), np.eye(4)
    oblique[:3, :3] = (3 * Rotation.from_rotvec([0.1, 0.2, 0.3]).as_matrix()).astype(np.float32)
    upright = spatial(Grid(mask, np.eye(4)), 25)
    np.testing.assert_array_equal(spatial(Grid(mask, oblique), 25), upright)


@pytest.mark.parametrize("size", [1, 9, 59])
def test_functional_neighbours_equal_a_full_sort(size, monkeypatch):
    monkeypatch.setattr(neighbours, "_CORRELATIONS_AT_ONCE", 500)
    X = np.random.default_rng(0).normal(size=(12, 60))
    X[:, 40:50] = X[:, [3]]  # tied with each other
    correlations = np.corrcoef(X.T)
    X[:, 7], correlations[7], correlations[:, 7] = 0.1, 0, 0
    found = mesh_neighbours(X, np.ones((5, 4, 3)), size, "functional")
    np.testing.assert_array_equal(found, nearest(-correlations, size))


@pytest.mark.parametrize(
    ("size", "kind", "cause"),
    [
        (8, "spatial", "needs 9 voxels"),
        (0, "spatial", "at least 1"),
        (2.5, "spatial", "whole number"),
        (2, "nearby", "neighbourhood must be"),
        (2, "functional", "3 training samples"),
    ],
)
def test_refusals(size, kind, cause):
    with pytest.raises(InputError, match=cause):
        mesh_neighbours(np.ones((2, 8)), np.ones((2, 2, 2)), size, kind)
