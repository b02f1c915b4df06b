import json
from dataclasses import replace

import numpy as np
import pytest

import recog
from recog import RecogError, Recogniser, Utterance
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import LEXICON, synthesise_noise

WORDS = list(LEXICON)
NOISE = Utterance("noise", synthesise_noise(10, seed=3), sample_rate=16000)
LEARNERS = {
    "splice": {"classes": 64},
    "splice-ud": {"classes": 64},
    "fe-joint": {"classes": 64},
    "spr": {},
    **{name: {"predictor": "stereo"} for name in ("jud", "pcmllr", "pst")},
}


@pytest.fixture(scope="module")
def pairs(talker_speech):
    return talker_speech, list(add_noise(talker_speech, NOISE, snr=10))


def errors(model, speech, **options):
    return recog.score(speech, Recogniser(model, WORDS, **options).decode_corpus(speech)).errors


@pytest.mark.parametrize("scheme", [*LEARNERS, "mmse", "mmse-ud"])
def test_every_scheme_halves_the_errors_alone_and_with_adaptation(talker_model, noisy_talkers, pairs, scheme):
    options = {"compensate": scheme} | (LEARNERS[scheme] | {"stereo": pairs} if scheme in LEARNERS else {})
    limit = errors(talker_model, noisy_talkers, compensate="none") / 2
    assert errors(talker_model, noisy_talkers, **options) < limit
    assert errors(talker_model, noisy_talkers, adapt="cmllr", **options) < limit


def test_adapting_does_not_confirm_what_a_narrow_search_of_splice_deleted(talker_model, noisy_talkers, pairs):
    options = {"compensate": "splice", "classes": 64, "stereo": pairs}
    alone, adapted = (errors(talker_model, noisy_talkers, adapt=adapt, **options) for adapt in ("none", "cmllr"))
    assert adapted <= alone + 2


