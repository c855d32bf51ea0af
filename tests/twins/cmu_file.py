"""Writing a file in the layout of the CMU 2008 data."""

import numpy as np
from scipy.io import savemat

from voxelbook.datasets.cmu2008 import MEMBERS

SHAPE = (51, 61, 23)


def write_cmu_file(path, X, categories, epochs, coordinates, spelling=str):
    """``coordinates`` are (n_voxels, 3), 1-based, one row for each column of X."""
    columns = np.zeros(SHAPE)
    columns[tuple(coordinates.T - 1)] = np.arange(1, len(coordinates) + 1)
    meta = dict(zip(("dimx", "dimy", "dimz"), map(float, SHAPE), strict=True))
    meta |= {"nvoxels": len(coordinates), "colToCoord": coordinates * 1.0, "coordToCol": columns}
    fields = ["cond", "cond_number", "word", "word_number", "epoch"]
    info = np.empty((1, len(X)), dtype=[(field, object) for field in fields])
    data = np.empty((len(X), 1), dtype=object)
    for n, (category, epoch) in enumerate(zip(categories, epochs, strict=True)):
        number = list(MEMBERS).index(category) + 2.0
        info[0, n] = (spelling(category), number, MEMBERS[category], 1.0, float(epoch))
        data[n, 0] = X[n][None]
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"meta": meta, "info": info, "data": data})
