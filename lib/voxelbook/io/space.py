"""Recognise MNI space, so that maps can be shown on the template."""

from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from nibabel.nifti1 import Nifti1Header
from nibabel.spatialimages import SpatialImage

from voxelbook.io.images import image_name, slabs

_SCANNER, _TALAIRACH, _MNI = 1, 3, 4
#: Where the left, back, right, front and top of a normalised brain or its box may lie, in mm.
_LOWEST = np.array([-98, -134, 62, 64, 72])
_HIGHEST = np.array([-62, -98, 98, 98, 116])


def looks_like_mni(image: SpatialImage) -> bool:
    """Judge by the file's name, then the header's space code, then where the brain lies."""
    name = image_name(image).replace("\\", "/").rpartition("/")[2]
    if "_space-" in name:
        return "_space-MNI" in name
    header: Any = image.header
    is_nifti = isinstance(header, Nifti1Header)
    code = int(header["sform_code"] or header["qform_code"]) if is_nifti else 0
    if code in (_SCANNER, _TALAIRACH, _MNI):
        return code == _MNI
    if np.count_nonzero(np.abs(image.affine[:3, :3]) > 1e-3) > 3:
        return False
    signal = np.argwhere(np.nan_to_num(next(slabs(image))).any(axis=3))
    corners = np.array([(0, 0, 0), np.subtract(image.shape[:3], 1)])
    return any(
        len(voxels) and _fits(apply_affine(image.affine, voxels)) for voxels in (signal, corners)
    )


def _fits(points_mm: np.ndarray) -> bool:
    edges = np.concatenate([points_mm.min(axis=0)[:2], points_mm.max(axis=0)])
    return bool(((edges >= _LOWEST) & (edges <= _HIGHEST)).all())
