"""Figures for block designs (Floren)."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from nibabel import Nifti1Image
from numpy.typing import ArrayLike

from voxelbook.blocks import SPLITS, Frames, TimeSplit
from voxelbook.plots.style import COLORS, SEQUENTIAL, literal

_MARKERS = "os^D"
_ROLES = {"rest": "white", "not used": "#CCCCCC", "training": COLORS[0], "test": COLORS[3]}


def time_courses(panels: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each table's columns against its index, a panel a table; their names label the axes."""
    size = (8, 0.9 + 1.6 * len(panels))
    figure, axes = plt.subplots(len(panels), figsize=size, squeeze=False)
    for ax, (title, table) in zip(axes.flat, panels.items(), strict=True):
        ax.axhline(0, color="0.8", linewidth=0.8)
        for name, values in table.items():
            ax.plot(table.index, values, ".-", markersize=3, linewidth=1.2, label=literal(name))
        ax.set(xlabel=table.index.name, ylabel=table.columns.name)
        ax.set_title(literal(title), loc="left")
        if table.shape[1] > 1:
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def split_pictures(frames: Frames, splits: Mapping[str, TimeSplit]) -> Figure:
    """Draw the first fold of each split, a row of frames for each run; name those missing."""
    run, frame = frames.table["run"], frames.table["frame"]
    n_runs, n_frames = len(frames.series), max(map(len, frames.series))
    height = min(0.4 + 0.07 * n_runs, 1.6)
    figure, axes = plt.subplots(
        len(SPLITS),
        sharex=True,
        figsize=(8, 1 + height * len(splits) + 0.4 * (len(SPLITS) - len(splits))),
        height_ratios=[1 if kind in splits else 0.01 for kind in SPLITS],
    )
    for ax, kind in zip(axes, SPLITS, strict=True):
        if kind not in splits:
            ax.set_title(f"{kind} split: not possible with these data", loc="left", color="0.4")
            ax.set_axis_off()
            continue
        train, test = next(splits[kind].split())
        role = np.ones(len(run), dtype=int)
        role[train], role[test] = 2, 3
        picture = np.zeros((n_runs, n_frames), dtype=int)
        picture[run, frame] = role
        extent = (0, n_frames * frames.tr, n_runs + 0.5, 0.5)
        colours = ListedColormap(list(_ROLES.values()))
        ax.imshow(picture, cmap=colours, vmin=0, vmax=3, extent=extent, aspect="auto")
        ax.hlines(np.arange(n_runs) + 0.5, *extent[:2], color="white", linewidth=0.8)
        ax.set(ylabel="run", yticks=sorted({1, n_runs}))
        ax.set_title(f"{kind} split: fold 1 of {splits[kind].get_n_splits()}", loc="left")
    last = axes[max(SPLITS.index(kind) for kind in splits)]
    last.set_xlabel("time from the first frame kept (s)")
    last.tick_params(labelbottom=True)
    key = [Patch(facecolor=colour, edgecolor="0.5", label=name) for name, colour in _ROLES.items()]
    figure.legend(handles=key, loc="outside upper right", ncols=len(key))
    return figure


