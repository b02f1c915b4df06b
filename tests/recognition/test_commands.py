"""Grammars, rejection and keywords, on synthetic speech."""

import json

import numpy as np
import pytest
import soundfile

import recog
from recog import RecogError, Recogniser
from recog.corpus.synthetic import synthesise_noise
from recog.output.formats import FORMATS

RATE = 16000


@pytest.fixture(scope="module")
def said(unseen_talkers):
    """Two utterances of one speaker, with several words and none in common."""
    long = [u for u in unseen_talkers if len(u.words) >= 3]
    return next((a, b) for a in long for b in long if a.speaker == b.speaker and not set(a.words) & set(b.words))


def with_pauses(*utterances, seconds=1.0):
    samples = np.concatenate([np.pad(u.audio, (0, int(seconds * RATE))) for u in utterances])
    return (samples + 0.02 * samples.std() * np.random.default_rng(0).normal(size=len(samples))).astype(np.float32)


def test_a_phrase_is_accepted_with_confidence_and_other_speech_is_rejected(talker_model, said):
    valid, other = said
    accepted, rejected = map(Recogniser(talker_model, [valid.text]).decode, (valid, other))
    assert (accepted.text, accepted.rejected, rejected.words, rejected.rejected) == (valid.text, False, (), True)
    assert accepted.confidence > 0.9 > 0.5 > (rejected.confidence or 0)


def test_a_higher_garbage_cost_rejects_less(talker_model, unseen_talkers):
    phrases = [" ".join(reversed(u.words)) for u in unseen_talkers]
    counts = [
        sum(
            result.rejected
            for result in Recogniser(talker_model, phrases, garbage_cost=cost).decode_corpus(unseen_talkers)
        )
        for cost in (0, 1000)
    ]
    assert counts[0] > counts[1]


def test_a_jsgf_string_gives_slots(talker_model, said):
    grammar = f"#JSGF V1.0; grammar g; public <s> = ({said[0].text}) {{room=kitchen}} {{plain}};"
    result = Recogniser(talker_model, grammar).decode(said[0])
    assert (result.slots, result.tags) == ({"room": "kitchen"}, ("room=kitchen", "plain"))
    assert json.loads(FORMATS["json"](result))["slots"] == {"room": "kitchen"}


def test_a_command_a_second_after_other_speech_is_heard(talker_model, said):
    valid, other = said
    recogniser, samples = Recogniser(talker_model, [valid.text], times=True), with_pauses(other, valid)
    result, stream = recogniser.decode(samples, sample_rate=RATE), recogniser.stream(RATE)
    assert (result.text, result.rejected) == (valid.text, False)
    assert result.timings[0].start > len(other.audio) / RATE + 0.9
    assert [each.text for each in stream.feed(samples) + stream.finish() if each.words] == [valid.text]


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_comes_and_goes_gives_no_command(talker_model, said, seed):
    noise = synthesise_noise(5, seed=seed)
    bursts = np.repeat(10 ** np.random.default_rng(seed).uniform(-2, 0, 25), len(noise) // 25)
    assert Recogniser(talker_model, [u.text for u in said]).decode(noise * bursts, sample_rate=RATE).words == ()


def test_a_stream_takes_bytes_and_a_new_grammar(talker_model, said):
    stream, heard = Recogniser(talker_model, [said[0].text]).stream(RATE), []
    for utterance in said:
        stream.set_grammar([utterance.text])
        data = (32768 * with_pauses(utterance)).astype("<i2").tobytes()
        heard += [result.text for at in range(0, len(data), 641) for result in stream.feed(data[at : at + 641])]
    assert heard == [utterance.text for utterance in said]


def test_keywords_are_spotted_at_their_times_in_files_long_recordings_and_streams(talker_model, unseen_talkers):
    speech = unseen_talkers[:8]
    [aligned] = recog.align(first := next(u for u in speech if len(u.words) > 3), model=talker_model)
    phrase = " ".join(first.words[1:3]).lower()
    recogniser, count = Recogniser(talker_model, keywords=[phrase]), sum(u.text.count(phrase.upper()) for u in speech)
    hit = recogniser.decode(first).timings[0]
    assert (hit.text, hit.confidence > 0.5) == (phrase, True)
    np.testing.assert_allclose((hit.start, hit.end), (aligned.timings[1].start, aligned.timings[2].end), atol=0.06)
    samples, stream = with_pauses(*speech * 2), recogniser.stream(RATE)
    assert len(samples) > 40 * RATE
    assert recogniser.decode(samples, sample_rate=RATE).words == (phrase,) * 2 * count
    assert [word for result in stream.feed(samples) + stream.finish() for word in result.words] == [phrase] * 2 * count


def test_a_keywords_own_sensitivity_overrides_the_shared_one(talker_model, said):
    one, other = said[0].words[0], said[0].words[-1]
    assert set(Recogniser(talker_model, keywords={one: 1, other: None}, sensitivity=0).decode(said[0]).words) == {one}


def test_the_command_line_takes_a_file_of_keywords(files, command, tmp_path, unseen_talkers):
    (tmp_path / "keywords").write_text(f"{unseen_talkers[0].text} /0.9/\n")
    models = "--model", files / "model", "--keywords", tmp_path / "keywords"
    status, out, _ = command("decode", files / "test", *models, "--format", "ctm")
    assert (status, out.split()[0], out.split()[4]) == (0, unseen_talkers[0].id, "_".join(unseen_talkers[0].words))


@pytest.mark.parametrize(
    "options", [{"keywords": ["one"], "lm": "digits"}, {"sensitivity": 0.5}, {"keywords": ["one"], "sensitivity": 2}]
)
def test_impossible_requests_are_refused(talker_model, options):
    with pytest.raises(RecogError, match=r"--keywords|--sensitivity"):
        Recogniser(talker_model, **options)


def test_a_rejection_is_reported_where_the_format_cannot_show_it(talker_model, said, command, tmp_path):
    valid, other = said
    talker_model.save(tmp_path / "model")
    soundfile.write(tmp_path / "other.wav", other.audio, RATE)
    (tmp_path / "phrases.txt").write_text(valid.text)
    arguments = "decode", tmp_path / "other.wav", "--model", tmp_path / "model", "--lm", tmp_path / "phrases.txt"
    status, output, messages = command(*arguments)
    assert (status, output.split()) == (0, ["other"])
    assert "other: rejected" in messages
    assert "other: rejected" not in command(*arguments, "--format", "json")[2]
