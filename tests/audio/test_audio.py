import io
import os
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest
import soundfile
from audio_builders import packed
from hypothesis import given
from hypothesis import strategies as st

from recog.audio.files import read_audio
from recog.corpus.utterance import Utterance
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
        assert rate == RATE
        assert samples.shape == (len(expected), 1)
        assert np.std(samples[:, 0] - expected) < error


@pytest.mark.parametrize(("form", "subtype", "endian"), [form[:3] for form in FORMS])
def test_each_format_gives_what_it_holds_when_cut(path, form, subtype, endian, warned, capfd):
    data = write(path, form, subtype, endian, np.tile(TONE, 10))
    whole = read_audio(path)[0]
    assert not warned()
    path.write_bytes(data[: len(data) * 3 // 4])
    held = read_audio(path)[0]
    assert 0.5 < len(held) / len(whole) < 0.8
    np.testing.assert_allclose(held[:-1000], whole[: len(held) - 1000], atol=1e-4)
    assert "1.RAW: is cut short" in warned()
    assert not capfd.readouterr().err
    path.write_bytes(data[:20])
    with pytest.raises(RecogError, match=r"1.RAW: is (damaged|not audio)"):
        read_audio(path)


@pytest.mark.parametrize(("form", "subtype", "endian"), [form[:3] for form in FORMS])
def test_ordinary_files_are_exactly_what_libsndfile_reads(path, form, subtype, endian, monkeypatch):
    monkeypatch.setitem(sys.modules, "recog.audio.ffmpeg", None)
    data = write(path, form, subtype, endian)
    with soundfile.SoundFile(io.BytesIO(data)) as sound:
        np.testing.assert_array_equal(read_audio(path)[0][:, 0], sound.read(sound.frames, "float32"))


def test_so_is_a_tagged_mp3_that_does_not_count_its_frames(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "recog.audio.ffmpeg", None)
    path.write_bytes(data := packed(TONE, RATE, "mp3", "libmp3lame", write_xing="0"))
    with soundfile.SoundFile(io.BytesIO(data)) as sound:
        np.testing.assert_array_equal(read_audio(path)[0][:, 0], sound.read(sound.frames, "float32"))


def test_what_follows_damage_keeps_its_time(path, warned):
    data = write(path, "FLAC", samples=np.tile(TONE, 6))
    data[len(data) // 2 : len(data) // 2 + 500] = bytes(500)
    path.write_bytes(data)
    samples = read_audio(path)[0][:, 0]
    assert len(samples) == 12 * RATE
    np.testing.assert_allclose(samples[-len(TONE) :], TONE, atol=1e-4)
    assert "damaged" in warned()


def test_pyav_is_not_imported_for_them(path):
    write(path, "MP3", "MPEG_LAYER_III")
    code = "import recog, sys; recog.Utterance('a', sys.argv[1]).load(8000); print('av' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "False"


def test_a_late_part_of_a_long_mp3(path):
    write(path, "MP3", "MPEG_LAYER_III", samples=np.tile(TONE, 3))
    assert np.std(read_audio(path, 4.51, 5.0)[0][:, 0] - TONE[8160:RATE]) < 0.05


def test_ogg_with_no_last_page(path, warned):
    data = write(path, "OGG", "OPUS", samples=np.tile(TONE, 3))
    path.write_bytes(data[: data.rindex(b"OggS")])
    assert len(read_audio(path)[0]) > 4.9 * RATE
    assert "cut short" in warned()


def test_a_header_that_claims_a_little_too_much(path, warned):
    path.write_bytes(write(path)[:-726])
    np.testing.assert_allclose(read_audio(path)[0][:, 0], TONE[:-363], atol=1e-4)
    assert "cut short" in warned()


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


PACKINGS = [
    ("ipod", "aac"),
    ("ipod", "alac"),
    ("mp4", "aac"),
    ("adts", "aac"),
    ("webm", "libopus"),
    ("matroska", "flac"),
    ("caf", "alac"),
    ("ogg", "flac"),
    ("wav", "g722"),
    ("wav", "libmp3lame"),
    ("asf", "wmav2"),
    ("mpegts", "mp2"),
    ("wv", "wavpack"),
]


def level(samples):
    """The amplitude of the tone, whatever its phase."""
    return 2 * abs(np.mean(samples * np.exp(2j * np.pi * 440 * np.arange(len(samples)) / RATE)))


@pytest.mark.parametrize(("container", "codec"), PACKINGS)
def test_other_formats_need_no_program(path, container, codec, warned, monkeypatch):
    monkeypatch.setenv("PATH", "")
    path.write_bytes(packed(np.tile(TONE, 4), RATE, container, codec))
    whole = Utterance("a", path).load(RATE)
    assert len(whole) / RATE == pytest.approx(8, abs=0.15)
    assert level(whole[RATE:-RATE]) == pytest.approx(0.5, abs=0.05)
    part = Utterance("a", path, start=5.01, end=6).load(RATE)
    lags = range(-16, 17) if container == "webm" else [0]  # its clock counts whole milliseconds
    assert min(abs(part[200:-200] - whole[80360 + lag : 95800 + lag]).max() for lag in lags) < 0.05
    assert not warned()


def test_aac_after_an_id3_tag(path):
    path.write_bytes(b"ID3\4\0\0\0\0\0\x10" + bytes(16) + packed(TONE, RATE, "adts", "aac"))
    assert level(Utterance("a", path).load(RATE)) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("container", "codec"), [("matroska", "flac"), ("webm", "libopus"), ("wv", "wavpack")])
def test_other_formats_give_what_they_hold_when_cut(path, container, codec, warned):
    data = packed(np.tile(TONE, 4), RATE, container, codec)
    path.write_bytes(data[: len(data) // 2])
    assert Utterance("a", path).duration() == pytest.approx(4, abs=1)
    assert "cut short" in warned()


@pytest.mark.parametrize(("second_rate", "second_seconds"), [(RATE, 2), (RATE, 0.5), (48000, 2)])
@pytest.mark.parametrize(
    ("container", "codec", "options"),
    [
        ("mp3", "libmp3lame", {}),
        ("mp3", "libmp3lame", {"write_xing": "0"}),
        ("ogg", "libopus", {}),
        ("wav", "pcm_s16le", {}),
        ("flac", "flac", {}),
        ("adts", "aac", {}),
        ("ipod", "aac", {}),
        ("webm", "libopus", {}),
    ],
)
def test_joined_files_are_read_whole(path, container, codec, options, second_rate, second_seconds, warned, capfd):
    second = 0.2 * np.sin(2 * np.pi * 440 * np.arange(second_seconds * second_rate) / second_rate)
    first = packed(np.tile(TONE, 6), RATE, container, codec, **options)
    path.write_bytes(first + packed(second, second_rate, container, codec, **options))
    samples = Utterance("a", path).load(RATE)
    assert len(samples) / RATE == pytest.approx(12 + second_seconds, abs=0.3)
    assert level(samples[-6000:-2000]) == pytest.approx(0.2, abs=0.03)
    assert not warned() + capfd.readouterr().err


@pytest.mark.parametrize("container", ["mp4", "matroska"])
def test_a_late_track_keeps_the_time_of_its_video(path, container):
    path.write_bytes(packed(TONE, RATE, container, "aac", late=4))
    for start in 0, 3:
        samples = Utterance("a", path, start=start).load(RATE)
        assert start + np.argmax(abs(samples) > 0.2) / RATE == pytest.approx(4, abs=0.07)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_m4a_from_a_named_pipe(path):
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[packed(TONE, RATE, "ipod", "alac")], daemon=True).start()
    np.testing.assert_allclose(read_audio(path)[0][:, 0], TONE, atol=1e-4)


def test_compressed_mu_law_sphere_names_the_remedy(path):
    fields = b"sample_rate -i 8000\nchannel_count -i 1\nsample_coding -s27 ulaw,embedded-shorten-v2.00\nend_head\n"
    path.write_bytes((b"NIST_1A\n   1024\n" + fields).ljust(1024) + b"ajkg\2" + bytes(100))
    with pytest.raises(RecogError, match="sph2pipe"):
        read_audio(path)


@pytest.mark.parametrize("first", [0, -1, -1025, -3585])
def test_samples_with_no_header_need_a_rate(path, first, capfd):
    pcm = np.r_[first, 144, TONE * 32767].astype("<i2")
    path.write_bytes(pcm.tobytes())
    np.testing.assert_array_equal(Utterance("a", path, sample_rate=8000).load(8000), pcm / 32768)
    with pytest.raises(RecogError, match="give --rate"):
        read_audio(path)
    assert not capfd.readouterr().err


@pytest.mark.parametrize(("container", "codec"), [*PACKINGS, ("mp3", "libmp3lame")])
def test_a_header_overrides_the_given_rate(path, container, codec):
    path.write_bytes(packed(TONE, RATE, container, codec))
    assert Utterance("a", path, sample_rate=11025).native_rate() in (RATE, 48000)


def test_rate_on_the_command_line(command, files, unseen_talkers, tmp_path):
    spoken = unseen_talkers[0]
    (spoken.load(RATE) * 32767).astype("<i2").tofile(tmp_path / "a.raw")
    arguments = "-q", "decode", tmp_path, "--model", files / "model", "--lm", files / "words"
    assert command(*arguments, "--rate", RATE)[:2] == (0, f"a {spoken.text}\n")
    status, _, err = command(*arguments)
    assert status == 1 and "give --rate" in err


@pytest.mark.parametrize(("container", "codec"), [("wav", "pcm_s16le"), ("ipod", "aac")])
def test_one_opening_gives_the_rate_the_length_and_the_samples(path, container, codec):
    path.write_bytes(packed(TONE, RATE, container, codec))
    with mock.patch("builtins.open", wraps=open) as opened, Utterance("a", path).open() as audio:
        assert (audio.rate, audio.seconds) == (RATE, 2)
        assert len(audio.load(RATE)) / RATE == audio.seconds
    assert [call.args[0] for call in opened.call_args_list].count(path) == 1


@pytest.mark.parametrize(("container", "codec"), [("wav", "pcm_s16le"), ("flac", "flac"), *PACKINGS[:5]])
@given(place=st.integers(0, 600), patch=st.binary(min_size=1, max_size=4))
def test_damage_gives_samples_or_one_line(tmp_path_factory, container, codec, place, patch):
    data = bytearray(packed(TONE[:4000], RATE, container, codec))
    data[place : place + len(patch)] = patch
    path = tmp_path_factory.mktemp("damaged") / "a"
    path.write_bytes(data)
    try:
        assert np.isfinite(read_audio(path)[0]).all()
    except RecogError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)


def test_a_tag_that_is_not_utf8_is_no_obstacle(tmp_path):
    data = packed(np.zeros(16000), 16000, "matroska", "pcm_s16le")
    assert b"Lavf" in data  # the start of the encoder's tag
    (tmp_path / "latin.mka").write_bytes(data.replace(b"Lavf", b"\xe9t\xe9!"))
    samples, rate = read_audio(tmp_path / "latin.mka")
    assert (samples.shape, rate) == ((16000, 1), 16000)
