"""Alignment of text as people write it, with slips, on synthetic speech."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import recog
from recog import Utterance
from recog.corpus.synthetic import LEXICON, synthesise_corpus
from recog.language.lexicon.entries import Lexicon
from recog.support.workers import start_workers
from recog.training import segmenting


@pytest.fixture(scope="module")
def talk():
    """Over a minute of one speaker: the recording, and its utterances."""
    speech = synthesise_corpus(speakers=1, utterances=40, seed=6)
    speech = [replace(utterance, audio=utterance.audio[: len(utterance.audio) // 160 * 160]) for utterance in speech]
    samples, text = np.concatenate([u.audio for u in speech]), "\n".join(u.text for u in speech)
    return Utterance("talk", samples, text, sample_rate=16000), speech


@pytest.fixture(scope="module")
def exact(talk, talker_model):
    [result] = recog.align(talk[0], model=talker_model)
    return result


def test_a_long_recording_aligns_as_its_parts_do(talker_model, talk, exact):
    starts = np.cumsum([0, *(len(utterance.audio) / 16000 for utterance in talk[1])])
    parts = zip(starts, recog.align(talk[1], model=talker_model), strict=False)
    expected = [start + word.end for start, result in parts for word in result.timings]
    assert starts[-1] > 60
    assert np.abs(np.array([word.end for word in exact.timings]) - expected).mean() < 0.02
    assert [talk[0].text[slice(*word.offsets)] for word in exact.timings] == talk[0].words
    assert min(word.confidence for word in exact.timings) > 0.5


@pytest.mark.parametrize("lost", [range(4), range(15, 18), range(36, 40)], ids=str)
def test_speech_that_the_text_lacks_moves_no_word_and_is_reported(talker_model, talk, exact, caplog, lost):
    lines = talk[0].text.splitlines()
    kept = np.repeat([number not in lost for number in range(40)], [len(line.split()) for line in lines])
    text = "\n".join(line for number, line in enumerate(lines) if number not in lost)
    [found] = recog.align(replace(talk[0], text=text), model=talker_model)
    expected = np.array([word.end for word in exact.timings])[kept]
    assert np.mean(np.abs([word.end for word in found.timings] - expected) < 0.1) > 0.98
    assert "there is speech that the transcript lacks, near line" in caplog.text


@pytest.mark.parametrize("place", [0, 20, 40])
def test_a_line_that_was_not_spoken_is_missing_and_reported(talker_model, talk, exact, caplog, place):
    lines, extra = talk[0].text.splitlines(), "six six six six six six six"
    text = "\n".join([*lines[:place], extra, *lines[place:]])
    [found] = recog.align(replace(talk[0], text=text), model=talker_model)
    assert found.text.upper() == exact.text
    np.testing.assert_allclose([word.end for word in found.timings], [word.end for word in exact.timings], atol=0.1)
    assert [text[slice(*word.offsets)].lower() for word in found.missing] == extra.split()
    assert "has words that were not spoken" in caplog.text


@pytest.mark.parametrize("written", ["“{}!” — ", "SPEAKER 1: {} [background music]", "[00:00:01] {} (coughs)", "{},"])
def test_punctuation_notes_and_labels_change_no_time(talker_model, unseen_talkers, written):
    first = unseen_talkers[0]
    plain, found = recog.align(
        [first, replace(first, id="z", text=written.format(first.text.title()))], model=talker_model
    )
    assert [(w.text, w.start, w.end) for w in found.timings] == [
        (w.text.title(), w.start, w.end) for w in plain.timings
    ]


def test_the_audio_chooses_how_a_number_was_read(talker_model, unseen_talkers):
    digits = {
        word: str(digit)
        for digit, word in enumerate(["ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"])
    }
    spoken = next(u for u in unseen_talkers if len(u.words) > 2 and set(u.words) <= set(digits))
    [found] = recog.align(replace(spoken, text="".join(map(digits.get, spoken.words))), model=talker_model)
    assert (found.text.upper(), {word.offsets for word in found.timings}) == (spoken.text, {(0, len(spoken.words))})


def test_a_wrong_or_absent_transcript_is_an_error_and_an_empty_one_is_not(talker_model, unseen_talkers):
    first = unseen_talkers[0]
    other = " ".join([word for word in LEXICON if word not in first.words][:3])
    texts = ["SEVEN " * 200, other, None, ""]
    long, wrong, bare, empty = recog.align(
        [replace(first, id=f"{n}", text=t) for n, t in enumerate(texts)], model=talker_model
    )
    assert next(recog.align(replace(first, text=other), model=talker_model, force=True)).text == other
    assert all("not what was said" in result.error for result in (long, wrong))
    assert ("no transcript" in bare.error, empty.timings, empty.error) == (True, (), None)


def test_a_text_may_follow_its_audio_and_subtitles_keep_it_as_written(files, talk, command, tmp_path):
    first, second = (utterance.text.capitalize().replace(" ", ", ", 1) for utterance in talk[1][:2])
    soundfile.write(tmp_path / "talk.wav", np.concatenate([utterance.audio for utterance in talk[1][:2]]), 16000)
    (tmp_path / "script.txt").write_text(f"“{first}!” [music]\n{second}. Six six six six six.\n")
    arguments = "align", tmp_path / "talk.wav", tmp_path / "script.txt", "--model", files / "model", "--format"
    status, subtitles, messages = command(*arguments, "srt")
    assert [" ".join(cue.splitlines()[2:]) for cue in subtitles.split("\n\n")] == [f"“{first}!”", f"{second}."]
    assert (status, "line 2 has words that were not spoken" in messages) == (0, True)
    assert len(json.loads(command(*arguments, "json")[1])["missing"]) == 5


def test_a_long_recording_is_cut_into_matching_utterances_for_training(talker_model, talk, monkeypatch):
    monkeypatch.setattr(segmenting, "_LONG_WORDS", 50)
    lines = talk[0].text.splitlines()
    with start_workers(1) as workers:
        flawed = replace(talk[0], text="\n".join(lines[:15] + lines[18:]))
        pieces = segmenting.cut_with(talker_model, Lexicon({}), [flawed], workers)
    assert len(pieces) > 4
    assert max(piece.duration() for piece in pieces) < 21
    assert recog.score(pieces, recog.Recogniser(talker_model, list(LEXICON)).decode_corpus(pieces)).wer < 5
