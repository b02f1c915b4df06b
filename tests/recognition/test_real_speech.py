"""On AN4. The limits leave room for another machine's rounding, but not for a fault."""

from dataclasses import replace

import numpy as np
import pytest

import recog
from recog import RecogError, Recogniser, Utterance
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise

HELD_OUT = 8


@pytest.fixture(scope="module")
def an4(real_data):
    speech = read_corpus(real_data / "an4", part="train")
    speakers = sorted({utterance.speaker for utterance in speech})[::HELD_OUT]
    model = recog.train([u for u in speech if u.speaker not in speakers], lexicon=real_data / "an4/etc/an4.dic")
    return model, real_data / "an4/etc/an4.lm", [u for u in speech if u.speaker in speakers]


def wer(model, lm, speech, **options):
    return recog.score(
        speech, Recogniser(model, lm, preset="balanced", **options).decode_corpus(speech), equate=["O=OH"]
    ).wer


@pytest.fixture(scope="module")
def noisy(an4, real_data):
    return list(add_noise(an4[2], Utterance("noise", real_data / "noise/train/restaurant.flac"), snr=10))


@pytest.fixture(scope="module")
def vts_wer(an4, noisy):
    return wer(*an4[:2], noisy, noise_components=1)


@pytest.mark.parametrize("scheme", ["jud", "vts-jud", "pcmllr", "pst"])
def test_the_schemes_with_classes_come_near_vts_and_need_their_classes(an4, noisy, vts_wer, scheme):
    usual, single = (wer(*an4[:2], noisy, compensate=scheme, noise_components=1, classes=n) for n in (None, 1))
    assert usual < 1.2 * vts_wer
    assert usual < single


def test_vts_holds_on_clean_speech_and_halves_the_errors_in_noise(an4, noisy):
    model, lm, clean = an4
    assert max(wer(model, lm, clean, compensate="none"), wer(model, lm, clean)) < 16
    assert wer(model, lm, noisy, adapt="cmllr") < wer(model, lm, noisy) < 0.6 * wer(model, lm, noisy, compensate="none")


def test_adapting_on_single_short_utterances_does_no_harm(an4):
    model, lm, clean = an4
    alone = [replace(utterance, speaker=None) for utterance in clean]
    assert wer(model, lm, alone, adapt="cmllr") <= wer(model, lm, alone) + 0.3


@pytest.mark.parametrize("method", ["mllr", "cmllr", "ncmllr", "map"])
def test_enrolment_lowers_the_errors_on_the_speakers_other_speech(an4, method, tmp_path):
    model, lm, clean = an4
    before = after = 0.0
    for speaker in sorted({utterance.speaker for utterance in clean}):
        own = [utterance for utterance in clean if utterance.speaker == speaker]
        recog.adapt(own[::2], model=model, method=method).save(tmp_path / "own.model")
        before += wer(model, lm, own[1::2], compensate="none")
        after += wer(tmp_path / "own.model", lm, own[1::2], compensate="none")
    assert after < before


def test_enrolment_refuses_wrong_transcripts_and_silence(an4, caplog):
    model, _, clean = an4
    own = [utterance for utterance in clean if utterance.speaker == clean[-1].speaker]
    with pytest.raises(RecogError, match="does not match"):
        recog.adapt(
            [replace(u, text=other.text) for u, other in zip(own, own[3:] + own[:3], strict=True)],
            model=model,
        )
    hiss = 1e-3 * np.random.default_rng(0).normal(size=48000)
    with pytest.raises(RecogError, match="no utterance can be used"):
        recog.adapt(
            [Utterance(str(i), audio, "ONE TWO", sample_rate=16000) for i, audio in enumerate((hiss, 0 * hiss))],
            model=model,
        )
    recog.adapt([*own[1:], replace(own[0], text="OCTOBER NINETEENTH ENTER")], model=model)
    assert f"does not match the transcript: {own[0].id}" in caplog.text
