"""Looking inside, and plug-ins that are written on the public API alone."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import recog
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import LEXICON, synthesise_noise

DOCS, WORDS = Path(__file__).parents[2] / "docs", list(LEXICON)
MyJud = runpy.run_path(str(DOCS / "my_jud.py"))["MyJud"]
MyPcmllr = runpy.run_path(str(DOCS / "my_pcmllr.py"))["MyPcmllr"]


def naive_scores(compensated, features, state):
    terms = []
    for m in np.flatnonzero(compensated.states == state):
        matrix, bias = np.eye(features.shape[1]), 0
        if compensated.classes is not None:
            matrix, bias = compensated.matrices[compensated.classes[m]], compensated.biases[compensated.classes[m]]
        density = multivariate_normal(compensated.means[m], compensated.variances[m], allow_singular=False)
        terms.append(
            np.log(compensated.weights[m]) + np.linalg.slogdet(matrix)[1] + density.logpdf(features @ matrix.T + bias)
        )
    return logsumexp(terms, axis=0)


@pytest.fixture(scope="module")
def known_noise(talker_model, noisy_talkers, tmp_path_factory):
    path = tmp_path_factory.mktemp("inside") / "noise"
    recogniser = recog.Recogniser(talker_model, WORDS, preset="balanced")
    list(recogniser.decode_corpus(noisy_talkers[:2], save_noise=path))
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"compensate": "none"},
        {"compensate": "vts"},
        {"compensate": "evts", "covariance": "full"},
        {"compensate": "pcmllr", "classes": 4},
        {"compensate": "pst", "classes": 4},
    ],
)
def test_the_scores_are_those_of_the_arrays_and_the_words_those_of_decoding(talker_model, noisy_talkers, options):
    recogniser = recog.Recogniser(talker_model, WORDS, times=True, **options)
    inspections = list(recogniser.inspect(noisy_talkers[:3]))
    assert [each.result for each in inspections] == list(recogniser.decode_corpus(noisy_talkers[:3]))
    inside = inspections[1]
    frames = inside.states == (state := inside.states[len(inside.states) // 2])
    expected = naive_scores(inside.compensated(), inside.features[frames].astype(float), state)
    np.testing.assert_allclose(inside.log_likelihoods()[frames, state], expected, rtol=1e-3, atol=0.02)
    assert (inside.noise is None) == (options["compensate"] == "none")


def test_the_alignment_has_each_words_phones_at_its_times(talker_model, unseen_talkers):
    [inside] = recog.Recogniser(talker_model, WORDS, times=True).inspect(unseen_talkers[0])
    phones = recog.CleanModel(talker_model).phones
    for word in inside.result.timings:
        states = inside.states[(inside.times > word.start - 1e-6) & (inside.times < word.end - 1e-6)]
        assert list(dict.fromkeys(phones[state] for state in states)) == list(dict.fromkeys(LEXICON[word.text].split()))


def test_a_rooms_noises_give_each_frames_scores(talker_model, noisy_talkers):
    [inside] = recog.Recogniser(talker_model, WORDS, reverb=0.5, preset="balanced").inspect(noisy_talkers[0])
    assert inside.t60 == 0.5 and len(inside.room_noises) == inside.codewords.max() + 1 > 1
    frames = inside.codewords == 1
    expected = naive_scores(recog.compensate(inside.room_noises[1], model=talker_model), inside.features[frames], 7)
    np.testing.assert_allclose(inside.log_likelihoods()[frames, 7], expected, rtol=1e-3)


def test_a_made_up_noise_that_is_far_below_the_speech_moves_the_means_by_the_channel(talker_model):
    model = recog.CleanModel(talker_model)
    noise = recog.Noise(np.r_[-500, np.zeros(38)], np.ones(39), np.linspace(1, 0, 13), model.dct)
    for scheme in ("vts", "jud", MyJud(8)):
        found = recog.compensate(noise, scheme, model=talker_model)
        np.testing.assert_allclose(
            found.means - model.means, np.tile(np.pad(noise.channel, (0, 26)), (len(found.means), 1)), atol=1e-3
        )
    enhancer = recog.compensate(noise, "mmse", model=talker_model, classes=4)
    np.testing.assert_allclose(enhancer.biases[:, :13], np.tile(-noise.channel, (4, 1)), atol=0.05)
    with pytest.raises(recog.RecogError, match=r"variance must be positive numbers, of shape \(39,\)"):
        recog.compensate(recog.Noise(noise.mean, np.ones(13), noise.channel, model.dct), model=talker_model)


def test_the_extended_statistics_hold_the_gaussians_at_their_middle_frame(talker_model):
    model = recog.CleanModel(talker_model)
    means, covariances = model.windows()
    np.testing.assert_allclose(means[..., 4], model.means[:, :13], atol=1e-3)
    np.testing.assert_allclose(covariances[..., 4, 4], model.variances[:, :13], rtol=1e-3)


@pytest.mark.parametrize(
    ("plug_in", "built_in"),
    [
        (MyJud(16), {"compensate": "jud"}),
        (MyPcmllr(16), {"compensate": "pcmllr", "covariance": "diagonal", "predictor": "vts"}),
    ],
)
def test_the_examples_give_the_built_in_schemes_scores(talker_model, noisy_talkers, known_noise, plug_in, built_in):
    scores = []
    for options in ({"compensate": plug_in}, built_in | {"classes": 16}):
        recogniser = recog.Recogniser(talker_model, WORDS, known_noise=known_noise, gamma=0.5, **options)
        [inside] = recogniser.inspect(noisy_talkers[0])
        scores.append(inside.log_likelihoods())
    np.testing.assert_allclose(*scores, rtol=2e-3, atol=0.02)


def test_a_plug_in_may_return_transforms_with_new_gaussians_of_any_shape(talker_model, noisy_talkers, known_noise):
    class Borrowed(recog.CustomScheme):
        def __init__(self, full):
            self.full = full

        def prepare(self, model):
            def compensate(noise):
                pst = recog.compensate(noise, "pst", model=talker_model, classes=4)
                variances = pst.variances[..., None] * np.eye(39) if self.full else pst.variances
                return recog.Compensated(pst.means, variances, pst.classes, pst.matrices)

            return compensate

    scores = []
    for options in (
        {"compensate": "pst", "classes": 4},
        {"compensate": Borrowed(False)},
        {"compensate": Borrowed(True)},
    ):
        [inside] = recog.Recogniser(talker_model, WORDS, known_noise=known_noise, gamma=0.5, **options).inspect(
            noisy_talkers[0]
        )
        scores.append(inside.log_likelihoods())
    np.testing.assert_allclose(scores[1:], [scores[0]] * 2, rtol=2e-3, atol=0.05)


def test_the_noise_carries_the_mismatch_function(talker_model, noisy_talkers):
    class Spy(recog.CustomScheme):
        def compensate(self, means, variances, noise):
            seen.add((noise.gamma, noise.alpha))
            return means, variances

    for options, expected in (({}, (1, 0)), ({"gamma": 0.5}, (0.5, 0)), ({"alpha": "random"}, (1, "random"))):
        seen = set()
        recog.Recogniser(talker_model, WORDS, compensate=Spy(), **options).decode(noisy_talkers[0])
        assert seen == {expected}


def test_two_settings_of_one_plug_in_are_compared(talker_model, unseen_talkers, tmp_path):
    entries = [MyJud(1), MyJud(64), f"{DOCS / 'my_jud.py'}:classes=1:gamma=1"]
    noise = recog.Utterance("noise", synthesise_noise(10, seed=3), sample_rate=16000)
    speech = list(add_noise(unseen_talkers[:12], noise, snr=-3))
    found = recog.evaluate(speech, model=talker_model, lm=WORDS, compensate=entries, output=tmp_path)
    one, many, typed = found.rows
    assert (one.scheme, many.scheme) == ("MyJud:classes=1:floor=0.05", "MyJud:classes=64:floor=0.05")
    assert typed.score.errors == one.score.errors > many.score.errors


@pytest.mark.parametrize(
    "name", ["./mine.py", "{folder}/mine.py", "test.py", "sub/json.py", "my-own.py:MyJud:classes=4"]
)
def test_a_plug_in_loads_by_any_path_and_under_any_name(name, files, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    name = name.format(folder=tmp_path)
    (path := Path(name.partition(":")[0])).parent.mkdir(exist_ok=True)
    path.write_text((DOCS / "my_jud.py").read_text())
    arguments = "decode", sorted((files / "test").glob("*.wav"))[0], "--model", files / "model", "--lm", files / "words"
    status, out, _ = command(*arguments, "--compensate", name)
    assert (status, out) == command(*arguments)[:2]
    status, _, error = command(*arguments, "--compensate", f"{name}:beta=2")
    assert status and "beta" in error and "it takes classes, floor" in error


def test_info_shows_the_estimates(command, known_noise, talker_model, noisy_talkers):
    [inside] = recog.Recogniser(talker_model, WORDS, known_noise=known_noise).inspect(noisy_talkers[0])
    [values] = json.loads(command("info", known_noise, "--format", "json")[1])["values"]
    assert (values["name"], values["channel"]) == (noisy_talkers[0].speaker, inside.noise.channel.tolist())
    level = 10 * np.log10(np.e) * (inside.noise.mean[:13] @ inside.noise.dct).mean()
    assert values["noise_level_db"] == pytest.approx(level, abs=0.06)
    assert f"{inside.noise.mean[0]:.3g}" in command("info", known_noise)[1]
