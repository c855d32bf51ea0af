import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from voxelbook.movie import score_grid
from voxelbook.plots import movie as plot

REGIONS = ["a", r"$\oops$", "<b>c", "d"]


@pytest.fixture(scope="module")
def grid():
    rng = np.random.default_rng(0)

    def spaces(*names):
        return {name: rng.normal(size=(2, 40, 3)) for name in names}

    grids = {
        name: score_grid(spaces("srm", "pca"), spaces("sif", "plain"), [0, 8], n_scenes=4)
        for name in REGIONS
    }
    yield pd.concat(grids, names=["region", None]).reset_index("region")
    plt.close("all")


def test_each_bar_of_figure_6_is_its_cell(grid):
    cells = grid.query("direction == 'fMRI to text' and map == 'ridge'")
    figure = plot.comparisons(cells, 4)
    figure.canvas.draw()  # a region's name must not be read as mathematics
    panels = [ax for ax in figure.axes if ax.get_visible()]
    for ax, region in zip(panels, REGIONS, strict=True):
        bars = next(c for c in ax.containers if c.get_label() == "PCA, 8 previous TRs")
        expected = cells[cells["region"] == region].query("space == 'pca' and n_before == 8")
        assert list(bars.datavalues) == list(expected["accuracy"])


def test_figure_5_has_a_bar_for_each_region_and_direction(grid):
    best = grid.groupby(["region", "direction"], sort=False)[["accuracy", "rank_score"]].mean()
    figure = plot.best_scores(best, 4)
    figure.canvas.draw()
    for ax, score in zip(figure.axes, best, strict=True):
        heights = np.transpose([bars.datavalues for bars in ax.containers])
        np.testing.assert_array_equal(heights.ravel(), best[score])
