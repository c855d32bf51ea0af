"""BrainIAK's shared response model."""

import numpy as np

from voxelbook.errors import InputError


def fit_srm(
    subjects: list[np.ndarray], n_components: int, n_iter: int, seed: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """Minimise sum_i |X_i - S W_i'|^2 / rho_i^2 over S and orthonormal W_i, by EM.

    Takes centred (n_trs, n_voxels_i) arrays. Returns each W_i (n_voxels_i, n_components)
    and S (n_trs, n_components).
    """
    try:
        from brainiak.funcalign.srm import SRM
    except (ImportError, RuntimeError) as error:  # mpi4py raises RuntimeError without an MPI
        raise InputError(
            f"method='srm' needs BrainIAK, which could not be imported ({error}). It has wheels "
            "for Python 3.11 and 3.12 on Linux and macOS: there, run `pip install brainiak mpich`. "
            "The other methods work without it: in a notebook, set methods to ['srm-ica', 'pca']."
        ) from error

    class CentredSRM(SRM):
        """SRM without its centred copy of the data, which would be gigabytes for a brain."""

        def _init_structures(self, data: list[np.ndarray], subjects: int) -> tuple:
            squares = [np.einsum("vt,vt->", x, x, dtype=np.float64) for x in data]
            return data, [np.zeros(len(x)) for x in data], np.ones(subjects), np.array(squares)

    model = CentredSRM(n_iter=n_iter, features=n_components, rand_seed=seed)
    model.fit([series.T for series in subjects])
    return model.w_, model.s_.T
