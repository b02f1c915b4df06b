import numpy as np
import pytest

import recog
from recog.frontend.loader import SegmentLoader
from recog.frontend.mfcc import FrontEnd
from recog.frontend.segment import Segment


def sound(seconds, *, swells):
    samples = 0.1 * np.random.default_rng(0).normal(size=round(16000 * seconds))
    return SegmentLoader(FrontEnd(), 16000).feed(samples * (np.hanning(len(samples)) if swells else 1))


def test_a_trimmed_word_gains_quiet_pauses_that_take_no_time():
    word = sound(0.4, swells=True)
    padded = word.with_pauses()
    extra = (len(padded) - len(word)) // 2
    assert np.array_equal(padded.log_mel[extra:-extra], word.log_mel)
    assert padded.log_mel[np.r_[:extra, -extra:0]].mean(axis=1).max() < word.log_mel.mean(axis=1).min()
    assert padded.frames.tolist() == [0] * extra + list(range(len(word))) + [len(word) - 1] * extra


@pytest.mark.parametrize(("seconds", "swells"), [(0, False), (0.05, True), (0.4, False), (1, True)])
def test_a_click_steady_noise_and_longer_speech_gain_none(seconds, swells):
    segment = sound(seconds, swells=swells)
    assert segment.with_pauses() is segment


def test_the_pauses_help_the_shipped_model_with_trimmed_digits_and_keep_their_times(real_data, monkeypatch):
    files = sorted((real_data / "digits").glob("*-s1t*.flac"))
    clips = [recog.Utterance(file.stem, file, file.stem.partition("-")[0]) for file in files]
    recogniser = recog.Recogniser(lm="digits", times=True, network=False)
    results = list(recogniser.decode_corpus(clips))
    monkeypatch.setattr(Segment, "with_pauses", lambda self: self)
    padded, bare = (recog.score(clips, each, equate=["ZERO=OH"]) for each in (results, recogniser.decode_corpus(clips)))
    assert padded.wer < bare.wer
    assert all(0 <= word.start < word.end <= result.seconds for result in results for word in result.timings)
