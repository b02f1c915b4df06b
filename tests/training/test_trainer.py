import errno
import logging
import os
from dataclasses import replace

import numpy as np
import pytest

import recog
from recog import RecogError, Utterance
from recog.corpus.synthetic import LEXICON
from recog.support.cache import cache_folder
from recog.training import iteration

SMALL = {"lexicon": LEXICON, "states": 80, "gaussians": 120, "preset": "fast"}


def bytes_of(model, folder):
    model.save(folder / "model")
    return (folder / "model").read_bytes()


@pytest.fixture(scope="module")
def expected(talker_speech, tmp_path_factory):
    return bytes_of(recog.train(talker_speech, jobs=1, **SMALL), tmp_path_factory.mktemp("expected"))


def test_the_model_is_the_same_for_any_order_and_any_workers(talker_speech, expected, tmp_path):
    assert bytes_of(recog.train(talker_speech[::-1], jobs=3, **SMALL), tmp_path) == expected
    assert not list((cache_folder() / "training").iterdir())


def interrupted(speech, monkeypatch, after, **options):
    def split(hmm, total, generator, calls=[]):  # noqa: B006
        calls.append(total)
        if len(calls) > after:
            raise KeyboardInterrupt
        return original(hmm, total, generator)

    original = iteration.split
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(iteration, "split", split)
        recog.train(speech, **SMALL | options)


@pytest.mark.parametrize("after", [0, 4, 12])
def test_an_interrupted_run_resumes_and_gives_the_same_model(
    talker_speech, expected, tmp_path, monkeypatch, caplog, after
):
    interrupted(talker_speech, monkeypatch, after)
    caplog.set_level(logging.INFO)
    caplog.clear()
    assert bytes_of(recog.train(talker_speech, **SMALL), tmp_path) == expected
    assert ("pass 1 of" in caplog.text) == (after == 0)


def test_adaptive_training_resumes_too(talker_speech, tmp_path, monkeypatch):
    options = {"adaptive": "vts+cmllr"}
    whole = bytes_of(recog.train(talker_speech[:36], **SMALL | options), tmp_path)
    interrupted(talker_speech[:36], monkeypatch, 14, **options)
    assert bytes_of(recog.train(talker_speech[:36], **SMALL | options), tmp_path) == whole


@pytest.mark.parametrize("pattern", ["*.shard", "*.alignment", "checkpoint"])
def test_a_damaged_cache_is_rebuilt(talker_speech, expected, tmp_path, monkeypatch, pattern):
    interrupted(talker_speech, monkeypatch, 4)
    for file in (cache_folder() / "training").glob(f"*/{pattern}"):
        file.write_bytes(file.read_bytes()[:500])
    assert bytes_of(recog.train(talker_speech, **SMALL), tmp_path) == expected


def test_a_full_disk_is_one_clear_error_and_the_run_resumes(talker_speech, expected, tmp_path, monkeypatch, caplog):
    calls = []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) > 20:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(RecogError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        recog.train(talker_speech, **SMALL)
    caplog.set_level(logging.INFO)
    caplog.clear()
    assert bytes_of(recog.train(talker_speech, **SMALL), tmp_path) == expected
    assert "resuming" in caplog.text


def test_bad_utterances_are_named_and_training_goes_on(talker_speech, tmp_path, caplog):
    first = talker_speech[0]
    odd = [
        replace(first, id="unknown-word", text=first.text.lower() + " zork"),
        replace(first, id="too-short", audio=first.audio[:2000], text="SEVEN " * 9),
        replace(first, id="all-zeros", audio=np.zeros(8000)),
        Utterance("no-audio", tmp_path / "absent.wav", "ONE"),
    ]
    model = recog.train([*talker_speech[:40], *odd], **SMALL)
    assert model.describe()["training_utterances"] == 41
    levels = {
        word: record.levelname
        for record in caplog.records
        for word in ("zork", "too-short", "all-zeros", "absent.wav")
        if word in record.message
    }
    assert levels == {
        "zork": "WARNING",
        "too-short": "WARNING",
        "all-zeros": "WARNING",
        "absent.wav": "ERROR",
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lexicon": {"ZORK": "Z"}}, "no word"),
        ({"states": 0}, "1 or more"),
        ({"gaussians": 5}, "at least one for each"),
        ({"adaptive": "vts+jud"}, "choose vts"),
        ({"jobs": 0}, "1 or more"),
    ],
)
def test_impossible_requests_are_refused(talker_speech, options, message):
    with pytest.raises(RecogError, match=message):
        recog.train(talker_speech[:3], **SMALL | options)


@pytest.mark.parametrize("options", [{"adaptive": "jud"}, {"preset": "accurate"}])
def test_adaptive_models_decode_noise_with_an_extended_scheme(talker_speech, noisy_talkers, options):
    model = recog.train(talker_speech[:72], **SMALL | options)
    results = recog.Recogniser(model, list(LEXICON), compensate="pst").decode_corpus(noisy_talkers)
    assert recog.score(noisy_talkers, results).wer < 10


def test_audio_that_has_become_readable_is_used_on_resuming(talker_speech, expected, tmp_path, monkeypatch):
    def load(utterance, rate):
        if utterance is talker_speech[0]:
            raise RecogError("locked")
        return original(utterance, rate)

    original = Utterance.load
    with monkeypatch.context() as patch:
        patch.setattr(Utterance, "load", load)
        interrupted(talker_speech, monkeypatch, 4)
    assert bytes_of(recog.train(talker_speech, **SMALL), tmp_path) == expected


def test_a_model_that_cannot_be_saved_needs_no_second_training(talker_speech, expected, tmp_path, monkeypatch, caplog):
    def save(model, path):
        raise RecogError("full")

    with monkeypatch.context() as patch, pytest.raises(RecogError, match="full"):
        patch.setattr(recog.Model, "save", save)
        recog.train(talker_speech, output=tmp_path / "model", **SMALL)
    caplog.set_level(logging.INFO)
    caplog.clear()
    recog.train(talker_speech, output=tmp_path / "model", **SMALL)
    assert ((tmp_path / "model").read_bytes(), "Gaussians" in caplog.text) == (expected, False)
