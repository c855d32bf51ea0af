"""Vodrahalli et al.: from fMRI of a movie to text that describes it, and back."""

from voxelbook.movie.isc import intersubject_correlation, isc_mask
from voxelbook.movie.maps import LinearMap, stack_trs
from voxelbook.movie.scenes import SceneMatch, match_scenes, time_shift_null
from voxelbook.movie.shared_space import SharedSpace
from voxelbook.movie.sweep import blocked_folds, improvement_ratios, score_grid
from voxelbook.movie.text import AnnotationVectors, tokenize, whiten, word_weights

__all__ = [
    "AnnotationVectors",
    "LinearMap",
    "SceneMatch",
    "SharedSpace",
    "blocked_folds",
    "improvement_ratios",
    "intersubject_correlation",
    "isc_mask",
    "match_scenes",
    "score_grid",
    "stack_trs",
    "time_shift_null",
    "tokenize",
    "whiten",
    "word_weights",
]
