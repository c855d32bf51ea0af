import gzip

import numpy as np
import pytest

from voxelbook import InputError
from voxelbook.io.word_vectors import load_word_vectors

GLOVE = "lamp 0.5 -1 2e-1\ncafé 1 2 3\n7 4 5 6\n"
EXPECTED = {"lamp": [0.5, -1, pytest.approx(0.2)], "café": [1, 2, 3], "7": [4, 5, 6]}


@pytest.fixture
def read(tmp_path):
    def read(content, words=None):
        path = tmp_path / "vectors.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {word: list(vector) for word, vector in load_word_vectors(path, words).items()}

    return read


FORMS = {
    "glove": GLOVE,
    "word2vec": "3 3\n" + GLOVE.replace("\n", " \n"),
    "gzip": gzip.compress(GLOVE.encode(), mtime=0),
    "gzipped word2vec": gzip.compress(f"3 3\n{GLOVE}".encode()),
    "bom, crlf and blank rows": GLOVE.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "cr": GLOVE.replace("\n", "\r"),
    "utf-16": GLOVE.encode("utf-16"),
    "cp1252": GLOVE.encode("cp1252"),
    "tabs": GLOVE.replace(" ", "\t"),
    "capitals": "Lamp 9 9 9\n" + GLOVE.replace("café", "CAFÉ") + "LAMP 8 8 8\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_are_read_alike(form, read):
    assert read(FORMS[form]) == EXPECTED


def test_only_the_words_asked_for_are_kept(read):
    assert read(GLOVE + ". . . 1 1 1\n", ["Café", "absent"]) == {"café": [1, 2, 3]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GLOVE[:-3], "line 3: 2 numbers where 3"),
        (GLOVE + "rope 0.1 0.2 0.3 0.4\n", "line 4: 4 numbers where 3"),
        ("4 3\n" + GLOVE, "promises 4 words but holds 3"),
        (gzip.compress(GLOVE.encode(), mtime=0)[:-9], "truncated"),
        (b"1 3\nlamp " + np.ones(3, np.float32).tobytes(), "binary"),
        (GLOVE.replace("0.5", "0,5"), "line 1.*decimal points"),
        (GLOVE.replace("0.5", "nan"), "line 1.*finite"),
        ("<html>Not found</html>", "web page"),
        ("lamp\nrope\n", "no word vectors"),
    ],
)
def test_faults_are_named_with_their_file(content, cause, read):
    with pytest.raises(InputError, match=f"vectors.txt.*{cause}"):
        read(content)


def test_vectors_of_another_language_are_refused(read):
    with pytest.raises(InputError, match="none of the words"):
        read(GLOVE, ["lampe"])


def test_the_bundled_vectors_know_what_words_mean():
    vectors = load_word_vectors()
    words, matrix = list(vectors), np.array(list(vectors.values()))
    assert matrix.shape[0] > 35_000 and matrix.shape[1] == 100
    scores = matrix @ (vectors["paris"] - vectors["france"] + vectors["italy"])
    assert words[(scores / np.linalg.norm(matrix, axis=1)).argmax()] == "rome"
