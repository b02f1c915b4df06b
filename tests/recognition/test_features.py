import struct
from dataclasses import replace

import kaldiio
import numpy as np
import pytest
import soundfile
import soxr

import recog
from recog.frontend.dynamics import with_dynamics


def test_every_format_holds_the_models_own_features(command, files, tmp_path, talker_model):
    soundfile.write(tmp_path / "tiny.wav", np.full(100, 0.1), 16000)
    (tmp_path / "bad.wav").write_bytes(b"not audio" * 20)
    audio = [*sorted((files / "test").glob("*.wav"))[:3], tmp_path / "tiny.wav"]
    for form in ("npy", "kaldi", "htk"):
        arguments = "--model", files / "model", "--format", form, "-o", tmp_path / form
        status, out, err = command("-q", "features", *audio, tmp_path / "bad.wav", *arguments)
        assert (status, out, err.count("\n")) == (1, "", 2)
    index, archive = (
        kaldiio.load_scp(f"{tmp_path}/kaldi/feats.scp"),
        dict(kaldiio.load_ark(f"{tmp_path}/kaldi/feats.ark")),
    )
    assert list(index) == list(archive) == sorted(path.stem for path in audio)
    for path in audio:
        expected = with_dynamics(talker_model.front_end.statics(soundfile.read(path)[0]))
        htk = (tmp_path / f"htk/{path.stem}.htk").read_bytes()
        assert struct.unpack(">iihh", htk[:12]) == (len(expected), 100_000, 4 * 39, 9)
        stored = np.load(tmp_path / f"npy/{path.stem}.npy")
        for found in (stored, index[path.stem], archive[path.stem], np.frombuffer(htk[12:], ">f4")):
            np.testing.assert_allclose(found.reshape(-1, 39), expected, atol=1e-4)


@pytest.mark.parametrize("scheme", ["mmse", "splice", "fe-joint"])
def test_enhanced_features_are_nearer_to_the_clean_ones(command, files, tmp_path, scheme):
    stereo = () if scheme == "mmse" else ("--stereo", files / "train", files / "train-noisy", "--classes", 64)
    runs = {"clean": ("test",), "noisy": ("test-noisy",), "enhanced": ("test-noisy", "--compensate", scheme, *stereo)}
    found = {}
    for name, (corpus, *options) in runs.items():
        options += "--model", files / "model", "--statics", "-o", tmp_path / name
        assert command("features", files / corpus, *options)[0] == 0
        found[name] = np.concatenate([np.load(path) for path in sorted((tmp_path / name).iterdir())])
    assert found["enhanced"].shape[1] == 13
    assert np.mean((found["enhanced"] - found["clean"]) ** 2) < np.mean((found["noisy"] - found["clean"]) ** 2) / 4


def test_digital_silence_keeps_its_frames_and_leaves_the_rest_alone(talker_model, noisy_talkers):
    plain = noisy_talkers[0]
    padded = replace(plain, audio=np.concatenate([np.zeros(16000), plain.audio]))
    silent = recog.Utterance("z", np.zeros(1600), sample_rate=16000)
    [(_, short)], [(_, long), (_, nothing)] = (
        recog.extract_features(corpus, model=talker_model, compensate="mmse") for corpus in ([plain], [padded, silent])
    )
    assert (len(long), len(nothing)) == (len(short) + 100, 8)
    assert np.median(np.abs(long[100:] - short)) < 0.1


def test_a_scheme_that_changes_the_model_is_refused(talker_model, noisy_talkers):
    with pytest.raises(recog.RecogError, match="vts changes the model"):
        recog.extract_features(noisy_talkers, model=talker_model, compensate="vts")


def test_a_run_that_reads_nothing_keeps_the_old_archive(command, files, tmp_path):
    options = "--model", files / "model", "--format", "kaldi", "-o", tmp_path / "out"
    command("features", files / "test", *options)
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    (tmp_path / "bad.wav").write_bytes(b"not audio" * 20)
    assert command("features", tmp_path / "bad.wav", *options)[0] == 1
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
    assert len(before) == 2


def test_narrowband_audio_is_not_enhanced_with_a_wideband_model(talker_model, noisy_talkers, caplog):
    narrow = replace(noisy_talkers[0], audio=soxr.resample(noisy_talkers[0].audio, 16000, 8000), sample_rate=8000)
    found = dict(recog.extract_features([narrow, noisy_talkers[1]], model=talker_model, compensate="mmse"))
    assert list(found) == [noisy_talkers[1].id]
    assert "narrower band" in caplog.text
