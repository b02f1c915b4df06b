import numpy as np
import pytest

from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError


def tone(rate=16000):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate)


def load(samples, **fields):
    return Utterance("u", samples, sample_rate=16000, **fields).load(16000)


@pytest.mark.parametrize(
    "samples",
    [
        np.array([0, 0.5, -1]),
        np.array([0, 16384, -32768], np.int16),
        np.array([0, 16384, -32768], np.float32),
        np.array([0, 2**30, -(2**31)], np.int32),
        np.array([128, 192, 0], np.uint8),
        [0, 16384, -32768],
    ],
)
def test_any_type_is_scaled(samples):
    assert load(samples).dtype == np.float32
    assert load(samples).tolist() == [0, 0.5, -1]


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (0.01, 1), (1, -1), (0, 1, -1, 1)])
def test_dead_and_opposed_channels_leave_the_speech_whole(gains):
    np.testing.assert_allclose(load(np.outer(tone(), gains)), tone(), atol=1e-6)


def test_an_offset_does_not_make_a_channel_live():
    np.testing.assert_allclose(load(np.c_[np.full(16000, 0.9), tone()]), tone(), atol=1e-6)


def test_a_channel_can_be_picked():
    assert load(np.array([[0.25, 0.5]] * 3), channel=1).tolist() == [0.5] * 3


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_resampling(rate):
    utterance = Utterance("u", tone(rate), sample_rate=rate)
    assert utterance.native_rate() == utterance.load_native()[1] == rate
    np.testing.assert_allclose(utterance.load(16000)[200:-200], tone()[200:-200], atol=1e-3)


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1,), (3, 2)])
def test_next_to_nothing_loads(shape):
    assert Utterance("u", np.zeros(shape), sample_rate=8000).load(16000).tolist() == [0] * 2 * shape[0]


def test_a_segment_past_the_end_is_cut(caplog):
    np.testing.assert_allclose(load(tone(), start=0.25, end=0.5), tone()[4000:8000], atol=1e-6)
    assert len(load(tone(), start=0.5, end=1.01)) == 8000
    assert not caplog.records
    assert len(load(tone(), start=0.5, end=7)) == 8000
    assert "ends at 7 s" in caplog.text


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sample_rate": None}, "give sample_rate"),
        ({"sample_rate": 16}, "sample rate is 16"),
        ({"audio": np.array([0, np.nan])}, "NaN"),
        ({"audio": np.zeros((2, 16000))}, r"shape \(2, 16000\)"),
        ({"audio": np.zeros((2, 2, 2))}, "shape"),
        ({"audio": np.zeros(9, complex)}, "type complex"),
        ({"channel": 1}, "has 1 channel"),
        ({"start": 2}, "starts at 2 s"),
        ({"start": 0.5, "end": 0.2}, "runs from"),
    ],
)
def test_bad_samples_are_refused(fields, message):
    with pytest.raises(RecogError, match=f"utterance u: .*{message}"):
        Utterance(**{"id": "u", "audio": tone(), "sample_rate": 16000, **fields}).load(16000)


def test_words_leave_out_marks():
    assert Utterance("u", "u.wav", "<s> GO <SIL> left </s>").words == ["GO", "left"]
    assert Utterance("u", "u.wav").words == []
