from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from recog.corpus.utterance import Utterance
from recog.evaluation.error_rates import score
from recog.evaluation.pairing import pair_texts
from recog.support.errors import RecogError

STM = """;; a comment
r A ann 1.0 2.0 <o,f0,male> a b
r A bob 3.0 4.0 c d
r A bob 5.0 6.0 IGNORE_TIME_SEGMENT_IN_SCORING
r A ann 7.0 8.0 e
"""
TIMES = {"w": 0.1, "a": 1.1, "b": 1.8, "x": 2.1, "c": 3.1, "d": 3.95, "y": 5.5, "e": 7.5, "z": 9.5}
CTM = "".join(f"R 1 {start} 0.2 {word} 0.9\n" for word, start in reversed(TIMES.items()))


@pytest.fixture
def paired(tmp_path):
    def paired(said, heard, ids=None):
        (tmp_path / "ref").write_text(said)
        (tmp_path / "hyp").write_text(heard)
        return [(each.reference, each.hypothesis) for each in pair_texts(tmp_path / "ref", tmp_path / "hyp", ids)]

    return paired


def test_ids_match_in_any_case_unless_that_is_ambiguous():
    pairs = pair_texts({"A-1": "a", "b": "b", "B": "c"}, {"a-1": "x", "B": "y"})
    assert [(pair.id, pair.hypothesis) for pair in pairs] == [("A-1", "x"), ("B", "y"), ("b", "")]


@pytest.mark.parametrize(
    ("said", "heard", "expected"),
    [
        ("the cat\na dog", "the cat\nmy dog", [("the cat", "the cat"), ("a dog", "my dog")]),
        ("a b\na c\na d", "a b\n\na d", [("a b", "a b"), ("a c", ""), ("a d", "a d")]),
        ("a b\n\na c", "a b\na d", [("a b", "a b"), ("a c", "a d")]),
        ("a b\na c\na d", "a b\na c\n\n", [("a b", "a b"), ("a c", "a c"), ("a d", "")]),
        ("a b\na c", "a b a c", [("a b\na c", "a b a c")]),
    ],
)
def test_lines_without_ids_pair_up_in_order(paired, caplog, said, heard, expected):
    assert paired(said, heard) == expected
    assert "paired in order" in caplog.text


def test_first_words_that_may_be_ids_are_questioned_unless_the_user_has_said(paired, caplog):
    assert paired("go on", "go in", ids=False) == [("go on", "go in")]
    assert paired("go on", "go in", ids=True) == paired("u1 on", "u1 in") == [("on", "in")]
    assert not caplog.messages
    assert paired("go on", "go in") == [("on", "in")]
    assert "--no-ids" in caplog.text


@pytest.mark.parametrize("heard", ["ref go in", "go in (ref)", "ref 1 0.1 0.1 go\nref 1 0.5 0.1 in"])
def test_plain_text_named_after_the_only_hypothesis_is_its_transcript(paired, caplog, heard):
    assert paired("Go\non.", heard) == [("Go\non.", "go in")]
    assert not caplog.messages
    assert paired("ref go on", heard) == [("go on", "go in")]


def test_ctm_words_go_to_the_stm_segments_that_sclite_chooses(paired, caplog):
    assert paired(STM, CTM) == [("a b", "w a b"), ("c d", "x c"), ("e", "e z")]
    assert not caplog.messages


def test_channels_are_scored_apart(paired):
    said = "r A ann 0.0 2.0 yes\nr B bob 0.0 2.0 no"
    assert paired(said, "r 2 0.1 0.2 no\nr 1 0.5 0.2 yes") == [("yes", "yes"), ("no", "no")]


def test_against_text_the_id_is_the_recording(paired):
    assert paired("r1 A ann 2.0 3.0 on\nr1 A ann 0.0 2.0 go", "r1 go in") == [("go on", "go in")]
    assert paired("r1 go on", "r1 1 0.5 0.1 in\nr1 1 0.1 0.1 go") == [("go on", "go in")]
    assert paired("u1 1 2 3 4", "u1 1 2 3 5") == [("1 2 3 4", "1 2 3 5")]


@pytest.mark.parametrize("ctm", ["r 1 0.5 0.1 go\nr 1 2.5 0.1 on", "u1 1 0.5 0.1 go\nu2 1 0.5 0.1 on"])
def test_a_corpus_of_segments_takes_times_in_the_recording_or_the_utterance(ctm, tmp_path):
    corpus = [
        Utterance("u1", "r.wav", "go", start=0, end=2, recording="r"),
        Utterance("u2", "r.wav", "on", start=2, end=4, recording="r"),
    ]
    (tmp_path / "hyp.ctm").write_text(ctm)
    assert pair_texts(corpus, tmp_path / "hyp.ctm") == [("u1", None, "go", "go"), ("u2", None, "on", "on")]


@pytest.mark.parametrize(
    ("said", "heard", "message"),
    [
        ("a b\na c", "a b\na c\na d", "hyp: has 3 lines, but the reference has 2"),
        ("u1 a", "go on", "no id matches.*--no-ids"),
        (STM, CTM * 2 + "r 1 0.5", "hyp:19: the line is not CTM"),
        ("r A ann 2.0 1.0 go", CTM, "ref:1: the line ends before it starts"),
        ("u1 a", "u1 a\nu1 b", 'hyp:2: the id "u1" is also on line 1'),
    ],
)
def test_what_cannot_be_paired_is_refused(paired, said, heard, message):
    with pytest.raises(RecogError, match=message):
        paired(said, heard)


def test_a_trn_file_with_a_broken_line_is_not_read_as_plain_text(tmp_path):
    (tmp_path / "ref.trn").write_text("go on (u1)\nstop (u2) here")
    with pytest.raises(RecogError, match=r"ref\.trn:2: the line does not end with an id"):
        pair_texts(tmp_path / "ref.trn", {"u1": "go on"})


FIELDS = st.sampled_from([*"{}/@(\n\n", "u1", "U1", "go", "(uh)", "(u1)", "0.5", "1", "r A s 0.0 1.0", "r 1 0.1 0.2"])
FILES = st.lists(FIELDS, max_size=12).map(" ".join)


@settings(derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(FILES, FILES, st.sampled_from([None, True, False]))
def test_any_files_are_scored_or_refused_in_a_message(tmp_path, said, heard, ids):
    (tmp_path / "ref").write_text(said)
    (tmp_path / "hyp").write_text(heard)
    with suppress(RecogError):
        result = score(tmp_path / "ref", tmp_path / "hyp", ids=ids)
        assert result.substitutions + result.deletions <= result.words