@pytest.mark.parametrize("scheme", ["splice-ud", "spr", "pst"])
def test_what_is_saved_gives_the_same_results_whatever_the_order(talker_model, noisy_talkers, pairs, tmp_path, scheme):
    options = {"compensate": scheme, "times": True} | LEARNERS[scheme]
    first = Recogniser(talker_model, WORDS, stereo=pairs, **options)
    first.save_stereo(tmp_path / "a")
    Recogniser(talker_model, WORDS, stereo=(pairs[0][::-1], pairs[1][::-1]), **options).save_stereo(tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    again = Recogniser(talker_model, WORDS, known_stereo=tmp_path / "a", **options | {"classes": None})
    assert list(again.decode_corpus(noisy_talkers)) == list(first.decode_corpus(noisy_talkers))


@pytest.mark.parametrize("scheme", ["splice", "mmse-ud"])
def test_streams_and_alignment_take_front_end_schemes(talker_model, noisy_talkers, pairs, scheme):
    spoken, options = noisy_talkers[1], {"compensate": scheme} | ({"stereo": pairs} if scheme == "splice" else {})
    stream = Recogniser(talker_model, WORDS, **options).stream(16000)
    assert " ".join(result.text for result in stream.feed(spoken.audio) + stream.finish()) == spoken.text
    [found], [usual] = (recog.align([spoken], model=talker_model, **own) for own in (options, {}))
    assert np.abs([a.end - b.end for a, b in zip(found.timings, usual.timings, strict=True)]).max() < 0.15


def test_pairs_need_no_transcripts_and_survive_a_bad_utterance(talker_model, noisy_talkers, pairs, caplog):
    clean, noisy = ([replace(utterance, text=None) for utterance in side] for side in pairs)
    noisy[3] = replace(noisy[3], audio="missing.wav")
    limit = errors(talker_model, noisy_talkers, compensate="none") / 2
    assert errors(talker_model, noisy_talkers, compensate="spr", stereo=(clean, noisy)) < limit
    assert "missing.wav" in caplog.text
    assert "likeliest state" in caplog.text


def test_corpora_that_are_not_stereo_pairs_are_refused(talker_model, pairs):
    clean, noisy = pairs
    short = replace(noisy[0], audio=noisy[0].audio[:-800])
    for pair, message in (
        ((clean, noisy[1:]), f"only the clean one has {clean[0].id}"),
        ((clean[1:], noisy), f"only the noisy one has {clean[0].id}"),
        ((clean, [short, *noisy[1:]]), rf"{short.id} lasts [\d.]+ s clean and [\d.]+ s noisy"),
        ((clean[:1], noisy[:1]), "give at least 10 s"),
        ("one-folder", "two corpora"),
    ):
        with pytest.raises(RecogError, match=message):
            Recogniser(talker_model, WORDS, compensate="splice", stereo=pair)


def test_a_stored_file_serves_only_its_own_schemes_classes_and_model(talker_model, pairs, tmp_path):
    Recogniser(talker_model, WORDS, compensate="spr", stereo=pairs).save_stereo(tmp_path / "spr")
    mixtures = talker_model.hmm.mixtures
    other = replace(talker_model, hmm=replace(talker_model.hmm, mixtures=replace(mixtures, means=mixtures.means + 1)))
    for model, options, message in (
        (talker_model, {"compensate": "splice"}, "serves spr, not splice"),
        (talker_model, {"compensate": "spr", "classes": 8}, "learned with --classes 64"),
        (other, {"compensate": "spr"}, "another model"),
        (talker_model, {"compensate": "vts"}, "cannot use --known-stereo"),
        (talker_model, {"compensate": "jud"}, "add --predictor stereo"),
        (talker_model, {"compensate": "spr", "stereo": pairs}, "give either"),
    ):
        with pytest.raises(RecogError, match=message):
            Recogniser(model, WORDS, known_stereo=tmp_path / "spr", **options)


def test_evaluate_builds_pairs_in_each_conditions_noise(talker_model, unseen_talkers, pairs, tmp_path, caplog):
    def evaluate(**changes):
        usual = {"noise": NOISE, "snr": "clean,10", "compensate": "none,spr,splice:classes=64", "training": pairs[0]}
        return recog.evaluate(unseen_talkers, model=talker_model, lm=WORDS, output=tmp_path, **usual | changes)

    rows, noisy = evaluate().rows, list(add_noise(unseen_talkers, NOISE, snr=10))
    assert rows[1].score.errors == rows[0].score.errors
    assert rows[4].score.errors == errors(talker_model, noisy, compensate="spr", stereo=pairs) < rows[3].score.errors
    given = evaluate(training=None, snr=10, options={"stereo": pairs})
    assert [row.score for row in given.rows] == [row.score for row in rows[3:]]
    assert len((tmp_path / "results.json").read_text()) < 20_000
    assert "stereo" in json.loads((tmp_path / "results.json").read_text())["options"]["spr"]
    with caplog.at_level("INFO", "recog"):
        assert evaluate().rows == rows
    assert "learning" not in caplog.text
    for changes, message in (
        ({"training": [*pairs[0], *unseen_talkers]}, "holds the test utterance"),
        ({"training": [*pairs[0], *noisy]}, "holds the test utterance"),
        ({"training": None}, "give either --training"),
        ({"compensate": "vts"}, "no listed scheme can use --training"),
        ({"noise": (), "snr": ()}, "--training needs --noise"),
    ):
        with pytest.raises(RecogError, match=message):
            evaluate(**changes)


def test_swapped_equal_and_unrelated_pairs_get_a_warning(talker_model, pairs, caplog):
    clean, noisy = pairs[0][:20], pairs[1][:20]
    unrelated = [replace(utterance, audio=np.resize(NOISE.audio, len(utterance.audio))) for utterance in noisy]
    cases = {"": (clean, noisy), "noisier": (noisy, clean), "the same": (clean, clean), "together": (clean, unrelated)}
    for message, pair in cases.items():
        caplog.clear()
        Recogniser(talker_model, WORDS, compensate="splice", classes=4, stereo=pair)
        assert message in caplog.text
        assert bool(message) == ("WARNING" in caplog.text)


def test_saving_never_replaces_a_file_of_another_kind(command, files, tmp_path, talker_model):
    talker_model.save(model := tmp_path / "model")
    before, decode = model.read_bytes(), ("decode", files / "test", "--model", model, "--lm", files / "words")
    stereo = "--compensate", "splice", "--stereo", files / "train", files / "train-noisy"
    graph = "graph", "--model", model, "--lm", files / "words", "-o", model
    for arguments in ((*decode, *stereo, "--save-stereo", model), (*decode, "--save-noise", model), graph):
        status, out, err = command(*arguments)
        assert (status, out, model.read_bytes()) == (1, "", before)
        assert "is a recog model file, which would be lost" in err
