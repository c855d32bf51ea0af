import sys

import numpy as np
import pytest

from voxelbook import InputError
from voxelbook.io.sentence_encoder import encode_sentences


def test_without_the_extra_the_message_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(InputError, match='huggingface_hub.*extra "encoder"'):
        encode_sentences(["A dog barks."])


def test_sentences_of_like_meaning_lie_close():
    texts = ["The dog barks.", "A puppy is yapping.", "Interest rates rose.", "word " * 900, ""]
    try:
        vectors = encode_sentences(texts, offline=True)
    except InputError:
        pytest.skip('needs the extra "encoder" and its model')
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), [1, 1, 1, 1, 0])
    assert vectors[0] @ vectors[1] > 0.3 > 0.1 > vectors[0] @ vectors[2]
