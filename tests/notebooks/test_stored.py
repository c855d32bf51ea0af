"""The stored outputs, tables and exercises still hold: every run of the plan is made again.

Runs go side by side on one thread each, with an empty cache. The stored results come from all
threads, so this also checks that the thread count does not show.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import nbformat
import pytest

from twins.stored import FIGURES, NOTEBOOKS, solutions, table_differences
from voxelbook.datasets import sherlock
from voxelbook.runner.plan import read_plan

pytestmark = pytest.mark.notebooks
JOBS = read_plan(NOTEBOOKS)
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


def command(job, folder):
    """nbval on the stored notebook plus its solutions; papermill for a run with parameters."""
    if job.overrides:
        flags = [
            text for name, value in job.overrides.items() for text in ("-p", name, repr(value))
        ]
        return ["voxelbook", "run", str(job.notebook), *flags]
    notebook = nbformat.read(job.notebook, as_version=4)
    for code in solutions(notebook):
        notebook.cells.append(nbformat.v4.new_code_cell("# NBVAL_IGNORE_OUTPUT\n" + code))
    nbformat.write(notebook, folder / job.notebook.name)
    nbval = ["--nbval", "--nbval-current-env"]
    return ["pytest", "-q", "--color=no", "-p", "no:cacheprovider", *nbval, job.notebook.name]


def rerun(job, folder):
    environment = os.environ | ONE_THREAD | {"VOXELBOOK_OUT": str(folder / "out")}
    environment.pop("MPLBACKEND", None)
    process = subprocess.run(
        [sys.executable, "-m", *command(job, folder)],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    written = [path for kind in ("csv", "png") for path in (folder / "out").glob(f"*/*/*.{kind}")]
    return process, {path.relative_to(folder / "out"): path for path in written}


@pytest.fixture(scope="module")
def reruns(request, tmp_path_factory):
    """Start the selected runs, and give a future for each by its place in the plan."""
    selected = [
        item.callspec.params["number"]
        for item in request.session.items
        if item.originalname == "test_a_run_gives_what_is_stored"
    ]
    possible = [n for n in selected if JOBS[n].dataset != "sherlock" or sherlock.available()]
    pool = ThreadPoolExecutor(min(joblib.cpu_count(), 4))
    yield {n: pool.submit(rerun, JOBS[n], tmp_path_factory.mktemp("run")) for n in possible}
    pool.shutdown(cancel_futures=True)


@pytest.mark.parametrize("number", range(len(JOBS)), ids=[str(job) for job in JOBS])
def test_a_run_gives_what_is_stored(number, reruns):
    if number not in reruns:
        pytest.skip("needs the Sherlock download: `voxelbook fetch sherlock`")
    process, written = reruns[number].result()
    problems = [process.stdout[-6000:] + process.stderr[-2000:]] if process.returncode else []
    for name, path in sorted(written.items()):
        if not (FIGURES / name).exists():
            problems.append(f"{name} is not stored")
        elif name.suffix == ".csv":
            problems += [f"{name}: {text}" for text in table_differences(FIGURES / name, path)]
    assert not problems, "\n".join([*problems, "If the change is meant, run `make figures`."])
    assert any(name.suffix == ".csv" for name in written)


def test_every_stored_result_comes_from_the_plan(reruns):
    if len(reruns) < len(JOBS):
        pytest.skip("needs every run of the plan")
    written = {name for future in reruns.values() for name in future.result()[1]}
    folders = {name.parent for name in written}
    stored = {path.relative_to(FIGURES) for f in folders for path in (FIGURES / f).glob("*.???")}
    assert stored - written == set()
