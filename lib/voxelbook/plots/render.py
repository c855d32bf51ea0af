"""From a figure to a small PNG, and from there into a notebook."""

import base64
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
from IPython.core.getipython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy
from PIL import Image

from voxelbook.plots.style import literal


def stamp(figure: Figure, data_set: str) -> Figure:
    """Name the data set under the figure."""
    below = offset_copy(figure.transFigure, figure, y=-2, units="points")
    caption = f"Data: {literal(data_set)}"
    figure.text(0.995, 0, caption, ha="right", va="top", size=8.5, color="0.3", transform=below)
    return figure


def to_png(figure: Figure, small: bool = True) -> bytes:
    """Render and close a figure. ``small`` spends time on a 256-colour file a third the size."""
    buffer = BytesIO()
    figure.savefig(
        buffer,
        format="png",
        dpi=100,
        facecolor="white",
        bbox_inches="tight",
        pad_inches=0.06,
        pil_kwargs={"compress_level": 1},
    )
    plt.close(figure)
    if not small:
        return buffer.getvalue()
    picture = Image.open(buffer).convert("RGB")
    # Maximum coverage keeps rare colours, such as a colour bar's ends, true.
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette = picture.getpalette() or []
    lightest = max(range(0, len(palette), 3), key=lambda at: sum(palette[at : at + 3]))
    palette[lightest : lightest + 3] = [255, 255, 255]
    picture.putpalette(palette)
    buffer = BytesIO()
    picture.save(buffer, format="png", optimize=True)
    return buffer.getvalue()


def show(png: bytes, description: str, richer: dict[str, Any] | None = None) -> None:
    """Display a picture in a notebook; a front end that knows the ``richer`` types prefers them."""
    if get_ipython() is not None:
        picture = {"image/png": base64.b64encode(png).decode(), "text/plain": f"<{description}>"}
        display(picture | (richer or {}), raw=True)
