import subprocess
import sys

import numpy as np
import pytest
import soxr
from decoding import streamed

import recog
from recog import RecogError, Recogniser
from recog.corpus.synthetic import LEXICON, synthesise_noise

WORDS = list(LEXICON)


@pytest.fixture(scope="module")
def talk(unseen_talkers):
    """Utterances a second apart, in noise that rises by 15 dB half-way; and when each ends."""
    speech = unseen_talkers[:8]
    parts = [np.pad(utterance.audio, (8000, 8000)) for utterance in speech]
    clean, ends = np.concatenate(parts), np.cumsum([len(part) for part in parts])
    noise = np.resize(synthesise_noise(10, seed=3), len(clean))
    level = np.where(np.arange(len(clean)) < ends[3], 0.06, 0.3) * clean.std() / noise.std()
    return (clean + level * noise).astype(np.float32), [utterance.text for utterance in speech], ends / 16000


def wer(texts, results):
    return recog.score({"all": " ".join(texts)}, {"all": " ".join(result.text for result in results)}).wer


@pytest.mark.parametrize("rate", [16000, 22050])
def test_the_chunk_size_changes_nothing_and_the_noise_is_followed(talker_model, talk, rate):
    samples, texts, _ = talk
    recogniser, samples = Recogniser(talker_model, WORDS, times=True), soxr.resample(samples, 16000, rate)
    results = streamed(recogniser, samples, 10**7, rate)
    assert streamed(recogniser, samples, 333, rate) == results
    assert wer(texts, results) < 12


def test_partials_come_first_and_a_final_soon_after_each_pause(talker_model, talk):
    samples, texts, ends = talk
    stream, partials = Recogniser(talker_model, WORDS, times=True).stream(16000), set()
    for start in range(0, len(samples), 1600):
        partials.add(stream.partial)
        if results := stream.feed(samples[start : start + 1600]):
            break
    assert (results[0].id, results[0].text) == ("stream-1", texts[0])
    assert texts[0].split()[0] in partials
    assert results[0].timings[-1].end < ends[0]
    assert 0.5 <= results[0].seconds - results[0].timings[-1].end <= 0.75


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("level", [0.01, 3])
def test_steady_noise_alone_holds_no_words_and_speech_after_it_is_heard(talker_model, unseen_talkers, seed, level):
    recogniser, noise = Recogniser(talker_model, WORDS), level * synthesise_noise(6, seed=seed)
    assert recogniser.decode(noise, sample_rate=16000).words == ()
    assert streamed(recogniser, noise, 4000) == []
    spoken = unseen_talkers[seed]
    mixed = np.pad(level * 4 * spoken.audio, (len(noise), 0))
    mixed = (mixed + np.resize(noise, len(mixed))) / max(1, np.abs(mixed).max())
    assert " ".join(result.text for result in streamed(recogniser, mixed, 4000)) == spoken.text


def test_a_stream_of_nothing_gives_nothing(talker_model):
    recogniser = Recogniser(talker_model, WORDS)
    for samples in (
        np.zeros(0),
        np.zeros(50000),
        1e-3 * np.random.default_rng(0).normal(size=100000),
        0.01 * synthesise_noise(8, seed=1),
    ):
        assert streamed(recogniser, samples, 4000) == []
    (stream := recogniser.stream(16000)).finish()
    with pytest.raises(RecogError, match="finished"):
        stream.feed(np.zeros(10))


def test_raw_samples_on_a_pipe(talker_model, talk, tmp_path):
    samples, texts, ends = talk
    talker_model.save(tmp_path / "model")
    (tmp_path / "words").write_text("\n".join(WORDS))
    raw = (32768 * samples[: int(16000 * ends[1])]).astype("<i2").tobytes()
    command = [
        sys.executable,
        "-m",
        "recog",
        "decode",
        "-",
        "--rate",
        "16000",
        "--model",
        "model",
        "--lm",
        "words",
    ]
    out = subprocess.run(command, input=raw, cwd=tmp_path, capture_output=True, check=True).stdout.decode()
    assert out.splitlines() == [f"stdin-1 {texts[0]}", f"stdin-2 {texts[1]}"]
