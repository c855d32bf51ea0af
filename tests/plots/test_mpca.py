import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from voxelbook.grid import as_grid
from voxelbook.plots.mpca import kept_variance, method_accuracies, q_sensitivity, region_maps


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_spectra_are_cumulative_and_marked_at_the_rank():
    grid = as_grid(np.ones((3, 2, 1), dtype=bool))
    spectra = [np.array([6.0, 3, 1]), np.array([9.0, 1]), np.array([10.0])]
    axes = kept_variance(spectra, (2, 1, 1), {"example": np.arange(6.0)}, grid).axes[0]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), [60, 90, 100])
    assert axes.lines[0].get_markevery() == [1]
    assert axes.get_title() == "2 features"


def test_each_task_gets_a_panel_with_its_accuracies_and_chance():
    index = pd.MultiIndex.from_product([["b", "a"], ["MI", "MPCA-MI"]], names=["task", "method"])
    table = pd.DataFrame({"accuracy_percent": [60, 70, 30, 40], "low": 20, "high": 80}, index)
    panel = method_accuracies(table, {"b": 0.5, "a": 0.25}).axes[1]
    assert panel.get_title() == "a"
    assert panel.collections[1].get_offsets()[:, 0].tolist() == [30, 40]
    assert panel.lines[0].get_xdata()[0] == 25


def test_figure_2_draws_a_curve_for_each_column():
    accuracy = pd.DataFrame({"2-class": [60, 70], "4-class": [30, 40]}, [50, 80])
    left, right = q_sensitivity(accuracy, pd.DataFrame({"all": [5, 90]}, [50, 80]), "2-class").axes
    assert [list(line.get_ydata()) for line in left.lines] == [[60, 70], [30, 40]]
    assert list(right.lines[0].get_ydata()) == [5, 90]


def test_regions_with_different_masks_show_only_their_own_voxels():
    one = np.array([[4.0, 2], [0, np.nan]])[..., None]
    other = np.array([[np.nan, 0], [0, 7.0]])[..., None]
    axes = region_maps({"one": one, "other": other}, np.eye(4)).axes
    assert sorted(axes[0].images[1].get_array().compressed()) == [0.5, 1]
    assert axes[1].images[1].get_array().compressed().tolist() == [1]
