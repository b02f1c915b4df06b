import errno
import logging
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import recog
from recog import RecogError, Utterance
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import LEXICON, synthesise_noise
from recog.recognition.recogniser import decoder_of
from recog.support.cache import cache_folder
from recog.training import iteration
from recog.training.options import TrainingOptions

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
    def split(hmm, total, *more, calls=[]):  # noqa: B006
        calls.append(total)
        if len(calls) > after:
            raise KeyboardInterrupt
        return original(hmm, total, *more)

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


@pytest.mark.parametrize(
    "options", [{"adaptive": "jud", "update": "newton"}, {"preset": "accurate"}, {"adaptive": "pcmllr+ncmllr"}]
)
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


@pytest.mark.parametrize("adaptive", ["vts", "cmllr"])
def test_discriminative_training_raises_its_objective(talker_speech, caplog, adaptive):
    caplog.set_level(logging.INFO)
    noisy = list(add_noise(talker_speech[:36], Utterance("n", synthesise_noise(5, seed=0), sample_rate=16000), snr=5))
    recog.train(noisy, **SMALL, adaptive=adaptive, mmi=3)
    objectives = np.array(re.findall(r"objective (\S+) per frame", caplog.text), float)
    assert objectives.shape == (3,)
    assert (np.diff(objectives, axis=0) > 0).all()


def test_the_models_gamma_is_stored_and_is_the_default_in_decoding(talker_speech, tmp_path, caplog):
    recog.train(talker_speech[:24], **SMALL, adaptive="vts", gamma=1, output=tmp_path / "model")
    gammas = [
        decoder_of(recog.Recogniser(tmp_path / "model", list(LEXICON), gamma=gamma)).acoustics.options.settings.gamma
        for gamma in (None, 0.5)
    ]
    assert (recog.Model.load(tmp_path / "model").describe()["training_gamma"], gammas) == (1, [1, 0.5])
    TrainingOptions.of(gamma=1)
    assert "--gamma has no effect" in caplog.text


def test_punctuated_transcripts_give_the_same_model(talker_speech, expected, tmp_path):
    typed = [replace(u, text=f"Anna: “{u.text.capitalize().replace(' ', ', ')}!” [laughs]") for u in talker_speech]
    assert bytes_of(recog.train(typed, **SMALL), tmp_path) == expected


@pytest.mark.parametrize("spelling", ["english", "letters"])
def test_with_no_lexicon_it_says_what_it_chose_and_new_words_need_none(talker_speech, unseen_talkers, caplog, spelling):
    """For letters, each phone of the talker is written as a Cyrillic one."""
    phones = sorted({phone for way in LEXICON.values() for phone in way.split()})
    words = {
        word: "".join(chr(ord("а") + phones.index(phone)) for phone in way.split()) for word, way in LEXICON.items()
    }
    words = words if spelling == "letters" else {word: word for word in LEXICON}
    train, test = (
        [replace(u, text=" ".join(map(words.get, u.words))) for u in own] for own in (talker_speech, unseen_talkers)
    )
    caplog.set_level(logging.INFO)
    model = recog.train(train[:60], **SMALL | {"lexicon": None})
    assert (model.describe()["spelling"], "no lexicon was given" in caplog.text) == (spelling, True)
    new = "nun" if spelling == "english" else words["ONE"] + words["TWO"] + words["ONE"]
    assert recog.score(test, recog.Recogniser(model, [*words.values(), new]).decode_corpus(test)).wer < 10
    assert "lacks" not in caplog.text


def test_a_new_model_stores_librosas_filterbank_and_decodes_without_it(files):
    from librosa.filters import mel

    expected = mel(sr=16000, n_fft=512, n_mels=32, fmin=20, fmax=7800, htk=True, norm=None)
    np.testing.assert_array_equal(recog.Model.load(files / "model").front_end.filterbank, expected)
    program = "import recog, sys; list(recog.Recogniser('model', 'words').decode_corpus('test')); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], cwd=files, capture_output=True, text=True, check=True)
    assert not {"librosa", "matplotlib", "av"} & set(modules.stdout.split())


def test_a_wrong_transcript_is_named_and_the_right_ones_are_not(talker_speech, caplog):
    victim = max(talker_speech, key=lambda utterance: len(utterance.words))
    wrong = replace(victim, text=" ".join("SIX" if word != "SIX" else "NINE" for word in victim.words))
    recog.train([wrong if utterance is victim else utterance for utterance in talker_speech], **SMALL)
    # Rounding decides whether it fits badly or will not align at all.
    assert re.findall("check the transcripts of: (.*)", caplog.text) == [victim.id]
