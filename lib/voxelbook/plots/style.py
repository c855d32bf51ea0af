"""The look of every figure: readable, and safe for colour-blind readers."""

import matplotlib as mpl
from cycler import cycler

#: Okabe and Ito's palette: blue, vermilion, green, orange, purple, sky blue, black, yellow.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"


def use_style() -> None:
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=COLORS),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 10.5,
            "figure.constrained_layout.use": True,
            "figure.dpi": 100,
            "figure.figsize": (7, 3.5),
            "figure.titlesize": 12,
            "font.family": "DejaVu Sans",  # ships with matplotlib, so the same everywhere
            "font.size": 9.5,
            "image.cmap": SEQUENTIAL,
            "image.interpolation": "nearest",
            "legend.frameon": False,
        }
    )


def literal(label: object) -> str:
    """A user's label as text that matplotlib will not read as mathematics."""
    return str(label).replace("$", r"\$")
