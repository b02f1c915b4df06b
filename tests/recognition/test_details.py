"""Times, confidences, alternatives, lattices, grammars and new words."""

import heapq
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recog
from recog import RecogError, Recogniser
from recog.corpus.synthetic import LEXICON
from recog.graphs import graph_words
from recog.output.formats import FORMATS
from recog.search.word_lattice import best_sequences

WORDS = list(LEXICON)


@pytest.mark.parametrize("scheme", ["none", "vts"])
def test_decoded_word_times_equal_those_of_forced_alignment(talker_model, unseen_talkers, scheme, monkeypatch):
    recogniser = Recogniser(talker_model, WORDS, compensate=scheme, noise_per="utterance", times=True)
    # Decoding does not refine its boundaries, and it counts each frame from its start, not from near its middle.
    monkeypatch.setattr("recog.alignment.placing.refined_times", lambda times, *_: [each - 0.0075 for each in times])
    aligned = recog.align(unseen_talkers, model=talker_model, compensate=scheme)
    for decoded, forced in zip(recogniser.decode_corpus(unseen_talkers), aligned, strict=True):
        assert [word.text for word in decoded.timings] == list(decoded.words) == list(forced.words)
        np.testing.assert_allclose(
            [(w.start, w.end) for w in decoded.timings],
            [(w.start, w.end) for w in forced.timings],
            atol=0.021,
        )
        assert min(word.confidence for word in decoded.timings) > 0.5
        assert [" ".join(phone.text for phone in word.phones) for word in forced.timings] == [
            LEXICON[word] for word in forced.words
        ]


def test_times_count_digital_silence(talker_model, unseen_talkers):
    recogniser, samples = Recogniser(talker_model, WORDS, times=True), unseen_talkers[0].audio
    plain, late = (recogniser.decode(audio, sample_rate=16000) for audio in (samples, np.pad(samples, (32000, 0))))
    np.testing.assert_allclose(
        [word.end + 2 for word in plain.timings], [word.end for word in late.timings], atol=0.031
    )


def test_alternatives_are_distinct_in_order_and_the_lattices_own_paths(talker_model, noisy_talkers):
    recogniser = Recogniser(
        talker_model, WORDS, compensate="none", nbest=5, lattices=True, lm_weight=100, word_penalty=-2
    )
    result = recogniser.decode(noisy_talkers[0])
    texts, costs = zip(*((other.text, other.cost) for other in result.alternatives), strict=True)
    assert (texts[0], costs[0], len(set(texts))) == (result.text, 0, len(texts))
    assert sorted(costs) == list(costs)
    # Training rounds differently on each processor, so the lattice itself says how many there should be.
    lattice, best = result.lattice, {0: {(): 0.0}}
    for link in sorted(lattice.links, key=lambda link: link.source):
        assert lattice.times[link.source] <= lattice.times[link.target]
        arrivals = best.setdefault(link.target, {})
        for words, score in heapq.nlargest(5, best[link.source].items(), key=lambda item: item[1]):
            longer = (*words, link.word) if link.word else words
            arrivals[longer] = max(arrivals.get(longer, -np.inf), score + link.acoustic + 100 * link.language)
    ends = best[len(lattice.times) - 1]
    assert list(texts) == [" ".join(words) for words in heapq.nlargest(5, ends, key=ends.get)]
    assert len(json.loads(FORMATS["json"](result))["alternatives"]) == len(texts) > 1


@given(st.integers(0, 10**6))
def test_the_best_sequences_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    links = [
        (a, b, [None, "x", "y"][rng.integers(3)], rng.normal())
        for a in range(6)
        for b in range(a + 1, 7)
        if b == a + 1 or rng.random() < 0.5
    ]
    best = {}

    def walk(node, words, cost):
        if node == 6:
            best[words] = min(best.get(words, np.inf), cost)
        for source, target, word, step in links:
            if source == node:
                walk(target, (*words, word) if word else words, cost + step)

    walk(0, (), 0.0)
    assert best_sequences(links, 6, 4) == [
        (words, pytest.approx(best[words])) for words in sorted(best, key=best.get)[:4]
    ]


def test_a_grammar_gives_its_tags_and_rejects_other_speech(talker_model, unseen_talkers, tmp_path):
    inside, *others = unseen_talkers
    first, *rest = inside.text.lower().split()
    (path := tmp_path / "pin.gram").write_text(
        "#JSGF V1.0;\ngrammar pin;\n"
        f"public <pin> = /3/ ({first} {{opens}} {' '.join(rest)} [nine]) | /1/ ({first} nine+ nine nine);"
    )
    recogniser = Recogniser(talker_model, path, times=True, nbest=2)
    result = recogniser.decode(inside)
    assert (result.text, result.tags, result.rejected) == (inside.text.lower(), ("opens",), False)
    # The threshold is fitted for the shipped model, so with this one a near miss may pass. It must still rank lower.
    accepted = [other for other in map(recogniser.decode, others) if (other.words, other.rejected) != ((), True)]
    assert len(accepted) <= 2
    assert all(other.confidence < result.confidence for other in accepted)
    assert recogniser.decode(1e-4 * np.random.default_rng(0).normal(size=16000), sample_rate=16000).words == ()
    path.write_text("#JSGF V1.0;\ngrammar pin;\npublic <pin> = zzyzx;")
    with pytest.raises(RecogError, match=r"pin\.gram: .*lexicon"):
        Recogniser(talker_model, path)


def test_a_lexicon_adds_words_and_an_edit_is_never_stale(talker_model, unseen_talkers, tmp_path):
    utterance, lexicon = unseen_talkers[0], tmp_path / "more.dic"
    old = utterance.words[0]
    others = [word for word in WORDS if word != old]
    lexicon.write_text(f"blick {LEXICON[old]}\n")
    expected = utterance.text.replace(old, "BLICK")
    assert Recogniser(talker_model, [*others, "BLICK"], lexicon=lexicon).decode(utterance).text == expected
    recog.estimate_lm(sentences=[" ".join(others)], order=1, output=tmp_path / "old.arpa")
    assert Recogniser(talker_model, tmp_path / "old.arpa", lexicon=lexicon).decode(utterance).text == expected
    lexicon.write_text(f"frop {LEXICON[old]}\n")
    assert Recogniser(talker_model, tmp_path / "old.arpa", lexicon=lexicon).decode(utterance).words[0] == "FROP"
    lexicon.write_text(f"frop {LEXICON[old]}\nodd QQ\n")
    with pytest.raises(RecogError, match=r"more\.dic:2.*QQ"):
        Recogniser(talker_model, WORDS, lexicon=lexicon)


def test_too_large_a_graph_is_refused(talker_model, monkeypatch):
    monkeypatch.setattr(graph_words, "MOST_ARCS", 10)
    with pytest.raises(RecogError, match="the limit is 10"):
        Recogniser(talker_model, WORDS[1:])


def test_tied_homophones_do_not_make_the_alternatives_explode():
    links = [(node, node + 1, word, 0.1 * node) for node in range(200) for word in ("to", "too", "two")]
    assert len({words for words, _ in best_sequences(links, 200, 5)}) == 5
