import pytest

from twins.stored import NOTEBOOKS
from voxelbook import InputError
from voxelbook.runner.plan import make_jobs, parse_value


def numbers(selectors, **parameters):
    jobs, _ = make_jobs(selectors, parameters, NOTEBOOKS)
    return sorted({job.notebook.name[:2] for job in jobs})


def test_notebooks_are_chosen_by_number_prefix_paper_or_file():
    assert numbers(["12"]) == ["12"]
    assert numbers(["4"]) == numbers(["mpca"]) == ["41", "42", "43"]
    assert numbers([str(NOTEBOOKS / "00_start_here.ipynb"), "00"]) == ["00"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[1,2]", [1, 2]),
        ("1e-3", 0.001),
        ("None", None),
        ("true", True),
        ("[face, house]", ["face", "house"]),
        ("{n_voxels: 500}", {"n_voxels": 500}),
        ("my data/run-*.nii", "my data/run-*.nii"),
        ("01", "01"),
        ("no", "no"),
    ],
)
def test_values_are_parsed(text, value):
    assert parse_value(text) == value


@pytest.mark.parametrize(
    ("selectors", "parameters", "message"),
    [
        (["mcpa"], {}, "Did you mean 'mpca'"),
        (["00"], {"n_permutation": 5}, "Did you mean 'n_permutations'"),
        (["00"], {"n_permutations": "many"}, "takes a value like 199"),
        (["00"], {"dataset": "haxbi"}, "Did you mean 'haxby'"),
        ([], {"dataset": "haxbi"}, "Did you mean 'haxby'"),
        (["00"], {"dataset": "simulated", "options.n_voxel": 500}, "Did you mean 'n_voxels'"),
        (["00"], {"images": "absent.nii", "labels": "absent.tsv"}, "does not exist"),
        (["00"], {"dataset": "haxby", "images": "*.nii"}, "files of your own"),
        (["21"], {"dataset": "cmu2008"}, "holds no runs"),
        (["00"], {"seed.x": 1}, "no dictionary"),
    ],
)
def test_mistakes_are_refused(selectors, parameters, message):
    with pytest.raises(InputError, match=message):
        make_jobs(selectors, parameters, NOTEBOOKS)


def test_a_parameter_goes_to_the_notebooks_that_have_it():
    jobs, _ = make_jobs(["00", "11"], {"q": 0.05}, NOTEBOOKS)
    assert [job.overrides for job in jobs] == [{}, {"q": 0.05}]


def test_a_run_of_everything_leaves_out_what_the_data_cannot_support():
    jobs, remarks = make_jobs([], {"dataset": "cmu2008"}, NOTEBOOKS)
    assert {job.dataset for job in jobs} == {"cmu2008"}
    assert {job.paper for job in jobs} >= {"searchlight", "mesh", "mpca"}
    assert {job.paper for job in jobs}.isdisjoint({"blocks", "movie"})
    assert any("21_" in remark and "needs runs" in remark for remark in remarks)
