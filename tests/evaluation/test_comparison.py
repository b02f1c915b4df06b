from itertools import chain, product

import jiwer
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from recog.evaluation.error_rates import paired_test, score


def counts(said, heard, **options):
    result = score({"u": said}, {"u": heard}, **options)
    return result.words, result.substitutions, result.deletions, result.insertions


@pytest.mark.parametrize(
    ("said", "heard"),
    [
        ("“Twenty-one” is today’s number!", "twenty one is today's number"),
        ("[noise] Hello, (coughs) world. [laughter]", "hello <sil> world"),
        ("SPEAKER 1: May 2, 1965", "MAY SECOND NINETEEN SIXTY FIVE"),
        ("one five two three six for a dollar fifty", "15236 for $1.50"),
        ("$1.50 in 1965", "1.50 in 19 65"),
        ("Mr. Li", "mister li"),
        ("Işık İyi, KIZ", "ışık iyi kız"),
        ("die Straße", "DIE STRASSE"),
        ("it is {ok/okay} { a { b / c } / 1/2 }", "it is okay a c"),
    ],
)
def test_the_same_speech_written_differently_has_no_errors(said, heard):
    assert counts(said, heard)[1:] == (0, 0, 0)


def test_what_differs_is_still_an_error():
    assert counts("in Maßen", "in Massen") == (2, 1, 0, 0)
    assert counts("150 go", "250 <unk>") == (4, 2, 0, 0)


def test_exact_scoring_ignores_only_case_and_sentence_marks():
    assert counts("<s> Hello, [noise] 2 { a / b } Go </s>", "hello two a go", exact=True) == (9, 2, 5, 0)


def test_the_language_reads_numbers_and_capitals():
    assert counts("21 KIZ", "yirmibir kiz", language="tr") == (2, 1, 0, 0)


def test_equated_words_keep_their_punctuation():
    assert counts("An X-ray, 4x4.", "an xray jeep", equate=["x-ray=xray", "4x4=jeep"]) == (3, 0, 0, 0)


@pytest.mark.parametrize(
    ("said", "heard", "expected"),
    [
        ("a (uh) b", "a b", (3, 0, 0, 0)),
        ("a (%HESITATION) (th-) (-ing) b", "a b", (5, 0, 0, 0)),
        ("a (uh) b", "a uh b", (3, 0, 0, 0)),
        ("a (uh) b", "a q b", (3, 1, 0, 0)),
        ("a { x y / @ } b", "a q b", (2, 0, 0, 1)),
        ("a { x y / z } b", "a b", (3, 0, 1, 0)),
        ("{ x y / z }", "x", (2, 0, 1, 0)),
    ],
)
def test_counts_are_those_that_sclite_gives_with_its_option_d(said, heard, expected):
    assert counts(said, heard) == expected


def test_an_optional_word_keeps_its_place_in_the_alignment():
    [utterance] = score({"u": "(um) a (uh) b"}, {"u": "a b"}).utterances
    assert [pair[:2] for pair in utterance.pairs] == [("um", None), ("a", "a"), ("uh", None), ("b", "b")]


SLOTS = st.lists(st.lists(st.lists(st.sampled_from("abc"), max_size=3), min_size=1, max_size=3), max_size=4)


@settings(derandomize=True, deadline=None, database=None)
@given(SLOTS, SLOTS)
def test_the_best_readings_are_those_that_trying_every_one_finds(said, heard):
    said = [[["go"]], *said]

    def written(slots):
        return " ".join(
            "{ " + " / ".join(" ".join(words) or "@" for words in [*slot, slot[0]]) + " }" for slot in slots
        )

    fewest = min(Levenshtein.distance([*chain(*a)], [*chain(*b)]) for a in product(*said) for b in product(*heard))
    assert sum(counts(written(said), written(heard))[1:]) == fewest


PIECES = [*"{}/@()[]<>'\".,:-%$ \n", "go", "Ann:", "Mr.", "1", "0", "25", "1:30", "th", "İ", "ß", "é", "今", "٣", "²"]
TEXTS = st.lists(st.sampled_from(PIECES) | st.characters(), max_size=20).map(lambda pieces: "go " + "".join(pieces))


@settings(derandomize=True, deadline=None, database=None)
@given(TEXTS, TEXTS, st.booleans(), st.sampled_from([None, "de", "tr"]))
def test_any_text_matches_itself_and_errors_are_symmetric(a, b, characters, language):
    def errors(said, heard):
        result = score({"u": said, "v": "go"}, {"u": heard, "v": "go"}, characters=characters, language=language)
        return result.errors

    assert errors(a, a) == 0
    assert errors(a, b) == errors(b, a)


def test_a_long_text_is_scored_like_its_sentences():
    random = np.random.default_rng(0)
    said, heard = [], []
    for _ in range(40):
        words = ["".join(random.choice(list("abcdefgh"), 5)) for _ in range(12)]
        said.append(" ".join([*words, "150,"]))
        heard.append(" ".join([*words[:3], "wrong", *words[4:], "one fifty"]))
    assert counts(" ".join(said), " ".join(heard)) == (40 * 14, 40, 0, 0)


def test_systems_that_chose_different_readings_can_be_compared():
    a, b = (score({"u": "150"}, {"u": heard}) for heard in ("one fifty", "a hundred and fifty"))
    assert (a.words, b.words, paired_test(a, b)) == (2, 4, 1)


def test_characters_agree_with_jiwer_on_text_without_spaces():
    result = score({"u": "Kitten sat, 2 times"}, {"u": "sitting s at two time"}, characters=True)
    assert result.wer == pytest.approx(100 * jiwer.cer("kittensattwotimes", "sittingsattwotime"))


def test_unspaced_scripts_draw_a_hint(caplog):
    assert counts("今天天气很好。", "今天 天气 很 好", characters=True) == (6, 0, 0, 0)
    assert not caplog.messages
    counts("今天天气很好。", "今天 天气 很 好")
    assert "--characters" in caplog.text
