"""Models with another front end or topology than the usual, from training to every use of them."""

import json
from dataclasses import replace

import numpy as np
import pytest

import recog
from recog import RecogError, Utterance
from recog.acoustic.topology import state_contexts
from recog.acoustic.whole_words import whole_word_tree, word_phones
from recog.compensation.registry import SCHEMES
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import LEXICON, synthesise_noise
from recog.frontend.bandwidth import filled_filters
from recog.frontend.mfcc import FrontEnd
from recog.training.vocabulary import whole_word_lexicon

KINDS = {
    "words": {"word_states": 16, "cepstra": 10, "filters": 23, "band": (64, 6000)},
    "monophones": {"lexicon": LEXICON, "monophones": True, "cepstra": 17, "filters": 48},
}
LOOP = f"public <s> = ({' | '.join(LEXICON)})+;"


@pytest.fixture(scope="module")
def models(talker_speech, tmp_path_factory):
    folder = tmp_path_factory.mktemp("topology")
    for kind, keywords in KINDS.items():
        recog.train(talker_speech, preset="fast", jobs=1, output=folder / kind, **keywords)
    return folder


@pytest.fixture(scope="module", params=KINDS)
def model(request, models):
    return recog.Model.load(models / request.param)


def error_rate(speech, model, **options):
    return recog.score(speech, recog.Recogniser(model, LOOP, **options).decode_corpus(speech, jobs=1)).wer


@pytest.mark.parametrize("states", range(3, 20))
def test_a_word_has_just_the_states_that_were_asked_for(states):
    phones = ("SIL", *word_phones("a", states), *word_phones("b#1", states))
    tree = whole_word_tree(phones, states)
    tree.check(len(phones))
    triphones = np.array([[0, phone, 0, 0] for phone in range(len(phones))])
    steps = tree.states(state_contexts(triphones))
    first, second = np.split(steps[3:], 2)
    assert steps[:3].tolist() == [0, 1, 2]
    assert sorted(set(first)) == list(range(3, 3 + states))
    assert (second - first == states).all() and (np.diff(steps) >= 0).all()
    # Word times are found from the states that begin phones.
    assert (tree.state_indices[steps] == 0).tolist() == [True, False, False] * len(phones)
    assert tree.state_phones[steps].tolist() == np.repeat(range(len(phones)), 3).tolist()


@pytest.mark.parametrize("targets", [[0, 0, 1, 2, 3, 4], [0, 1, 2, 2, 3, 4], [0, 1, 2, 3, 4, 2], [0, 1, 1, 3, 4, 5]])
def test_no_other_sharing_of_states_is_read(targets):
    with pytest.raises(ValueError, match="tying tree"):
        replace(whole_word_tree(("SIL", "a#00"), 3), targets=np.array(targets)).check(2)


def test_info_describes_them(models, command):
    words = recog.Model.load(models / "words").describe()
    names = "states", "word_states", "cepstra", "filters", "low_frequency", "high_frequency"
    assert [words[name] for name in names] == [3 + 10 * 16, 16, 10, 23, 64, 6000]
    status, out, _ = command("info", models / "words")
    assert (status, "eight five four" in out, "#" in out) == (0, True, False)
    monophones = recog.Model.load(models / "monophones").describe()
    assert (monophones["states"], monophones["cepstra"]) == (3 * monophones["phones"], 17)


def test_files_and_streams_give_the_words_at_the_times_of_the_usual_model(model, talker_model, unseen_talkers):
    spoken = max(unseen_talkers, key=lambda utterance: len(utterance.words))
    [aligned] = recog.align([spoken], model=talker_model)
    expected = np.array([(word.start, word.end) for word in aligned.timings])
    recogniser = recog.Recogniser(model, LOOP, times=True)
    stream = recogniser.stream(sample_rate=16000)
    streamed = [result for chunk in np.array_split(spoken.audio, 20) for result in stream.feed(chunk)]
    streamed += stream.finish()
    for results in (recogniser.decode_corpus([spoken]), streamed, recog.align([spoken], model=model)):
        words = [word for result in results for word in result.timings]
        assert [word.text for word in words] == list(spoken.words)
        assert np.array([(word.start, word.end) for word in words]) == pytest.approx(expected, abs=0.12)


@pytest.mark.parametrize("adapt", ["cmllr", "mllr"])
def test_they_adapt(model, unseen_talkers, adapt):
    assert error_rate(unseen_talkers[:8], model, adapt=adapt) < 10


def test_they_decode_narrowband_audio(model, unseen_talkers):
    narrow = [Utterance(u.id, u.load(8000), u.text, u.speaker, 8000) for u in unseen_talkers[:8]]
    assert error_rate(narrow, model) < 10


