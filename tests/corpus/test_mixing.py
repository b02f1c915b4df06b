import errno
import shutil
import subprocess
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer
from typer.testing import CliRunner

from recog.cli.mix import mix as mix_command
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise, corrupt, mix
from recog.corpus.rooms import Room
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError

RATE = 16000


def hiss(name, level=0.05, length=4000, **labels):
    samples = level * np.random.default_rng(zlib.crc32(name.encode())).standard_normal(length)
    return Utterance(name, samples.astype(np.float32), sample_rate=RATE, **labels)


def root_mean_square(*parts):
    return np.concatenate([part.astype(np.float64) - part.mean() for part in parts]).std()


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "wav").iterdir()}


NOISE = hiss("noise", 0.2, 3001)
CORPUS = [
    hiss("a1", 0.01, 2000, text="ONE TWO", speaker="ann"),
    hiss("a2", 0.08, 7000, text="", speaker="ann"),
    hiss("b1", 0.03, text="ÉTÉ", speaker="bob"),
]


def test_each_speaker_hears_one_level_and_each_utterance_its_own_stretch():
    ann = root_mean_square(CORPUS[0].audio, CORPUS[1].audio)
    levels = [ann, ann, root_mean_square(CORPUS[2].audio)]
    for clean, noisy, level in zip(CORPUS, add_noise(CORPUS, NOISE, snr=20), levels, strict=True):
        stretch = np.resize(np.roll(NOISE.audio - NOISE.audio.mean(), -zlib.crc32(clean.id.encode())), len(clean.audio))
        expected = clean.audio + stretch * level / 10 / root_mean_square(NOISE.audio)
        np.testing.assert_allclose(noisy.audio, expected, atol=1e-7)
        assert (noisy.id, noisy.text, noisy.speaker) == (clean.id, clean.text, clean.speaker)


def test_utterances_without_speakers_get_their_own_levels():
    corpus = [hiss("quiet", 0.001, 3001), hiss("loud", 0.1, 3001), hiss("other", 0.02, 3001, speaker="loud")]
    for clean, noisy in zip(corpus, add_noise(corpus, NOISE, snr=-6), strict=True):
        ratio = root_mean_square(clean.audio) / root_mean_square(noisy.audio - clean.audio)
        assert 20 * np.log10(ratio) == pytest.approx(-6, abs=1e-3)


def test_the_stretch_depends_on_the_seed_and_not_on_the_company():
    *_, in_company = add_noise(CORPUS, NOISE, snr=5, seed=3)
    [alone] = add_noise(CORPUS[2:], NOISE, snr=5, seed=3)
    [reseeded] = add_noise(CORPUS[2:], NOISE, snr=5, seed=-4)
    np.testing.assert_array_equal(alone.audio, in_company.audio)
    assert not np.array_equal(alone.audio, reseeded.audio)


def test_noise_is_resampled_to_each_utterance():
    hum = Utterance("hum", 0.5 * np.sin(2 * np.pi * 1000 * np.arange(44100) / 44100), sample_rate=44100)
    corpus = [replace(hiss(f"at{rate}", length=rate), sample_rate=rate) for rate in (8000, 16000)]
    for clean, noisy in zip(corpus, add_noise(corpus, hum, snr=0), strict=True):
        assert noisy.sample_rate == clean.sample_rate
        assert np.abs(np.fft.rfft(noisy.audio - clean.audio)).argmax() == 1000


def test_an_unreadable_utterance_is_reported_once_and_skipped(tmp_path, caplog):
    corpus = [Utterance("gone", tmp_path / "gone.wav", speaker="ann"), *CORPUS]
    assert [u.id for u in add_noise(corpus, NOISE, snr=10)] == ["a1", "a2", "b1"]
    [record] = caplog.records
    assert record.levelname == "ERROR" and "gone.wav" in record.getMessage()


def test_silent_speech_stays_silent_with_a_warning(caplog):
    [noisy] = add_noise([hiss("mute", 0)], NOISE, snr=10)
    assert not noisy.audio.any()
    assert "1 utterance in which the speech or the noise is silent: mute" in caplog.text


@pytest.mark.parametrize("snr", [np.nan, np.inf, -np.inf, -1e4])
def test_an_impossible_snr_is_refused(snr):
    with pytest.raises(RecogError, match="finite number of decibels"):
        add_noise(CORPUS, NOISE, snr=snr)


def test_silent_noise_is_refused():
    for offset in 0, 0.1:
        with pytest.raises(RecogError, match="hush: is silent"):
            add_noise(CORPUS, shifted(hiss("hush", 0), offset), snr=10)


def shifted(utterance, offset):
    return replace(utterance, audio=utterance.audio + np.float32(offset))


def measured_snr(clean, noisy):
    return 20 * np.log10(root_mean_square(clean) / root_mean_square(noisy - clean))


