"""Decoders side by side: one way to call them all, and the statistics to compare them."""

from voxelbook.comparison.inference import held_out_p, paired_differences
from voxelbook.comparison.methods import six_methods

__all__ = ["held_out_p", "paired_differences", "six_methods"]
