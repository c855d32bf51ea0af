import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from voxelbook import InputError
from voxelbook.datasets import movie_study
from voxelbook.io.word_vectors import load_word_vectors
from voxelbook.movie import AnnotationVectors, SharedSpace, score_grid, tokenize


@pytest.fixture(scope="module")
def study():
    return movie_study("simulated", n_subjects=4).shifted(4.5)


def test_each_region_carries_its_own_planted_response(study):
    first, second = study.halves
    for region in study.regions:
        train, test = (study.voxels(region, half)[0] for half in study.halves)
        for name, response in study.planted_responses.items():
            score = LinearRegression().fit(train, response[first]).score(test, response[second])
            assert score > 0.5 if name == region else score < 0.2


def test_the_text_is_decoded_only_where_the_story_is(study):
    vectors = load_word_vectors()
    assert set(tokenize(" ".join(study.annotations))) <= vectors.keys()
    model = AnnotationVectors(vectors).fit(study.texts(study.halves[0]))
    text = {"sif": [model.transform(study.texts(half)) for half in study.halves]}
    fmri = {}
    for region in study.regions:
        train, test = (study.voxels(region, half) for half in study.halves)
        space = SharedSpace("srm-ica", 10).fit(train)
        fmri[region] = space.transform(train), space.transform(test)
    scores = (
        score_grid(fmri, text, directions=["fMRI to text"]).groupby("space")["rank_score"].mean()
    )
    assert scores["Strong story"] > 0.85 > scores["Weak story"] > scores["No story"]
    assert scores["No story"] == pytest.approx(0.5, abs=0.15)


def test_a_subject_is_the_same_whoever_else_is_simulated(study):
    alone = movie_study("simulated", subjects=["s3"]).shifted(4.5)
    np.testing.assert_array_equal(alone.first, study.subjects["s3"])
    assert alone.simulated and alone.annotations == study.annotations
    with pytest.raises(InputError, match="n_trs"):
        movie_study("simulated", n_trs=10)