def test_by_utterance_every_snr_is_exact_though_speech_and_noise_vary():
    swelling = replace(NOISE, audio=np.linspace(0, 1, 30000) * hiss("swell", length=30000).audio)
    for clean, noisy in zip(CORPUS, add_noise(CORPUS, swelling, snr=5, snr_by="utterance"), strict=True):
        assert measured_snr(clean.audio, noisy.audio) == pytest.approx(5, abs=1e-3)


def test_by_active_speech_pauses_do_not_lower_the_noise():
    speech = hiss("speech", length=10 * RATE)
    padded = replace(speech, audio=np.pad(speech.audio, 10 * RATE))
    [noisy] = add_noise([padded], NOISE, snr=5, snr_by="active")
    ratio = root_mean_square(speech.audio) / root_mean_square(noisy.audio - padded.audio)
    # The hangover and the envelope's decay add about 0.27 s to the 10 s of speech.
    assert 20 * np.log10(ratio) == pytest.approx(5 + 10 * np.log10(10.27 / 10), abs=0.02)


def test_an_unknown_measure_is_refused():
    with pytest.raises(RecogError, match="--snr-by is peak; choose from speaker, utterance, active"):
        add_noise(CORPUS, NOISE, snr=5, snr_by="peak")


@pytest.mark.parametrize("snr_by", ["speaker", "utterance", "active"])
@pytest.mark.parametrize("room", [None, Room(0.99 ** np.arange(500), RATE)])
def test_constant_offsets_are_not_power(snr_by, room):
    noise = replace(NOISE, sample_rate=22050)
    [expected] = corrupt(CORPUS[2:], room=room, noise=noise, snr=10, snr_by=snr_by)
    [noisy] = corrupt([shifted(CORPUS[2], 0.25)], room=room, noise=shifted(noise, -0.5), snr=10, snr_by=snr_by)
    np.testing.assert_allclose(noisy.audio - 0.25, expected.audio, atol=1e-6)


@pytest.mark.parametrize(("level", "snr"), [(1e-7, 30), (3e-4, 30), (0.05, 70)])
def test_rounding_never_changes_the_snr(tmp_path, level, snr):
    clean = hiss("quiet", level, 3001)
    [written] = read_corpus(mix([clean], noise=NOISE, snr=snr, output=tmp_path))
    assert measured_snr(clean.audio, written.load(RATE)) == pytest.approx(snr, abs=0.05)


def test_quiet_speech_survives_a_room(tmp_path):
    clean = hiss("quiet", 1e-6)
    [written] = read_corpus(mix([clean], room=Utterance("r", np.ones(1), sample_rate=RATE), output=tmp_path))
    np.testing.assert_allclose(written.load(RATE), clean.audio, atol=1e-11)


def test_a_moved_set_reads_its_own_audio(tmp_path, caplog):
    moved = mix(CORPUS, noise=NOISE, snr=0, output=tmp_path / "noisy").rename(tmp_path / "snr0")
    assert {Path(u.audio).parent for u in read_corpus(moved)} == {moved / "wav"}
    mix(CORPUS, noise=NOISE, snr=30, output=tmp_path / "noisy")
    assert {Path(u.audio).parent for u in read_corpus(moved)} == {moved / "wav"}
    assert "seems to have been moved or copied" in caplog.text


def test_a_list_that_was_pointed_at_other_audio_is_obeyed(tmp_path):
    folder = mix(CORPUS, noise=NOISE, snr=0, output=tmp_path / "noisy")
    enhanced = shutil.copytree(folder / "wav", tmp_path / "enhanced/wav")
    (folder / "wav.scp").write_text((folder / "wav.scp").read_text().replace(str(folder / "wav"), str(enhanced)))
    assert {Path(u.audio).parent for u in read_corpus(folder)} == {enhanced}


def test_the_written_corpus_reads_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = mix(CORPUS, noise=NOISE, snr=10, output="new/noisy set")
    assert folder == tmp_path / "new/noisy set"
    assert (folder / "wav.scp").read_text().splitlines()[0] == f"a1 {folder}/wav/a1.wav"
    assert (folder / "spk2utt").read_text() == "ann a1 a2\nbob b1\n"
    for written, noisy in zip(read_corpus(folder), add_noise(CORPUS, NOISE, snr=10), strict=True):
        assert (written.id, written.text, written.speaker) == (noisy.id, noisy.text, noisy.speaker)
        assert soundfile.info(written.audio).subtype == "PCM_16"
        np.testing.assert_allclose(written.load(RATE), noisy.audio, atol=0.5 / 32768)


def test_unknown_labels_are_not_invented(tmp_path):
    folder = mix([hiss("bare")], noise=NOISE, snr=10, output=tmp_path)
    assert sorted(path.name for path in folder.iterdir()) == ["wav", "wav.scp"]


def test_loud_mixtures_are_not_clipped(tmp_path, caplog):
    [noisy] = add_noise(CORPUS[2:], NOISE, snr=-30)
    [written] = read_corpus(mix(CORPUS[2:], noise=NOISE, snr=-30, output=tmp_path))
    assert np.abs(noisy.audio).max() > 2
    np.testing.assert_array_equal(written.load(RATE), noisy.audio)
    assert "floating-point WAV is used: b1" in caplog.text


