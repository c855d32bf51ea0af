"""The kernel's one entry point, compiled on first use and then kept on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numba import njit, types

from voxelbook.searchlight.kernel.lda import score_blocks


def _given(dtype: types.Type, n_dimensions: int) -> types.Array:
    return types.Array(dtype, n_dimensions, "C", readonly=True)


@cache
def compiled_score_blocks() -> Callable[..., int]:
    """`lda.score_blocks`, callable from Python and from several threads at once."""
    # numba's cache notices changes to this file and to closed-over values, but not to the files
    # of the routines called. Closing over their digest makes an edit there compile anew.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    digest = int(hashlib.sha256(sources).hexdigest()[:15], 16)
    X, indices = _given(types.float64, 2), _given(types.int64, 2)
    arguments = (X, types.float64, indices, _given(types.int32, 3), indices, indices, indices)

    @njit((types.int32[:, :, :, ::1], *arguments), cache=True, nogil=True, no_cfunc_wrapper=True)
    def entry(
        out: np.ndarray,
        X: np.ndarray,
        scale: float,
        centres: np.ndarray,
        columns: np.ndarray,
        orders: np.ndarray,
        bounds: np.ndarray,
        contests: np.ndarray,
    ) -> int:
        score_blocks(out, X, scale, centres, columns, orders, bounds, contests)
        return digest

    return entry
