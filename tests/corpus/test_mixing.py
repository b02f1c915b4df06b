import errno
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
from recog.corpus.mixing import add_noise, mix
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError

RATE = 16000


def hiss(name, level=0.05, length=4000, **labels):
    samples = level * np.random.default_rng(zlib.crc32(name.encode())).standard_normal(length)
    return Utterance(name, samples.astype(np.float32), sample_rate=RATE, **labels)


def root_mean_square(*parts):
    return np.sqrt(np.mean(np.concatenate(parts).astype(np.float64) ** 2))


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
        stretch = np.resize(np.roll(NOISE.audio, -zlib.crc32(clean.id.encode())), len(clean.audio))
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
    assert "1 silent utterance: mute" in caplog.text


@pytest.mark.parametrize("snr", [np.nan, np.inf, -np.inf, -1e4])
def test_an_impossible_snr_is_refused(snr):
    with pytest.raises(RecogError, match="finite number of decibels"):
        add_noise(CORPUS, NOISE, snr=snr)


def test_silent_noise_is_refused():
    with pytest.raises(RecogError, match="hush: is silent"):
        add_noise(CORPUS, hiss("hush", 0), snr=10)


def test_the_written_corpus_reads_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = mix(CORPUS, noise=NOISE, snr=10, output="new/noisy set")
    assert folder == tmp_path / "new/noisy set"
    assert (folder / "wav.scp").read_text().splitlines()[0] == f"a1 {folder}/wav/a1.wav"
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
    assert sorted(path.name for path in volume.iterdir()) == ["lost+found", "text", "utt2spk", "wav", "wav.scp"]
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
sound = Utterance("stale", np.full(800, 0.1), sample_rate=8000)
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
    result = CliRunner().invoke(app, "a1.wav b1.wav --noise noise.wav --snr -5 --output out --seed 7")
    assert (result.exit_code, result.stdout) == (0, f"{tmp_path / 'out'}\n")
    expected = mix(["a1.wav", "b1.wav"], noise="noise.wav", snr=-5, output="expected", seed=7)
    assert contents(tmp_path / "out") == contents(expected)