def test_a_mixture_too_loud_to_load_is_turned_down(caplog):
    [noisy] = add_noise(CORPUS[2:], NOISE, snr=-60)
    assert np.abs(noisy.load(RATE)).max() == 1
    assert "b1: the mixture is far above full scale" in caplog.text


def test_awkward_ids_get_distinct_files_inside_the_output(tmp_path):
    names = ["../../up", "a/b", "a_b", "A_B", "a\\b", "..", "零", "一", "x" * 300, "x" * 301]
    folder = mix([hiss(name) for name in names], noise=NOISE, snr=10, output=tmp_path / "out")
    written = read_corpus(folder)
    assert [u.id for u in written] == sorted(names)
    assert {Path(u.audio).parent for u in written} == {folder / "wav"}
    assert len({name.lower() for name in contents(folder)}) == len(names)
    assert list(tmp_path.iterdir()) == [folder]


def test_an_occupied_output_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for output in tmp_path, tmp_path / "notes":
        with pytest.raises(RecogError, match="not an empty folder"):
            mix(CORPUS, noise=NOISE, snr=10, output=output)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failed_run_leaves_nothing(tmp_path, monkeypatch):
    with pytest.raises(RecogError, match="no utterance could be read"):
        mix([Utterance("gone", tmp_path / "gone.wav")], noise=NOISE, snr=10, output=tmp_path / "out")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("scipy.io.wavfile.write", interrupt)
    with pytest.raises(KeyboardInterrupt):
        mix(CORPUS, noise=NOISE, snr=10, output=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_an_empty_output_is_filled_and_never_replaced(tmp_path, monkeypatch):
    """Nothing can be renamed onto a mount point, or into it from outside, and its parent may be read-only."""

    def refuse(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    volume = tmp_path / "volume"
    (volume / "lost+found").mkdir(parents=True)
    before = volume.stat().st_ino, tmp_path.stat().st_mtime_ns
    for function in "rename", "replace":
        monkeypatch.setattr(f"os.{function}", refuse)
    monkeypatch.chdir(volume)
    mix(CORPUS, noise=NOISE, snr=10, output=".")
    assert (volume.stat().st_ino, tmp_path.stat().st_mtime_ns) == before
    assert sorted(path.name for path in volume.iterdir()) == [
        "lost+found",
        "spk2utt",
        "text",
        "utt2spk",
        "wav",
        "wav.scp",
    ]
    assert [u.id for u in read_corpus(volume)] == ["a1", "a2", "b1"]


STALLING_MIX = """
import sys
import numpy as np
from scipy.io import wavfile
from recog.corpus.mixing import Utterance, mix

def write_and_stall(*arguments, write=wavfile.write):
    write(*arguments)
    print("written", flush=True)
    sys.stdin.read()

wavfile.write = write_and_stall
sound = Utterance("stale", 0.1 * np.sin(np.arange(800)), sample_rate=8000)
mix([sound], noise=sound, snr=10, output=sys.argv[1])
"""


def test_a_killed_run_hides_nothing_and_the_next_starts_afresh(tmp_path):
    output = tmp_path / "out"
    arguments = [sys.executable, "-c", STALLING_MIX, output]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout.readline() == "written\n"
        with pytest.raises(RecogError, match="is being written by another run"):
            mix(CORPUS, noise=NOISE, snr=10, output=output)
        run.kill()
    assert not list(tmp_path.rglob(".*"))

    for folder in output, tmp_path:
        with pytest.raises(RecogError, match="out: is from a `recog mix` that has not finished"):
            read_corpus(folder)
    with pytest.raises(RecogError, match=r"stale\.wav, which is to be read"):
        mix(output / "wav", noise=NOISE, snr=10, output=output)
    (output / "notes").write_text("mine")
    with pytest.raises(RecogError, match="not an empty folder"):
        mix(CORPUS, noise=NOISE, snr=10, output=output)
    (output / "notes").unlink()
    assert list(contents(output)) == ["stale.wav"]

    mix(CORPUS, noise=NOISE, snr=10, output=output)
    assert sorted(contents(output)) == ["a1.wav", "a2.wav", "b1.wav"]
    assert [u.id for u in read_corpus(output)] == ["a1", "a2", "b1"]


def test_the_command_writes_what_the_function_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for utterance in NOISE, *CORPUS:
        soundfile.write(f"{utterance.id}.wav", utterance.audio, RATE)
    app = typer.Typer()
    app.command()(mix_command)
    result = CliRunner().invoke(app, "a1.wav b1.wav --noise noise.wav --snr -5 --snr-by active --output out --seed 7")
    assert (result.exit_code, result.stdout) == (0, f"{tmp_path / 'out'}\n")
    expected = mix(["a1.wav", "b1.wav"], noise="noise.wav", snr=-5, snr_by="active", output="expected", seed=7)
    assert contents(tmp_path / "out") == contents(expected)
