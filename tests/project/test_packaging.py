import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import voxelbook
from twins.stored import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = ("lab", "cluster", "dev")
WANTED = PROJECT["dependencies"] + [r for e in EXTRAS for r in PROJECT["optional-dependencies"][e]]


def test_the_conda_environment_is_in_step_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda[:2] == ["python>=3.11,<3.13", "pip"]
    assert pip["pip"] == [f"-e .[{','.join(EXTRAS)}]"]  # pip brings what conda-forge did not
    wanted = {
        ({"igraph": "python-igraph"}.get(r.name, r.name), str(r.specifier))
        for r in map(Requirement, WANTED)
        if not r.marker and r.name != "wordfreq"
    }
    assert {(r.name, str(r.specifier)) for r in map(Requirement, conda[2:])} == wanted


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    for wanted in map(Requirement, WANTED):
        found = [pin for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert found, f"{wanted.name} is not pinned: run `make pins`"
        assert all(str(pin.specifier).removeprefix("==") in wanted.specifier for pin in found)


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == voxelbook.__version__
