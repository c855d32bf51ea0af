import openpyxl
import pandas as pd
import pytest

from voxelbook import InputError
from voxelbook.io import InputWarning
from voxelbook.io.annotations import load_annotations

A, B, C = "A café opens", "She waits, he runs", "NA"
EXPECTED = (A, A, f"{A} {B}", B, C, C)
CLEAN = f"onset\tduration\ttext\n0\t4.5\t{A}\n4.5\t3.5\t{B}\n8\t4\t{C}\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="text.tsv", n_trs=6, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_annotations(tmp_path / name, n_trs, 2.0, **options)

    return read


FORMS = {
    "tab": CLEAN,
    "comma": f'onset,duration,text\n0,4.5,{A}\n4.5,3.5,"{B}"\n8,4,{C}\n',
    "semicolon": CLEAN.replace("\t", ";").replace(".", ","),
    "spaces": f'onset duration text\n0  4.5 "{A}"\n4.5 3.5 "{B}"\n8 4 {C}\n',
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf and blank rows": CLEAN.replace("\n", "\r\n\r\n"),
    "title": "What happens in the film\n" + CLEAN,
    "padded headers": CLEAN.replace("onset", " ONSET (s) ").replace("text", "Description "),
    "unsorted": f"onset\tduration\ttext\n8\t4\t{C}\n4.5\t3.5\t{B}\n0\t4.5\t{A}\n",
    "ends": f"start\tend\ttext\n0\t4.5\t{A}\n4.5\t8\t{B}\n8\t12\t{C}\n",
    "clock": f"start\tend\ttext\n0:00\t0:04.5\t{A}\n0:04.5\t0:08\t{B}\n0:00:08\t00:12\t{C}\n",
    "trs": f"start_tr\tend_tr\ttext\n1\t3\t{A}\n3\t4\t{B}\n5\t6\t{C}\n",
    "headers as words": f"Start TR\tEnd TR\tText\n1\t3\t{A}\n3\t4\t{B}\n5\t6\t{C}\n",
    "tr": "tr\ttext\n" + "".join(f"{i}\t{text}\n" for i, text in enumerate(EXPECTED, 1)),
    "a row a tr": "\n".join(["text", *EXPECTED]),
    "a break in a cell": CLEAN.replace(A, '"A café\nopens"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_are_read_alike(form, read):
    assert read(FORMS[form]) == EXPECTED


def test_a_workbook_and_a_data_frame_are_read_alike(tmp_path):
    rows = [["Onset ", "Duration", "Text"], [0, 4.5, A], [4.5, 3.5, B], [8, 4, C]]
    book = openpyxl.Workbook()
    for row in [["The film"], [], *rows]:
        book.active.append(row)
    book.save(tmp_path / "text.xlsx")
    assert load_annotations(tmp_path / "text.xlsx", 6, 2.0) == EXPECTED
    assert load_annotations(pd.DataFrame(rows[1:], columns=rows[0]), 6, 2.0) == EXPECTED


def test_trs_may_count_from_zero_if_that_is_said(read):
    table = "start_tr,end_tr,text\n0,2,one\n3,5,two\n"
    assert read(table, first_tr=0) == ("one",) * 3 + ("two",) * 3
    with pytest.raises(InputError, match="row 2.*first_tr=1"):
        read(table)


def test_minutes_may_run_past_an_hour(read):
    assert read("start,end,text\n0:00,61:00,a\n61:00,62:00,b\n", n_trs=1860).count("b") == 30


def test_impulses_gaps_and_missing_text(read):
    table = "onset,duration,text\n0,0,=one\n1,0,<b>two\n4,2,n/a\n10,0,None\n"
    with pytest.warns(InputWarning, match="4 of 6 TRs have no text"):
        assert read(table) == ("=one <b>two", "", "", "", "", "None")


def test_of_two_text_columns_the_user_names_one(read):
    table = "onset,duration,text,caption\n0,12,one,two\n"
    with pytest.raises(InputError, match="text_column"):
        read(table)
    assert read(table, text_column="Caption") == ("two",) * 6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("8\t4", "8000\t4000"), "row 4.*past the end"),
        (CLEAN.replace("8\t4", "8\t4000"), "row 4.*far past"),
        (CLEAN.replace("8\t4", "\t4"), "row 4.*missing"),
        (CLEAN.replace("8\t4", "8\t-1"), "row 4.*after the row's end"),
        (CLEAN.replace("8\t4", "soon\t4"), "row 4.*not a number"),
        (CLEAN + f"8\t4\t{C}\n", "row 5.*duplicate"),
        ("onset,duration,text\n0,0.2,minutes\n", "long before the end"),
        ("text\none\ntwo\n", "2 rows.*6 TRs"),
        ("onset,text\n0,one\n", "when each row starts and ends"),
        ("onset,duration,what\n0,12,one\n", "no column of text"),
        ("onset,duration,text\n0,12,n/a\n", "is empty"),
        ("onset,duration,text\n", "no rows"),
        ("onset,duration,text\n0,12,one, two\n", "quotation marks"),
        ("start_tr,end_tr,text\n1,5.5,one\n", "whole number"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
    ],
)
def test_faults_are_named_with_their_file(content, cause, read):
    with pytest.raises(InputError, match=f"text.tsv.*{cause}"):
        read(content)
