import numpy as np
import pytest
from scipy import signal
from scipy.spatial.distance import cdist

from recog.corpus.synthetic import LEXICON, SAMPLE_RATE, synthesise_corpus, synthesise_noise


def power(samples):
    return np.mean(np.square(samples, dtype=np.float64))


@pytest.fixture(scope="module")
def corpus():
    return synthesise_corpus(speakers=4, utterances=10, seed=0)


def test_every_speaker_says_two_to_six_digits(corpus):
    assert [u.speaker for u in corpus] == [f"talker0-0{n}" for n in range(4) for _ in range(10)]
    assert {len(u.text.split()) for u in corpus} == {2, 3, 4, 5, 6}
    assert {word for u in corpus for word in u.text.split()} == set(LEXICON)
    assert {(u.sample_rate, u.audio.dtype.name) for u in corpus} == {(16000, "float32")}


def test_speech_lies_between_faint_silences(corpus):
    for utterance in corpus:
        assert np.abs(utterance.audio).max() < 1
        for edge in utterance.audio[:800], utterance.audio[-800:]:
            assert 0 < power(edge) < power(utterance.audio) / 1000


def test_a_seed_fixes_the_audio(corpus):
    again = synthesise_corpus(speakers=1, utterances=2, seed=0)
    for first, second in zip(corpus[:2], again, strict=True):
        np.testing.assert_array_equal(first.audio, second.audio)


def test_seeds_share_neither_ids_nor_audio():
    both = [u for seed in (-1, 1, 11) for u in synthesise_corpus(speakers=2, utterances=2, seed=seed)]
    assert len({u.id for u in both}) == len({u.audio.tobytes() for u in both}) == 12


def test_the_audio_tells_the_first_word_across_speakers():
    def opening(samples):
        hertz, _, spectra = signal.spectrogram(samples, SAMPLE_RATE, "hann", 400, 240)
        edges = np.searchsorted(hertz, np.geomspace(200, 7000, 13))
        bands = np.add.reduceat(spectra, edges).T
        start = np.argmax(bands.sum(axis=1) > 1e-4 * bands.sum(axis=1).max())
        return np.log(bands[start : start + 22] / bands.mean() + 1e-3).ravel()

    known = synthesise_corpus(speakers=15, utterances=8, seed=1)
    unknown = synthesise_corpus(speakers=5, utterances=8, seed=2)
    nearest = cdist([opening(u.audio) for u in unknown], [opening(u.audio) for u in known]).argmin(axis=1)
    right = [u.text.split()[0] == known[n].text.split()[0] for u, n in zip(unknown, nearest, strict=True)]
    assert np.mean(right) > 0.9


def test_noise_is_seeded_and_stronger_in_the_bass():
    noise = synthesise_noise(2.5, seed=0)
    assert (noise.shape, noise.dtype) == ((40000,), np.float32)
    assert power(noise) == pytest.approx(0.05**2)
    np.testing.assert_array_equal(noise, synthesise_noise(2.5, seed=0))
    assert not np.array_equal(noise, synthesise_noise(2.5, seed=1))
    hertz, density = signal.welch(noise, SAMPLE_RATE)
    assert density[hertz < 500].mean() > 30 * density[hertz > 4000].mean()
