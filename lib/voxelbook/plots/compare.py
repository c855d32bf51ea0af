"""Several decoders' scores in one figure."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from voxelbook.plots.style import COLORS, literal

#: For each score of a map: its title, its axis, and its value for a map of pure noise.
MAP_SCORES = {
    "repeats": ("Does the map repeat?", "correlation between halves", 0.0),
    "auc": ("Is the map right?", "AUC for the planted voxels", 0.5),
}


def side_by_side(table: pd.DataFrame, chance: float) -> Figure:
    """Draw each method (row) with real labels and with shuffled ones, a panel for each score.

    ``table`` has the columns accuracy, low and high, and may have repeats and auc. Each of the
    three scores has a partner, such as "auc, shuffled". NaN is not drawn.
    """
    panels = {"accuracy": ("Does it decode?", "accuracy, 95% interval", chance)}
    panels |= {name: panel for name, panel in MAP_SCORES.items() if name in table}
    size = (1.2 + 2.8 * len(panels), 1.3 + 0.3 * len(table))
    figure, axes = plt.subplots(1, len(panels), figsize=size, sharey=True, squeeze=False)
    rows, first = np.arange(len(table)), axes[0, 0]
    first.hlines(rows, table["low"], table["high"], color=COLORS[0])
    for ax, (name, (title, label, level)) in zip(axes[0], panels.items(), strict=True):
        ax.plot(table[name], rows, "o", color=COLORS[0], label="real labels")
        ax.plot(table[f"{name}, shuffled"], rows, "x", color=COLORS[1], label="shuffled labels")
        ax.axvline(level, color="0.4", linestyle=":", label="chance")
        ax.set(title=title, xlabel=label, xlim=(min(ax.get_xlim()[0], level - 0.05), 1.03))
        ax.grid(axis="y", color="0.92")
    first.set_yticks(rows, [literal(name) for name in table.index])
    first.set_ylim(len(table) - 0.5, -0.5)
    figure.legend(*first.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
