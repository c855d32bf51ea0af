"""One self-contained HTML page from the cells of an executed notebook that are tagged "report"."""

import base64
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

import mistune
import nibabel as nib
import numpy as np
import pandas as pd

from voxelbook import __version__

_ASSETS = Path(__file__).parent
_STEPS = 2**16 - 2  # even, so that the zero of a signed map is stored exactly


def render_page(notebook: Any, results: Path, parameters: Mapping[str, Any]) -> str:
    """Lay out prose and outputs without the code, and add a viewer of the maps in maps.csv."""
    markdown = mistune.create_markdown(escape=True)
    parts: list[str] = []
    for cell in notebook.cells:
        if "report" in cell.metadata.get("tags", []):
            is_prose = cell.cell_type == "markdown"
            parts += [str(markdown(cell.source))] if is_prose else map(_output, cell.outputs)
    index = pd.read_csv(results / "maps.csv", dtype=str, keep_default_na=False)
    subjects = index.groupby("subject", sort=False)
    volumes = [_volumes(str(name), rows, results) for name, rows in subjects]
    files = sorted(path.name for path in results.iterdir() if path.suffix in (".csv", ".gz"))
    settings = {name: value for name, value in parameters.items() if value not in (None, {})}
    return Template((_ASSETS / "page.html").read_text(encoding="utf-8")).substitute(
        title=escape(index["dataset"].iloc[0]),
        body="\n".join(parts),
        files="".join(f'<li><a href="{quote(name)}">{escape(name)}</a></li>' for name in files),
        settings=escape("\n".join(f"{name} = {value!r}" for name, value in settings.items())),
        version=__version__,
        volumes=json.dumps(volumes).replace("<", "\\u003c"),
        viewer=(_ASSETS / "viewer.js").read_text(encoding="utf-8"),
    )


def _output(output: Any) -> str:
    if output.output_type == "stream":
        lines = output.text.splitlines() if output.name == "stdout" else []
        return "".join(f'<p class="finding">{escape(line)}</p>' for line in lines)
    data = output.get("data", {})
    text = escape(data.get("text/plain", "").strip("<>"))
    if "image/png" in data:
        return f'<img alt="{text}" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:  # a table, whose cells pandas has escaped
        return f'<div class="table">{data["text/html"]}</div>'
    return f"<p>{text}</p>"


def _volumes(subject: str, rows: pd.DataFrame, results: Path) -> dict[str, Any]:
    """One subject's background and maps, upright (RAS), with each map cut to the mask."""
    images: dict[str, Any] = {
        name: nib.as_closest_canonical(nib.load(results / file))
        for name, file in zip(rows["map"], rows["file"], strict=True)
    }
    under = images.pop("background")
    grey, mask = under.get_fdata(), images["mask"].get_fdata() > 0
    grey = np.clip(grey / (np.percentile(np.abs(grey[mask]), 99) or 1), 0, 1)
    images["mask"] = images.pop("mask")  # last in the list
    return {
        "name": subject,
        "shape": list(map(int, mask.shape)),
        "affine": under.affine[:3].tolist(),
        "background": _encode(grey * 210, "u1"),
        "mask": _encode(np.packbits(mask), "u1"),
        "maps": [_map(name, image.get_fdata()[mask]) for name, image in images.items()],
    }


def _map(name: str, values: np.ndarray) -> dict[str, Any]:
    from matplotlib import colormaps

    from voxelbook.plots.style import DIVERGING, SEQUENTIAL

    values = np.nan_to_num(values)
    signed, high = bool(values.min() < 0), float(np.abs(values).max()) or 1.0
    low = -high if signed else float(values.min()) if np.ptp(values) else 0.0
    weak = np.percentile(np.abs(values), 80, method="lower")
    colours = colormaps[DIVERGING if signed else SEQUENTIAL](np.linspace(0, 1, 256), bytes=True)
    return {
        "name": name,
        "low": low,
        "high": high,
        "threshold": float(weak) if weak < high else 0.0,
        "values": _encode((values - low) / (high - low) * _STEPS, "<u2"),
        "steps": _STEPS,
        "colours": _encode(colours[:, :3], "u1"),
    }


def _encode(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.rint(values).astype(dtype).tobytes()).decode()
