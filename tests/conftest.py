import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
os.environ["VOXELBOOK_OFFLINE"] = "1"


def _folder(variable, content, what):
    folder = os.environ.get(variable)
    if not folder or not (Path(folder) / content).exists():
        pytest.skip(f"needs {what}: set {variable} to the folder that holds {content}")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def samples():
    return _folder("VOXELBOOK_SAMPLES", "pain-rejection", "sample studies that are not bundled")


@pytest.fixture(scope="session")
def downloads():
    return _folder("VOXELBOOK_DATA", "sherlock", "the Sherlock download")


@pytest.fixture(scope="session", autouse=True)
def scratch_folders(tmp_path_factory):
    """No test reads the user's cache or writes into the stored results."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("VOXELBOOK_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("VOXELBOOK_OUT", str(tmp_path_factory.mktemp("out")))
        patch.delenv("VOXELBOOK_JOBS", raising=False)
        patch.delenv("VOXELBOOK_SCHEDULER", raising=False)
        yield
