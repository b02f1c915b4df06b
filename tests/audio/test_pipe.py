import io
import os

import numpy as np
import pytest
import soundfile
from audio_builders import packed

from recog.audio.pipe import read_pipe
from recog.support.errors import RecogError

RATE = 8000
NOISE = np.random.default_rng(0).uniform(-1, 1, 1001) ** 3
PCM = (NOISE * 32767).astype("<i2")


class Trickle(io.BytesIO):
    def __init__(self, data, size):
        super().__init__(data)
        self.size = size

    def read1(self, size):
        return super().read1(min(size, self.size))


def encoded(samples=PCM, form="WAV", subtype="PCM_16", endian="FILE", rate=RATE):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, endian, form)
    return file.getvalue()


def heard(data, size=7, sample_rate=None, channel=None):
    rate, blocks = read_pipe(Trickle(data, size), sample_rate=sample_rate, channel=channel)
    samples = np.concatenate([np.zeros(0, np.float32), *blocks])
    assert (rate, samples.dtype) == (RATE, np.float32)
    return samples


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"])
@pytest.mark.parametrize(("form", "endian"), [("WAV", "FILE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")])
def test_each_encoding_matches_libsndfile(form, endian, subtype):
    data = encoded(NOISE[:-1], form, subtype, endian)
    expected = soundfile.read(io.BytesIO(data), dtype="float32")[0]
    np.testing.assert_array_equal(heard(data, 61, sample_rate=44100), expected)


@pytest.mark.parametrize("first", [0, -1, -1025, -3585])
def test_raw_samples_even_if_they_start_like_mp3_or_aac(first):
    pcm = np.r_[first, 144, PCM].astype("<i2")
    np.testing.assert_array_equal(heard(pcm.tobytes() + b"\1", sample_rate=RATE), pcm / 32768)


@pytest.mark.parametrize("placeholder", [0, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_placeholder_lengths(placeholder):
    data = bytearray(encoded())
    data[4:8] = data[40:44] = placeholder.to_bytes(4, "little")
    np.testing.assert_array_equal(heard(data), PCM / 32768)


@pytest.mark.parametrize("length", [0, 100])
def test_other_chunks_are_not_samples(length):
    data, note = encoded(PCM[:length]), b"LIST\5\0\0\0hello\0"
    body = data[8:36] + note + data[36:] + note
    np.testing.assert_array_equal(heard(b"RIFF" + len(body).to_bytes(4, "little") + body), PCM[:length] / 32768)


def test_channels():
    for other in 0 * PCM, -PCM:
        np.testing.assert_array_equal(heard(encoded(np.c_[PCM, other])), PCM / 32768)
        np.testing.assert_array_equal(heard(encoded(np.c_[PCM, other]), channel=1), other / 32768)


def test_the_mix_does_not_depend_on_the_chunks():
    data = encoded(np.c_[PCM, PCM[::-1], PCM * (np.arange(len(PCM)) > 500)].astype(np.int16))
    for size in 1, 13, 1000:
        np.testing.assert_array_equal(heard(data, size), heard(data, len(data)))


@pytest.mark.parametrize("buffering", [0, -1])
def test_samples_come_while_the_pipe_is_open(buffering):
    reading, writing = os.pipe()
    with open(reading, "rb", buffering) as source, open(writing, "wb", 0) as sink:
        sink.write(encoded()[:49])
        _, blocks = read_pipe(source, sample_rate=None, channel=None)
        np.testing.assert_array_equal(next(blocks), PCM[:2] / 32768)
        sink.write(encoded()[49:50])
        np.testing.assert_array_equal(next(blocks), PCM[2:3] / 32768)


@pytest.mark.parametrize(
    ("form", "subtype"),
    [
        ("FLAC", "PCM_16"),
        ("OGG", "VORBIS"),
        ("NIST", "PCM_16"),
        ("AIFF", "PCM_16"),
        ("WAV", "GSM610"),
        ("MP3", "MPEG_LAYER_III"),
    ],
)
def test_other_containers_match_libsndfile(form, subtype):
    data = encoded(np.tile(NOISE, 8) / 2, form, subtype)
    expected = soundfile.read(io.BytesIO(data), 8 * len(NOISE))[0]
    np.testing.assert_allclose(heard(data, 61, sample_rate=44100)[: len(expected)], expected, atol=1e-4)


def test_m4a_whose_index_comes_last():
    np.testing.assert_allclose(heard(packed(NOISE, RATE, "ipod", "alac")), NOISE, atol=1e-4)


@pytest.mark.parametrize(("container", "codec"), [("ogg", "libopus"), ("mp3", "libmp3lame"), ("adts", "aac")])
def test_joined_streams_come_live_and_whole(container, codec, warned):
    stream = Trickle(2 * packed(np.tile(NOISE, 80), RATE, container, codec), 500)
    rate, blocks = read_pipe(stream, sample_rate=None, channel=None)
    count = len(next(blocks))
    assert stream.tell() < len(stream.getvalue()) / 4
    assert (count + sum(map(len, blocks))) / rate == pytest.approx(20, abs=0.5)
    assert not warned()


def test_a_cut_stream_gives_what_it_holds(warned):
    np.testing.assert_array_equal(heard(encoded()[:-10]), PCM[:-5] / 32768)
    assert "standard input: is cut short" in warned()


def test_faults_are_named():
    for data, channel, message in [
        (b"", None, "is empty"),
        (PCM.tobytes(), None, "give --rate"),
        (encoded()[:30], None, "cut short"),
        (encoded(), 1, "has 1 channel"),
        (encoded(np.r_[NOISE, np.nan], subtype="FLOAT"), None, "NaN"),
        (encoded(NOISE * 30000, subtype="FLOAT"), None, "full scale is 1"),
    ]:
        with pytest.raises(RecogError, match=f"standard input: .*{message}"):
            heard(data, channel=channel)
