"""Where WPE runs, and where it does not. The speech is synthetic, and the rooms are simulated."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from decoding import outcome_of, streamed
from scipy.signal import fftconvolve

import recog
from recog.corpus.synthetic import LEXICON
from recog.frontend.wpe.filters import RoomFilter

WORDS, RATE = list(LEXICON), 16000


def in_room(speech, channels=1, t60=0.7):
    generator = np.random.default_rng(0)
    times = np.arange(round(t60 * RATE))[:, None] / RATE
    responses = 0.04 * generator.normal(size=(len(times), channels)) * 10 ** (-3 * times / t60)
    responses[0] = 1
    heard = [fftconvolve(0.3 * u.audio[:, None], responses, axes=0)[: len(u.audio)] for u in speech]
    noisy = [samples + 0.02 * samples.std() * generator.normal(size=samples.shape) for samples in heard]
    return [replace(u, audio=samples.astype(np.float32)) for u, samples in zip(speech, noisy, strict=True)]


@pytest.fixture
def learned(monkeypatch):
    """The number of channels of each filter that has been learned."""
    channels, learn = [], RoomFilter.of_spectra

    def spy(spectra, predictor, options):
        channels.append(predictor.channels)
        return learn(spectra, predictor, options)

    monkeypatch.setattr(RoomFilter, "of_spectra", spy)
    return channels


@pytest.fixture(scope="module")
def talker(unseen_talkers):
    return [u for u in unseen_talkers if u.speaker == unseen_talkers[0].speaker]


def features_of(model, speech, **options):
    recogniser = recog.Recogniser(model, WORDS, preset="balanced", **options)
    return np.concatenate([inside.features for inside in recogniser.inspect(speech)])


def test_dry_speech_is_untouched_unless_wpe_is_asked_for(talker_model, talker, learned):
    plain = features_of(talker_model, talker, wpe=False)
    np.testing.assert_array_equal(features_of(talker_model, talker), plain)
    assert not learned
    forced = features_of(talker_model, talker, wpe=True)
    assert forced.shape == plain.shape and not np.allclose(forced, plain)


@pytest.mark.parametrize(("options", "runs"), [({}, True), ({"wpe": False}, False), ({"reverb": "none"}, False)])
def test_a_room_starts_wpe_in_files_streams_and_alignment(talker_model, talker, learned, options, runs):
    speech = in_room(talker)
    recogniser = recog.Recogniser(talker_model, WORDS, preset="balanced", **options)
    jobs = [
        lambda: list(recogniser.decode_corpus(speech)),
        lambda: streamed(recogniser, np.concatenate([u.load(RATE) for u in speech])),
        lambda: list(recog.align(speech, model=talker_model, **options)),
    ]
    for job in jobs:
        learned.clear()
        assert any(result.words for result in job())
        assert bool(learned) == runs


def test_every_channel_is_used_and_brings_the_features_nearer_the_dry_ones(talker_model, talker, learned):
    dry = features_of(talker_model, in_room(talker, t60=0.001), reverb="none")[:, 13:26]
    heard = in_room(talker, channels=2)
    left = [replace(u, audio=u.audio[:, 0]) for u in heard]
    versions = [features_of(talker_model, left, wpe=False), *(features_of(talker_model, s) for s in (left, heard))]
    assert learned == [1, 2]
    distances = [np.square(features[:, 13:26] - dry).mean() for features in versions]
    assert distances[0] > distances[1] > distances[2]


@pytest.mark.parametrize("wpe", [None, False])
def test_a_saved_noise_brings_back_the_audio_that_it_describes(talker_model, talker, tmp_path, learned, wpe):
    speech = in_room(talker)
    first = recog.Recogniser(talker_model, WORDS, preset="balanced", wpe=wpe)
    list(first.decode_corpus(speech, save_noise=tmp_path / "noise"))
    learned.clear()
    again = recog.Recogniser(talker_model, WORDS, preset="balanced", known_noise=tmp_path / "noise")
    assert outcome_of(again, speech).speaker.environment.after_wpe == bool(learned) == (wpe is None)


def test_adaptive_training_dereverberates_only_the_speakers_in_a_room(talker_speech, caplog):
    speech = talker_speech[:48]
    wet = {speech[0].speaker}
    speech = in_room([u for u in speech if u.speaker in wet]) + [u for u in speech if u.speaker not in wet]
    with caplog.at_level(logging.INFO, "recog"):
        recog.train(speech, lexicon=LEXICON, preset="fast", adaptive="vts", jobs=1)
    assert "dereverberated the speech of 1 speaker" in caplog.text
