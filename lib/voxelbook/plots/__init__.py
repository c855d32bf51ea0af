"""Figures. Importing this package sets the one style that they share."""

from voxelbook.plots.brain import brain_maps, draw_slices
from voxelbook.plots.interactive import explore, slice_viewer
from voxelbook.plots.matrices import confusion
from voxelbook.plots.style import COLORS, DIVERGING, SEQUENTIAL, literal, use_style

use_style()

__all__ = [
    "COLORS",
    "DIVERGING",
    "SEQUENTIAL",
    "brain_maps",
    "confusion",
    "draw_slices",
    "explore",
    "literal",
    "slice_viewer",
]
