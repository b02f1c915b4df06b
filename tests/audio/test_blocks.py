import os
import tracemalloc

import numpy as np
import pytest
import soundfile
from audio_builders import packed

from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError

RATE = 8000
NOISE = np.random.default_rng(0).uniform(-0.4, 0.4, 12 * RATE + 7).astype(np.float32)
LATE = NOISE * (np.arange(len(NOISE)) > 6 * RATE)


def saved(folder, samples, subtype="PCM_16", form="WAV"):
    soundfile.write(folder / "a.wav", samples, RATE, subtype, format=form)
    return folder / "a.wav"


def joined(utterance, rate=RATE):
    blocks = list(utterance.blocks(rate))
    assert all(b.dtype == np.float32 and b.ndim == 1 and 0 < len(b) < 6 * rate for b in blocks)
    return np.concatenate(blocks)


@pytest.mark.parametrize(
    ("form", "subtype"),
    [("WAV", "PCM_16"), ("WAV", "GSM610"), ("FLAC", "PCM_16"), ("OGG", "VORBIS"), ("MP3", "MPEG_LAYER_III")],
)
def test_blocks_and_duration_agree_with_load(tmp_path, form, subtype):
    path = saved(tmp_path, NOISE, subtype, form)
    for start, end, rate in [(0, None, RATE), (0, None, 11025), (3.1, 11.5, 16000), (11, 12.4, 4000)]:
        utterance = Utterance("a", path, start=start, end=end)
        np.testing.assert_allclose(joined(utterance, rate), utterance.load(rate), atol=1e-5)
        assert utterance.duration() == len(utterance.load(RATE)) / RATE


@pytest.mark.parametrize(
    ("samples", "channel", "expected"),
    [
        (np.c_[NOISE, -NOISE], None, NOISE),
        (np.c_[NOISE, -NOISE], 1, -NOISE),
        (np.c_[0 * NOISE + 0.3, NOISE], None, NOISE),
        # In these two, the first block alone would lead to another decision.
        (np.c_[NOISE, LATE], None, (NOISE + LATE) / 2),
        (NOISE + 30000 * LATE, None, (NOISE + 30000 * LATE) / 32768),
    ],
)
def test_mixing_and_scale_are_decided_once(tmp_path, samples, channel, expected):
    for audio in samples, saved(tmp_path, samples, "FLOAT"):
        utterance = Utterance("a", audio, sample_rate=RATE, channel=channel)
        np.testing.assert_allclose(joined(utterance), expected, atol=1e-6)


def test_part_of_an_array():
    pcm = (NOISE * 32768).astype(np.int16)
    utterance = Utterance("a", pcm, sample_rate=RATE, start=1, end=7.5)
    assert utterance.duration() == 6.5
    np.testing.assert_array_equal(joined(utterance), pcm[RATE:60000] / 32768)


def test_no_samples(tmp_path):
    utterance = Utterance("a", saved(tmp_path, np.zeros((0, 2))))
    assert (utterance.duration(), list(utterance.blocks(16000))) == (0, [])


def test_a_flac_file_that_does_not_state_its_length(tmp_path):
    path = saved(tmp_path, NOISE, form="FLAC")
    data = path.read_bytes()
    path.write_bytes(data[:22] + bytes(4) + data[26:])
    assert Utterance("a", path, start=2).duration() == (len(NOISE) - 2 * RATE) / RATE


def unclosed_wav(folder, seconds, placeholder):
    """Silence in a sparse file, and then one second of noise."""
    path = saved(folder, NOISE[:RATE])
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = placeholder.to_bytes(4, "little")
    with path.open("wb") as file:
        file.write(data[:44])
        file.seek(2 * RATE * (seconds - 1), os.SEEK_CUR)
        file.write(data[44:])
    return path


def test_memory_is_flat(tmp_path):
    utterance = Utterance("a", unclosed_wav(tmp_path, 600, 0))
    next(utterance.blocks(16000))
    tracemalloc.start()
    count = sum(map(len, utterance.blocks(16000)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 600 * 16000
    assert peak < 3e6


@pytest.mark.parametrize(("seconds", "placeholder"), [(150_000, 0x7FFFF000), (300_000, 2**32 - 1), (300_000, 0)])
def test_a_wav_that_outgrew_its_placeholder(tmp_path, seconds, placeholder):
    path = unclosed_wav(tmp_path, seconds, placeholder)
    assert Utterance("a", path).duration() == seconds
    np.testing.assert_allclose(joined(Utterance("a", path, start=seconds - 1)), NOISE[:RATE], atol=1e-4)
    path.unlink()


def test_errors_are_those_of_load(tmp_path):
    for utterance in [
        Utterance("a", NOISE, fault="no audio"),
        Utterance("a", tmp_path / "gone.wav"),
        Utterance("a", saved(tmp_path, np.r_[NOISE, np.nan], "FLOAT")),
        Utterance("a", tmp_path / "a.wav", end=1, channel=1),
        Utterance("a", tmp_path / "a.wav", start=13),
        Utterance("a", NOISE),
    ]:
        with pytest.raises(RecogError) as whole:
            utterance.load(RATE)
        with pytest.raises(RecogError) as in_blocks:
            joined(utterance)
        assert str(in_blocks.value) == str(whole.value)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (16000, 2), (44100, 1), (48000, 2)])
def test_a_piped_mp3_whose_bit_rate_falls_is_read_to_its_end(tmp_path, rate, channels):
    path, samples = tmp_path / "a.mp3", np.r_[NOISE[:10000], np.zeros(50000), NOISE[:10000]]
    soundfile.write(path, np.tile(samples[:, None], channels), rate)
    whole, data = Utterance("a", path).load(rate), path.read_bytes()
    path.write_bytes(data[data.index(data[:2], data.index(b"Xing") + 150) :])
    heard = joined(Utterance("a", path), rate)
    assert Utterance("a", path).duration() == len(heard) / rate
    # Without the first frame, nothing says to drop the encoder's delay.
    np.testing.assert_allclose(heard[1105 : 1105 + len(whole)], whole, atol=1e-4)


@pytest.mark.parametrize(
    ("rate", "writer"),
    [
        (8000, "stereo"),
        (44100, "stereo"),
        (16000, "mono"),
        (22050, "counted"),
        (48000, "counted"),
        (32000, "uncounted"),
    ],
)
def test_a_segment_of_an_mp3_is_that_part_of_the_whole_and_prints_nothing(tmp_path, rate, writer, capfd, monkeypatch):
    path = tmp_path / "a.mp3"
    time = np.arange(8 * rate) / rate
    sweep = 0.3 * np.sin(900 * time**2) + 0.05 * np.random.default_rng(0).standard_normal(len(time)) * (time % 1 < 0.2)
    if writer in ("mono", "stereo"):
        soundfile.write(path, np.c_[sweep, sweep[::-1]] if writer == "stereo" else sweep, rate)
    else:
        path.write_bytes(packed(sweep, rate, "mp3", "libmp3lame", write_xing=str(int(writer == "counted"))))
    whole = Utterance("a", path, channel=0).load(rate)
    # Each seek of libsndfile's reads the file from its start.
    monkeypatch.setattr("recog.audio.libsndfile._ForwardFile.seek", lambda *_: pytest.fail("it sought"))
    for start, end in [(2.2, 3), (4.4, 7.2), (6.6, None)]:
        part = Utterance("a", path, start=start, end=end, channel=0).load(rate)
        np.testing.assert_allclose(part, whole[round(start * rate) : end and round(end * rate)], atol=1e-4)
    assert capfd.readouterr() == ("", "")
