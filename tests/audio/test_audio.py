import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from recog.audio.files import read_audio, read_sample_rate
from recog.support.errors import RecogError

RATE = 16000
TONE = 0.5 * np.sin(2 * np.pi * 440 * np.arange(2 * RATE) / RATE)
# The format, the sample type, the byte order, and the root mean square error to allow.
FORMS = [
    ("WAV", "PCM_U8", "FILE", 1e-2),
    ("WAV", "PCM_16", "FILE", 1e-4),
    ("WAV", "PCM_16", "BIG", 1e-4),
    ("WAV", "PCM_24", "FILE", 1e-6),
    ("WAV", "PCM_32", "FILE", 1e-6),
    ("WAV", "FLOAT", "FILE", 1e-6),
    ("WAV", "ULAW", "FILE", 1e-2),
    ("WAV", "GSM610", "FILE", 5e-2),
    ("WAVEX", "PCM_16", "FILE", 1e-4),
    ("RF64", "PCM_16", "FILE", 1e-4),
    ("W64", "PCM_16", "FILE", 1e-4),
    ("CAF", "PCM_16", "FILE", 1e-4),
    ("AIFF", "PCM_16", "FILE", 1e-4),
    ("AU", "PCM_16", "FILE", 1e-4),
    ("NIST", "PCM_16", "BIG", 1e-4),
    ("NIST", "ULAW", "FILE", 1e-2),
    ("FLAC", "PCM_16", "FILE", 1e-4),
    ("OGG", "VORBIS", "FILE", 5e-2),
    ("OGG", "OPUS", "FILE", 5e-2),
    ("MP3", "MPEG_LAYER_III", "FILE", 5e-2),
]


@pytest.fixture
def path(tmp_path):
    """The extension is wrong on purpose."""
    return tmp_path / "spéech 1.RAW"


def write(path, form="WAV", subtype="PCM_16", endian="FILE", samples=TONE):
    soundfile.write(path, samples, RATE, subtype, endian, form)
    return bytearray(path.read_bytes())


@pytest.mark.parametrize(("form", "subtype", "endian", "error"), FORMS)
def test_each_format_is_read_whole_or_in_part(path, form, subtype, endian, error):
    write(path, form, subtype, endian)
    for start, end, expected in [(0, None, TONE), (0.51, 1.0, TONE[8160:RATE])]:
        samples, rate = read_audio(path, start, end)
        assert rate == read_sample_rate(path) == RATE
        assert samples.shape == (len(expected), 1)
        assert np.std(samples[:, 0] - expected) < error


@pytest.mark.parametrize(("form", "subtype", "endian"), [form[:3] for form in FORMS])
def test_each_format_is_refused_when_cut(path, form, subtype, endian):
    data = write(path, form, subtype, endian)
    for size in (20, len(data) // 2, len(data) - 100):
        path.write_bytes(data[:size])
        with pytest.raises(RecogError, match=r"1.RAW: .*(truncated|damaged)"):
            read_audio(path)


def test_a_late_part_of_a_long_mp3(path):
    write(path, "MP3", "MPEG_LAYER_III", samples=np.tile(TONE, 3))
    assert np.std(read_audio(path, 4.51, 5.0)[0][:, 0] - TONE[8160:RATE]) < 0.05


def test_ogg_cut_between_pages(path):
    data = write(path, "OGG", "OPUS")
    path.write_bytes(data[: data.rindex(b"OggS")])
    with pytest.raises(RecogError, match="truncated"):
        read_audio(path)


@pytest.mark.parametrize("placeholder", [0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_a_piped_wav(path, placeholder):
    data = write(path)
    data[4:8] = data[40:44] = placeholder.to_bytes(4, "little")
    path.write_bytes(data)
    np.testing.assert_allclose(read_audio(path)[0][:, 0], TONE, atol=1e-4)


def test_a_piped_flac(path):
    data = write(path, "FLAC")
    data[22:26] = bytes(4)
    path.write_bytes(data)
    np.testing.assert_allclose(read_audio(path)[0][:, 0], TONE, atol=1e-4)
    np.testing.assert_allclose(read_audio(path, 1.5, 2.1)[0][:, 0], TONE[24000:], atol=1e-4)


@pytest.mark.parametrize("form", ["WAV", "AIFF", "NIST"])
@pytest.mark.parametrize("length", [0, 3])
def test_very_few_samples(path, form, length):
    write(path, form, samples=TONE[:length])
    assert read_audio(path)[0].shape == (length, 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [(None, "cannot be read"), (b"", "is empty"), (b"not audio at all\n" * 20, "is not audio")],
)
def test_what_is_not_audio_is_named(path, data, message):
    if data is not None:
        path.write_bytes(data)
    with pytest.raises(RecogError, match=f"1.RAW: {message}"):
        read_audio(path)


@pytest.mark.parametrize(
    "head", [b"\0\0\0\x20ftypM4A ", b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n"]
)
def test_without_ffmpeg_the_remedy_is_given(path, head, monkeypatch):
    monkeypatch.setenv("PATH", str(path.parent))
    path.write_bytes(head)
    with pytest.raises(RecogError, match="install ffmpeg"):
        read_audio(path)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_m4a_through_ffmpeg(path):
    write(path)
    packed = path.with_name("a.m4a")
    subprocess.run(["ffmpeg", "-v", "error", "-f", "wav", "-i", path, "-c:a", "alac", packed], check=True)
    np.testing.assert_allclose(read_audio(packed)[0][:, 0], TONE, atol=1e-4)
    packed.write_bytes(packed.read_bytes()[:500])
    with pytest.raises(RecogError, match="ffmpeg cannot read"):
        read_audio(packed)
