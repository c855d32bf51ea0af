import nibabel as nib
import numpy as np
import pytest
from scipy.io import savemat

from twins.cmu_file import write_cmu_file
from voxelbook import InputError
from voxelbook.datasets import cmu2008, pattern_study


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXELBOOK_DATA", str(tmp_path))
    return tmp_path / "cmu2008" / "data-science-P1.mat"


def write(path, coordinates):
    """Each voxel's value is its own MNI x, y or z, so a wrong order of columns shows."""
    X = (coordinates * [-3.125, 3.125, 6] + [81.25, -115.625, -54]).T
    write_cmu_file(path, X, ["buildpart", "tool", "tool"], [1, 1, 2], coordinates, str.upper)


def test_columns_land_on_their_coordinates(path):
    write(path, np.array([[9, 2, 1], [1, 5, 1], [51, 61, 22], [3, 1, 23]]))
    patterns = cmu2008.load(subjects=1).first
    np.testing.assert_allclose(patterns.X.T, patterns.grid.coordinates_mm)
    assert patterns.y.tolist() == ["buildpart", "tool", "tool"]
    assert patterns.groups.tolist() == [1, 1, 2] and patterns.mask.shape == (51, 61, 23)


def test_the_real_geometry_lies_on_the_aal_regions(path, samples):
    geometry = np.load(samples / "cmu2008-geometry" / "geometry_P1-P9.npz")
    write(path, geometry["P1_colToCoord"])
    study = pattern_study("cmu2008", subjects=["P1"], atlas=samples / "aal" / "aal.nii.gz")
    ours = np.array([study.region_names.get(n, "") for n in study.first.grid.labels(study.atlas)])
    theirs = geometry["P1_aal"][np.lexsort(geometry["P1_colToCoord"].T[::-1])]
    labelled = np.isin(theirs, list(study.region_names.values()))
    assert np.mean(ours[labelled] == theirs[labelled]) > 0.75


def test_aal_is_the_default_atlas_and_is_read_from_nilearns_folder(path):
    write(path, np.array([[9, 2, 1], [1, 5, 1]]))
    with pytest.raises(InputError, match="voxelbook fetch aal"):
        pattern_study("cmu2008", subjects=1)
    assert pattern_study("cmu2008", subjects=1, atlas=False).atlas is None
    folder = path.parents[1] / "aal_SPM12" / "aal" / "atlas"
    folder.mkdir(parents=True)
    regions = np.pad(np.full((2, 2, 2), 2001, "i2"), 1)
    nib.save(nib.Nifti1Image(regions, np.eye(4)), folder / "AAL.nii")
    label = "<label><index>2001</index><name>Precentral_L</name></label>"
    (folder / "AAL.xml").write_text(f"<atlas><data>{label}</data></atlas>")
    assert pattern_study("cmu2008", subjects=1).region_names == {2001: "Precentral_L"}


def test_another_layout_is_refused(path):
    path.parent.mkdir()
    savemat(path, {"meta": {"dimx": 1}, "info": 1, "data": 1})
    with pytest.raises(InputError, match="CMU 2008 layout"):
        cmu2008.read_subject(path)
