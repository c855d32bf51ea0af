"""Tables of labels as people and spreadsheets save them."""

import pickle
import unicodedata

import nibabel as nib
import numpy as np
import openpyxl
import pandas as pd
import pytest

from twins.studies import AFFINE, write
from voxelbook import InputError
from voxelbook.io import InputWarning, load_patterns

pytestmark = pytest.mark.filterwarnings("error::voxelbook.io.InputWarning")
IMAGE = nib.Nifti1Image(np.arange(1.0, 17).reshape(2, 2, 1, 4), AFFINE)
Y, GROUPS = ["café", "house", "café", "house"], [1, 1, 2, 2]
CSV = "condition,run,rt\ncafé,1,0.5\nhouse,1,0.7\ncafé,2,1.5\nhouse,2,0.6\n"
FORMS = {
    "comma": CSV,
    "tab": CSV.replace(",", "\t"),
    "semicolon and decimal comma": CSV.replace(",", ";").replace(".", ","),
    "spaces": CSV.replace(",", "   "),
    "BOM": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "cp1252": CSV.encode("cp1252"),
    "decomposed accent": CSV.replace("é", "e\u0301", 1),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "blank rows": "\n" + CSV.replace("\nhouse", "\n,,\n\nhouse"),
    "title": "Study 3, by run and condition\n\n" + CSV,
    "title in cells": "My study,,\n" + CSV,
    "code fence": f"```csv\n{CSV}```\n",
    "headers in any case, padded": CSV.replace("condition,run", " Trial Type , RUN "),
    "quoted": CSV.replace("house", '"house"'),
    "pandas index": pd.DataFrame({"label": Y, "run": GROUPS}).to_csv(),
    "runs written two ways": CSV.replace(",1,0.5", ",01,0.5").replace(",2,1.5", ",2.0E+00,1.5"),
}


@pytest.fixture
def load(tmp_path):
    return lambda content, **options: load_patterns(
        IMAGE, write(tmp_path / "labels.txt", content), **options
    )


@pytest.mark.parametrize("form", FORMS)
def test_text_tables_read_alike(load, form):
    loaded = load(FORMS[form])
    assert (loaded.y.tolist(), loaded.groups.tolist()) == (Y, GROUPS)


def test_a_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this study"])
    sheet = book.create_sheet()
    names = [unicodedata.normalize("NFD", Y[0]), *Y[1:]]
    for row in [["My study"], [], ["Label ", "Run"], *zip(names, [1, 1.0, 2, "2"], strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "labels.xlsx")
    loaded = load_patterns(IMAGE, tmp_path / "labels.xlsx")
    assert (loaded.y.tolist(), loaded.groups.tolist()) == (Y, GROUPS)


@pytest.mark.parametrize("label", ["trial_type", "condition", "label", "labels"])
@pytest.mark.parametrize("group", ["run", "chunks", "session", "subject"])
def test_columns_are_found(load, label, group):
    loaded = load(CSV.replace("condition,run", f"{label},{group}"))
    assert (loaded.y.tolist(), loaded.groups.tolist()) == (Y, GROUPS)


@pytest.mark.parametrize(("rival", "option"), [("label", "label"), ("subject", "group")])
def test_if_several_columns_fit_the_user_names_one(load, rival, option):
    table = CSV.replace("rt", rival)
    with pytest.raises(InputError, match=f"'{rival}' all fit. Name one with {option}_column"):
        load(table)
    loaded = load(table, label_column="condition", group_column="Run")
    assert (loaded.y.tolist(), loaded.groups.tolist()) == (Y, GROUPS)


@pytest.mark.parametrize(
    "labels", [["NA", "None", "null", "nan"], [3, 1, 10, 1], ["<b>", "$x$", "../up", "=1+1"]]
)
def test_labels_are_kept_as_they_are(load, labels):
    assert load("label\n" + "\n".join(map(str, labels))).y.tolist() == labels
    series = pd.Series(labels, index=[9, 4, 7, 1])
    for source in (
        labels,
        np.array(labels),
        series,
        series.astype("category"),
        series.to_frame("label"),
    ):
        assert load_patterns(IMAGE, source).y.tolist() == labels


@pytest.mark.parametrize("content", ["a\nb\na\nb\n", "1\n2\n1\n2\n"])
def test_a_bare_list_loses_no_row_to_a_header(load, content):
    assert list(map(str, load(content).y)) == content.split()


def test_a_missing_label_leaves_its_volume_out(load):
    with pytest.warns(InputWarning, match=r"left out 1 rows.*row 3"):
        loaded = load(CSV.replace("house", "n/a", 1))
    assert loaded.X[:, 0].tolist() == [1, 3, 4] and loaded.groups.tolist() == [1, 2, 2]
    with pytest.warns(InputWarning, match="2 volumes"):
        loaded = load_patterns(IMAGE, ["a", None, "n/a", "b"], groups=[1, 2, 3, 4])
    assert loaded.X[:, 0].tolist() == [1, 4] and loaded.groups.tolist() == [1, 4]


def test_values_that_look_mistyped_are_warned_of(load, tmp_path):
    with pytest.warns(InputWarning, match="'House', 'house' are kept apart"):
        load(CSV.replace("house", "House", 1))
    table = write(tmp_path / "l.csv", "label,run\n" + "a,1\n" * 7 + "b,about 1\n")
    with pytest.warns(InputWarning, match="holds numbers, but 'about 1' in row 9"):
        load_patterns([IMAGE, IMAGE], table)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV + "house,2,1\n", "5 rows, but there are 4 volumes"),
        (CSV.replace("condition", "stimulus"), "label_column: stimulus, run, rt"),
        (CSV.replace("rt", "run"), "all fit"),
        (CSV.replace(",2,", ",,", 1), "row 4: run '' is missing"),
        (CSV.replace(",2,", ",NaN,", 1), "row 4: run 'NaN' is missing"),
        (CSV.replace("house", "#REF!"), "row 3.*spreadsheet error"),
        (CSV.replace("house", "\x1b[32mhouse"), "row 3.*control characters"),
        (CSV.replace("house", "house, big", 1), "row 3: 4 cells under 3 columns"),
        (CSV.encode().replace(b"0.7", b"\xe9"), r"line 3\). Save it as UTF-8"),
        (CSV.replace("café", "лицо").encode("cp1251"), "Save it as UTF-8"),
        ("<html><body>Not found</body></html>", "web page"),
    ],
)
def test_broken_tables_are_refused_by_name(load, content, cause):
    with pytest.raises(InputError, match=f"labels.txt.*{cause}"):
        load(content)


@pytest.mark.parametrize("name", ["labels.pkl", "labels.npy", "labels.tsv", "labels.xlsx"])
def test_nothing_is_unpickled(tmp_path, name):
    class MakesAFolder:
        def __reduce__(self):
            return (tmp_path / "unpickled").mkdir, ()

    with pytest.raises(InputError, match=name):
        load_patterns(IMAGE, write(tmp_path / name, pickle.dumps(MakesAFolder())))
    assert not (tmp_path / "unpickled").exists()