@pytest.mark.parametrize("scheme", sorted(SCHEMES.keys() - {"none"}))
def test_every_scheme_helps_whole_words_in_noise(scheme, models, talker_speech, noisy_talkers):
    options = {}
    if SCHEMES[scheme].learns(SCHEMES[scheme].settle({})):
        noise = Utterance("noise", synthesise_noise(10, seed=3), sample_rate=16000)
        options["stereo"] = talker_speech[:48], list(add_noise(talker_speech[:48], noise, snr=10))
    speech = noisy_talkers[:4]
    uncompensated = error_rate(speech, models / "words", compensate="none")
    assert error_rate(speech, models / "words", compensate=scheme, **options) < uncompensated


def test_whole_words_train_adaptively_and_discriminatively(talker_speech, unseen_talkers):
    model = recog.train(talker_speech[:60], preset="fast", adaptive="vts+cmllr", mmi=1, jobs=1, **KINDS["words"])
    assert model.sat.mixtures.state_count == 163
    assert error_rate(unseen_talkers[:8], model) < 10


def test_made_up_phones_stay_hidden(models, files, command, tmp_path):
    assert recog.CleanModel(models / "words").phones[:20] == ("SIL",) * 3 + ("eight",) * 16 + ("five",)
    model = "--model", models / "words"
    _, words, _ = command("align", files / "test", *model, "--format", "ctm")
    _, phones, _ = command("align", files / "test", *model, "--format", "ctm", "--phones")
    assert words and [line.split()[:5] for line in phones.splitlines()] == [
        line.split()[:5] for line in words.splitlines()
    ]
    (tmp_path / "keywords").write_text("SEVEN\n")
    status, out, err = command(
        "decode", files / "test", *model, "--keywords", tmp_path / "keywords", "--format", "json"
    )
    assert (status, "#" in out + err) == (0, False)
    assert any("SEVEN" in json.loads(line)["text"] for line in out.splitlines())


def test_a_lexicon_for_whole_words_is_written_in_them(models, unseen_talkers, tmp_path):
    spoken = max(unseen_talkers, key=lambda utterance: len(utterance.words))
    (tmp_path / "more.dic").write_text(f"CODE {spoken.text.lower()}\n")
    recogniser = recog.Recogniser(models / "words", ["CODE", "ONE"], lexicon=tmp_path / "more.dic")
    assert [result.text for result in recogniser.decode_corpus([spoken])] == ["CODE"]
    (tmp_path / "more.dic").write_text("WON W AH N\n")
    with pytest.raises(RecogError, match="use only SIL, eight, five, four"):
        recog.Recogniser(models / "words", ["WON"], lexicon=tmp_path / "more.dic")


def test_whole_words_are_taken_as_written(caplog):
    texts = ["Yes, 42.", "yes [cough] YES yes yes"]
    lexicon = whole_word_lexicon([Utterance(str(i), "a.wav", text) for i, text in enumerate(texts)], 4)
    assert list(lexicon.entries) == ["42", "yes"]
    assert caplog.text.rstrip().endswith("well: 42")
    many = Utterance("many", "a.wav", " ".join(map(str, range(400))))
    with pytest.raises(RecogError, match="400 different words, and with 16 states each the limit is 333"):
        whole_word_lexicon([many], 16)


@pytest.mark.parametrize("filters", [16, 23, 32, 64, 100])
def test_the_cliff_of_upsampled_audio_is_found_with_any_filters(filters):
    noise = np.random.default_rng(0).normal(0, 0.1, 8000).astype(np.float32)
    front_end = FrontEnd(filters=filters)
    log_mel = front_end.log_mel(Utterance("noise", noise, sample_rate=8000).load(16000))
    assert 3000 < front_end.upper_edges[filled_filters(front_end, log_mel, 16000) - 1] < 4300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--cepstra 1", "--cepstra is 1; give a whole number from 2 to 40"),
        ("--filters 0", "--filters is 0; give a whole number from 8 to 128"),
        ("--filters 12", "12 filters cannot give 13 cepstra"),
        ("--band 4000", "--band is 4000; give two rising frequencies"),
        ("--band 4000-64", "--band is 4000-64; give two rising frequencies"),
        ("--band nan-4000", "--band is nan-4000; give two rising frequencies"),
        ("--band 64-9000", "end it at 8000 or below"),
        ("--band 100-300", "some hold no bin of the spectrum"),
        ("--word-states 2", "--word-states is 2; give a whole number from 3 to 60"),
        ("--word-states 16 --monophones", "leave out --monophones"),
        ("--word-states 16 --lexicon words.dic", "leave out --lexicon"),
        ("--word-states 16 --states 100", "leave it out for whole words"),
        ("--monophones --states 100", "leave it out for monophones"),
    ],
)
def test_a_bad_value_gets_one_line(files, command, tmp_path, options, message):
    status, _, err = command("train", files / "train", "--output", tmp_path / "model", "--quiet", *options.split())
    assert status != 0 and message in err and err.count("\n") == 1


@pytest.mark.parametrize("keywords", [{"cepstra": 12.5}, {"word_states": "16"}, {"band": "64-4000"}, {"band": (64,)}])
def test_a_value_of_the_wrong_type_is_refused(keywords):
    with pytest.raises(RecogError, match="; give "):
        recog.train([], **keywords)