def scores_by_split(summary: pd.DataFrame, chance: float, label: str) -> Figure:
    """Draw each classifier's score against the delay between training and test frames.

    `summary` is indexed by split and classifier, and holds `delay_s`, `score`, `low` and `high`.
    The session split has no measured delay, and stands apart on the right.
    """
    delay_s = summary["delay_s"].groupby("split", sort=False).first()
    place = np.log10(delay_s).fillna(np.log10(delay_s.max()) + 0.8)
    figure, ax = plt.subplots(figsize=(7.5, 3.6))
    for i, (name, rows) in enumerate(summary.groupby("classifier", sort=False)):
        rows = rows.droplevel("classifier")
        x = place[rows.index] + 0.03 * (i - 0.5)
        errors = [rows["score"] - rows["low"].clip(0), rows["high"].clip(upper=1) - rows["score"]]
        ax.errorbar(x, rows["score"], errors, fmt=_MARKERS[i % 4], capsize=3, label=literal(name))
        timed = delay_s[rows.index].notna()
        ax.plot(x[timed], rows["score"][timed], color=COLORS[i], linewidth=1)
    ax.axhline(chance, color="0.4", linestyle=":", label="chance")
    ticks = [kind if np.isnan(s) else f"{kind}\n{s:.3g} s" for kind, s in delay_s.items()]
    ax.set_xticks(place, ticks)
    ax.set(xlabel="split, and mean time to the nearest training frame (log scale)")
    ax.set(ylabel=label, ylim=(0, 1.02))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def pruning(sensitivities: ArrayLike, curve: pd.DataFrame, chance: float) -> Figure:
    """Draw F against the pruning threshold, over the histogram of the voxels' sensitivities.

    `curve` is indexed by the share of voxels kept, and holds `threshold`, `f`, `low` and `high`.
    """
    values = np.ravel(sensitivities)
    values = values[values > 0]
    figure, back = plt.subplots(figsize=(7, 3.6))
    bins = np.geomspace(values.min(), values.max() * 1.001, 41).tolist()
    back.hist(values, bins, weights=np.full(len(values), 100 / len(values)), color="0.82")
    back.set(xscale="log", xlabel="sensitivity (probability per standard deviation, log scale)")
    back.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    back.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    back.xaxis.set_minor_formatter(NullFormatter())
    back.set_ylabel("voxels (%, grey bars)")

    ax = back.twinx()
    x = curve["threshold"].clip(lower=values.min())
    errors = [curve["f"] - curve["low"].clip(0), curve["high"].clip(upper=1) - curve["f"]]
    ax.errorbar(x, curve["f"], errors, fmt="o-", capsize=3, label="F, and share of voxels kept")
    for kept, at, top in zip(curve.index, x, curve["f"] + errors[1].fillna(0), strict=True):
        ax.text(at, top + 0.03, f"{kept:.0%}", ha="center", va="bottom", rotation=90, size=8)
    ax.axhline(chance, color="0.4", linestyle=":", label="chance")
    ax.set(ylabel="F after pruning and retraining", ylim=(0, 1.18), yticks=np.linspace(0, 1, 6))
    ax.spines["right"].set_visible(True)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def surface(image: Nifti1Image, label: str, inflation: float = 0.5) -> Figure:
    """Draw a volume in MNI space on fsaverage5, part-way from folded (0) to inflated (1)."""
    from nilearn.datasets import load_fsaverage, load_fsaverage_data
    from nilearn.plotting import plot_surf
    from nilearn.surface import vol_to_surf

    meshes, depth = load_fsaverage("fsaverage5"), load_fsaverage_data("fsaverage5")
    sides = ("left", "right")
    values = {
        side: vol_to_surf(image, meshes["pial"].parts[side], radius=3, interpolation="linear")
        for side in sides
    }
    top = max(np.nanmax(side) for side in values.values()) or 1.0
    figure, axes = plt.subplots(2, 2, figsize=(7.5, 5), subplot_kw={"projection": "3d"})
    for column, side in zip(axes.T, sides, strict=True):
        folded, inflated = meshes["pial"].parts[side], meshes["inflated"].parts[side]
        points = (1 - inflation) * folded.coordinates + inflation * inflated.coordinates
        for ax, view in zip(column, ("lateral", "medial"), strict=True):
            plot_surf(
                (points, folded.faces),
                values[side],
                bg_map=depth.data.parts[side],
                hemi=side,
                view=view,
                cmap=SEQUENTIAL,
                vmin=0,
                vmax=top,
                threshold=top / 10,
                colorbar=False,
                axes=ax,
            )
            ax.set_box_aspect(None, zoom=1.5)
            ax.set_title(f"{side}, {view}", y=0.95)
    scale = plt.cm.ScalarMappable(Normalize(0, top), SEQUENTIAL)
    bar = figure.colorbar(scale, ax=axes, label=label, shrink=0.6)
    bar.ax.axhspan(0, top / 10, color="0.7")
    return figure
