import h5py
import numpy as np
import pytest
from scipy.io import savemat

from voxelbook import InputError
from voxelbook.io.matlab import read_mat

VALUES = np.arange(24.0).reshape(2, 3, 4)


def write_v73(path, **dataset):
    """MATLAB's HDF5: a text header, and arrays in Fortran order."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("x", **dataset).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


@pytest.fixture(params=["v5", "v7.3"])
def file(request, tmp_path):
    if request.param == "v7.3":
        return write_v73(tmp_path / "a.mat", data=VALUES.T)
    savemat(tmp_path / "a.mat", {"x": VALUES})
    return tmp_path / "a.mat"


def test_versions_read_alike(file):
    assert np.array_equal(read_mat(file)["x"], VALUES)
    with pytest.raises(InputError, match="no variable y, only x"):
        read_mat(file, ["y"])


def test_a_truncated_file_is_refused(file):
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(InputError, match="a.mat.*truncated"):
        read_mat(file)


def test_a_claim_beyond_the_memory_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="memory limit"):
        read_mat(write_v73(tmp_path / "a.mat", shape=(10**5, 10**5), dtype=float, chunks=True))
