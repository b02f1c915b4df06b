"""Each option changes the scores or the result, or says that it cannot."""

import gc
import inspect
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from decoding import outcome_of

import recog
from recog.compensation.registry import SCHEMES
from recog.corpus.synthetic import LEXICON
from recog.scoring.diagonal import DiagonalMixtures
from recog.speaker.scorers import SpeakerScorers

WORDS = list(LEXICON)
CHANGES = [
    ({}, {"preset": "fast"}),
    ({"preset": "balanced"}, {"preset": "accurate"}),
    ({"preset": "balanced"}, {"preset": None}),
    ({}, {"reverb": 0.5}),
    ({}, {"wpe": True}),
    ({"adapt": "mllr"}, {"adapt": "mllr-full"}),
    ({"compensate": "vts"}, {"compensate": "evts"}),
    ({}, {"adapt": "mllr"}),
    ({}, {"noise_per": "utterance"}),
    ({}, {"noise_per": "incremental"}),
    ({}, {"estimator": "em"}),
    ({"preset": "fast"}, {"estimator": "em"}),
    ({}, {"estimator": "monte-carlo"}),
    ({}, {"noise_components": 2}),
    ({}, {"gamma": 1.0}),
    ({"gamma": 1.0}, {"alpha": 0.5}),
    ({"gamma": 1.0}, {"alpha": "random"}),
    ({}, {"covariance": "block"}),
    ({"compensate": "jud"}, {"predictor": "evts"}),
    ({"covariance": "block"}, {"shrinkage": 0.0}),
    ({"compensate": "jud"}, {"classes": 4}),
    ({"compensate": "dpmc"}, {"samples": 64}),
    ({"compensate": "pcmllr"}, {"samples": 8192}),
    ({"compensate": "dpmc"}, {"seed": 1}),
    ({"compensate": "idpmc", "samples": 256}, {"extra_gaussians": 1}),
    ({}, {"beam": 0.5}),
    ({}, {"max_active": 1}),
    ({}, {"lm_weight": 50.0}),
    ({}, {"word_penalty": 500.0}),
    ({}, {"times": True}),
    ({}, {"nbest": 2}),
]
# These need files or grammars, and have tests of their own.
ELSEWHERE = {
    "keywords",
    "wake",
    "one_word",
    "network",
    "sensitivity",
    "model",
    "lm",
    "lexicon",
    "language",
    "garbage_cost",
    "lattices",
    "known_noise",
    "stereo",
    "known_stereo",
    "floor",
}


@pytest.fixture(scope="module")
def outcome(talker_model, noisy_talkers):
    @cache
    def decode(**options):
        recogniser = recog.Recogniser(talker_model, WORDS, lattices=True, **options)
        return list(recogniser.decode_corpus(noisy_talkers[:8], jobs=1))

    return decode


@pytest.mark.parametrize(("base", "change"), CHANGES, ids=str)
def test_an_option_takes_effect(outcome, base, change):
    assert outcome(**base) != outcome(**base | change)


def test_every_option_is_tried():
    tried = {name for _, change in CHANGES for name in change}
    assert tried | ELSEWHERE == set(inspect.signature(recog.Recogniser).parameters)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"estimator": "monte-carlo", "alpha": "random"}, "cannot sample a random phase"),
        ({"compensate": "pcmllr", "samples": 64}, "not --samples 64"),
    ],
)
def test_an_option_that_cannot_take_effect_warns(talker_model, noisy_talkers, caplog, options, warning):
    recog.Recogniser(talker_model, WORDS, **options).decode(noisy_talkers[0])
    assert warning in caplog.text


@pytest.fixture(scope="module")
def sat_model(talker_speech):
    return recog.train(talker_speech[:72], lexicon=LEXICON, states=80, gaussians=120, preset="accurate")


@pytest.mark.parametrize("name", [name for name, scheme in SCHEMES.items() if scheme.build and name != "idpmc"])
def test_every_scheme_keeps_the_sat_gaussians(sat_model, noisy_talkers, name):
    recogniser = recog.Recogniser(sat_model, WORDS, preset="accurate", compensate=name)
    outcome = outcome_of(recogniser, noisy_talkers[:8])
    speaker, scorers = replace(outcome.speaker, noise_components=()), SpeakerScorers(outcome.acoustics)
    features = sat_model.hmm.mixtures.means[:20]
    sat, own, final = (
        make(speaker)[0].score(features) for make in (scorers.adapted, scorers.compensated, scorers.final)
    )
    assert speaker.voice is not None
    np.testing.assert_allclose(final, scorers.options.sat_weight * sat + scorers.options.scheme_weight * own, rtol=1e-4)


def test_a_stream_adapts_to_its_speaker_as_it_goes(sat_model, unseen_talkers):
    """The first utterance is heard with no transforms, and the last fits better for those before it."""
    pause = 1e-4 * np.random.default_rng(0).normal(size=16000)
    speech = [u for u in unseen_talkers if u.speaker == unseen_talkers[0].speaker] * 2
    samples = np.concatenate([part for u in speech for part in (u.audio, pause)])
    fits = {}
    for adapt in ("none", "mllr"):
        stream = recog.Recogniser(sat_model, WORDS, adapt=adapt, lattices=True).stream(16000)
        results = stream.feed(samples) + stream.finish()
        words = [[link for link in result.lattice.links if link.word == result.words[0]] for result in results]
        fits[adapt] = [max(link.acoustic for link in links) for links in words]
    assert fits["mllr"][0] == fits["none"][0]
    assert np.median(np.subtract(fits["mllr"][-4:], fits["none"][-4:])) > 0


def test_a_model_with_few_words_says_what_to_give_in_place_of_the_general_language_model(talker_model, caplog):
    from recog.acoustic.shipped import find_lm, find_model

    find_lm(None, find_model(None))
    find_lm("general", talker_model)
    assert not caplog.text
    find_lm(None, talker_model)
    assert "give --lm" in caplog.text


@pytest.mark.parametrize("options", [{}, {"reverb": 0.5}, {"noise_components": 2}, {"compensate": "mmse"}])
def test_a_speakers_gaussians_are_freed_without_the_garbage_collector(sat_model, unseen_talkers, options):
    """It runs too seldom, so a cycle of references holds every speaker's compensated model."""

    def alive():
        return sum(type(each) is DiagonalMixtures for each in gc.get_objects())

    recogniser = recog.Recogniser(sat_model, WORDS, preset="accurate", **options)
    list(recogniser.decode_corpus(unseen_talkers[:8], jobs=1))
    gc.collect()
    gc.disable()
    try:
        before = alive()
        list(recogniser.decode_corpus(unseen_talkers[:8], jobs=1))
        assert alive() == before
    finally:
        gc.enable()
