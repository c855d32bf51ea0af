import matplotlib.pyplot as plt
import pandas as pd

from voxelbook.plots.compare import side_by_side


def test_a_panel_for_each_score_that_the_table_has():
    scores = {"accuracy": [0.8, 0.6], "low": [0.7, 0.5], "high": [0.9, 0.7], "auc": [0.9, 0.4]}
    controls = {"accuracy, shuffled": [0.2, 0.3], "auc, shuffled": [0.5, 0.6]}
    figure = side_by_side(pd.DataFrame(scores | controls, ["a", "$b"]), chance=0.25)
    drawn = [[list(line.get_xdata()) for line in ax.lines] for ax in figure.axes]
    assert drawn == [[[0.8, 0.6], [0.2, 0.3], [0.25, 0.25]], [[0.9, 0.4], [0.5, 0.6], [0.5, 0.5]]]
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["a", r"\$b"]
    plt.close(figure)
