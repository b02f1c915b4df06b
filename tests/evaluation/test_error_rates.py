from types import SimpleNamespace

import jiwer
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from recog.corpus.utterance import Utterance
from recog.evaluation.error_rates import commonest_errors, paired_test, score
from recog.support.errors import RecogError


def sentences(shortest):
    return st.lists(st.sampled_from(["a", "b", "cd", "é", "零"]), min_size=shortest, max_size=12).map(" ".join)


def counts(result):
    return result.words, result.substitutions, result.deletions, result.insertions


def with_errors(errors, lengths=10, seed=0):
    """A score whose utterances have these numbers of substitutions."""
    rows = list(enumerate(np.broadcast(errors, lengths)))
    reference = {f"u{n}": "a " * length for n, (_, length) in rows}
    hypotheses = {f"u{n}": "b " * wrong + "a " * (length - wrong) for n, (wrong, length) in rows}
    return score(reference, hypotheses, seed=seed)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(sentences(1), sentences(0)), min_size=1, max_size=5))
def test_counts_agree_with_jiwer_and_alignments_keep_every_word(rows):
    said, heard = map(list, zip(*rows, strict=True))
    result = score(dict(zip("12345", said, strict=False)), dict(zip("12345", heard, strict=False)))
    expected = jiwer.process_words(said, heard)
    assert counts(result)[1:] == (expected.substitutions, expected.deletions, expected.insertions)
    assert result.wer == pytest.approx(100 * expected.wer)
    for utterance, (reference, hypothesis) in zip(result.utterances, rows, strict=True):
        assert [p.reference for p in utterance.pairs if p.reference] == reference.split()
        assert [p.hypothesis for p in utterance.pairs if p.hypothesis] == hypothesis.split()
        assert all((p.outcome == "correct") == (p.reference == p.hypothesis) for p in utterance.pairs)


def test_matching_ignores_case_but_pairs_keep_it():
    [utterance] = score({"u": "Été two"}, {"u": "ÉTÉ"}).utterances
    assert utterance.pairs == (("Été", "ÉTÉ", "correct"), ("two", None, "deletion"))


@pytest.mark.parametrize(
    ("equate", "errors"),
    [([], 3), (["a=B"], 2), (["A=B", "C=D"], 1), (["A=B=C=D"], 0), (["A=B", "C=D", "B=C"], 0), ("A=B", 2)],
)
def test_equated_words_count_as_one(equate, errors):
    assert score({"u": "A x C y A"}, {"u": "B x D y D"}, equate=equate).errors == errors


@pytest.mark.parametrize("item", ["O", "O=", "=", "ALL RIGHT=ALRIGHT"])
def test_a_malformed_equation_is_refused(item):
    with pytest.raises(RecogError, match="as in O=OH"):
        score({"u": "O"}, {"u": "O"}, equate=[item])


def test_missing_and_unknown_hypotheses_are_named(caplog):
    result = score({"u": "a", "lost": "b c"}, {"u": "a", "stray": "d"})
    assert counts(result) == (3, 0, 2, 0)
    assert [(r.levelname, r.getMessage().split(": ")[-1]) for r in caplog.records] == [
        ("WARNING", "lost"),
        ("WARNING", "stray"),
    ]


def test_untranscribed_utterances_are_left_out_but_silent_ones_count(caplog):
    corpus = [Utterance("a", "a.wav", "x y"), Utterance("b", "b.wav", ""), Utterance("c", "c.wav")]
    assert counts(score(corpus, {"a": "x y", "b": "z", "c": "z z"})) == (2, 0, 0, 1)
    assert caplog.messages == ["1 utterance left out for want of a transcript: c"]


@pytest.mark.parametrize(
    ("reference", "hypotheses", "message"),
    [
        ({"u": "a"}, {"v": "a"}, "the reference has u, but the hypotheses have v"),
        ({"u": "a"}, {}, "there are no hypotheses"),
        ([Utterance("u", "u.wav")], {"u": "a"}, "no transcripts"),
        ({"u": "a"}, [SimpleNamespace(id="u", text="a")] * 2, "two hypotheses"),
    ],
)
def test_what_cannot_be_scored_is_refused(reference, hypotheses, message):
    with pytest.raises(RecogError, match=message):
        score(reference, hypotheses)


def test_a_corpus_gives_speakers_and_its_audio_is_not_needed(tmp_path):
    (tmp_path / "wav.scp").write_text("u1 gone1.wav\nu2 gone2.wav\nu3 gone3.wav\n")
    (tmp_path / "text").write_text("u1 a b\nu2 c\nu3 d e\n")
    (tmp_path / "utt2spk").write_text("u1 bob\nu2 ann\nu3 bob\n")
    (tmp_path / "hyp.trn").write_text("a x (u1)\nc c (u2)\nd (u3)\n")
    result = score(tmp_path, tmp_path / "hyp.trn")
    assert [(name, counts(part)) for name, part in result.speakers.items()] == [
        ("ann", (1, 0, 0, 1)),
        ("bob", (4, 1, 1, 0)),
    ]
    assert counts(score(tmp_path / "text", str(tmp_path / "hyp.trn"))) == counts(result) == (5, 1, 1, 1)


def test_the_interval_agrees_with_scipys_bootstrap():
    random = np.random.default_rng(0)
    lengths = random.integers(1, 20, 150)
    errors = random.binomial(lengths, random.beta(1, 4, 150))
    expected = stats.bootstrap(
        (errors, lengths),
        lambda wrong, words, axis: 100 * wrong.sum(axis) / words.sum(axis),
        paired=True,
        method="percentile",
        random_state=random,
    ).confidence_interval
    interval = with_errors(errors, lengths).interval
    assert interval == pytest.approx(tuple(expected), abs=0.3)
    assert interval == with_errors(errors, lengths).interval != with_errors(errors, lengths, seed=-1).interval


def test_the_paired_test_agrees_with_an_exact_permutation_test():
    first, second = [3, 1, 4, 1, 5, 2, 2, 6, 0, 3], [1, 2, 1, 1, 2, 3, 0, 2, 1, 2]
    gaps = np.subtract(first, second)
    exact = stats.permutation_test((gaps,), np.sum, permutation_type="samples").pvalue
    a, b = with_errors(first), with_errors(second)
    assert paired_test(a, b) == paired_test(b, a) == pytest.approx(exact, abs=0.01)
    assert paired_test(a, a) == 1
    assert 0 < paired_test(with_errors([1] * 40), with_errors([0] * 40)) < 0.001


def test_the_paired_test_needs_the_same_utterances():
    with pytest.raises(RecogError, match="different utterances"):
        paired_test(with_errors([1, 2]), with_errors([1, 2, 3]))


def test_commonest_errors_pool_spellings():
    result = score({"1": "go M", "2": "m", "3": "the end"}, {"1": "go N", "2": "n", "3": "end"})
    assert commonest_errors(result, 5) == [(("M", "N", "substitution"), 2), (("the", None, "deletion"), 1)]
    assert len(commonest_errors(result, 1)) == 1
