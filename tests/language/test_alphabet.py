"""A language's own letters, and the rules that are learned from its lexicon."""

import itertools
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recog
from recog import RecogError
from recog.language.lexicon.alphabet import Alphabet
from recog.language.lexicon.automatic import alphabet_for_corpus
from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.language.lexicon.espeak import espeak_lexicon, to_ipa
from recog.language.lexicon.graphones import _Lattices
from recog.language.lexicon.rules import SpellingRules, _BackoffAutomaton
from recog.language.ngram.kneser_ney import count_ngrams, kneser_ney
from recog.language.ngram.model import backed_off
from recog.language.text.normalise import words_of

MARKED = "der3 7ala 'ist ʼala k' helveti:r ni=ka"


def test_a_letter_keeps_all_its_accents_unless_it_is_rare():
    counts = {"ọ̀kọ́": 10, "ọkọ": 10, "kọ̄": 1, "ǹ": 1}
    alphabet = alphabet_for_corpus(counts, Alphabet())
    assert [" ".join(alphabet.spell(word)) for word in counts] == ["ọ̀ k ọ́", "ọ k ọ", "k ọ", "ǹ"]
    assert alphabet.spell(unicodedata.normalize("NFD", "Ọ̀KỌ́")) == alphabet.spell("ọ̀kọ́")


def test_a_language_whose_numbers_cannot_be_read_keeps_its_words_whole(caplog):
    words = words_of(f"“{MARKED}, 12!”", language="xyz")
    assert words == [*MARKED.replace("ʼ", "'").split(), "12"]
    alphabet_for_corpus(dict.fromkeys(words, 10), Alphabet())
    assert [record.message[:3] for record in caplog.records] == ['"\'"', "'3'", "'7'", "':'", "'='"]


def test_an_alphabet_may_have_digraphs_and_marks_in_any_language(tmp_path):
    path = tmp_path / "letters.txt"
    path.write_text("# Our letters\nA a, e, i, k, k', l, m, n, ng, s, sh\n' : 7\n", encoding="utf-8")
    alphabet = Alphabet.read(path)
    words = words_of("“Shanga 7ala, ma:.” ‘ala k’e 7", alphabet.has_marked, language="de")
    assert words == ["Shanga", "7ala", "ma:", "'ala", "k'e", "sieben"]
    assert [" ".join(alphabet.spell(word)) for word in words] == [
        "sh a ng a",
        "7 a l a",
        "m a :",
        "' a l a",
        "k' e",
        "",
    ]
    with pytest.raises(RecogError, match=r"letters.txt:1: .* too long for a letter"):
        Alphabet.read(path.write_text("abcdefg") and path)


def test_scoring_tells_a_glottal_stop_from_none(caplog):
    said, heard = {"a": "'ala ngwe k'uk'a."}, {"a": "ala ngwe k'uk'a"}
    for options in ({"language": "xyz"}, {"language": "de", "alphabet": list("'aeglknuw")}, {}):
        assert recog.score(said, heard, **options).errors == 1
    assert "not taken for English" in caplog.text
    assert recog.score({"a": "He said 'go home'."}, {"a": "he said go home"}).errors == 0
    with pytest.raises(RecogError, match="give a code"):
        recog.score(said, heard, language="German language")


def test_espeak_changes_its_language_and_back():
    assert espeak_lexicon(["Schön", "12"], "de").entries == {"schön": (Pronunciation(("ʃ", "øː", "n"), 1.0),)}
    assert espeak_lexicon(["schön"], "de", {"ʃ", "ø"}).lookup("schön")[0].phones == ("ʃ", "ø")
    assert to_ipa("go") == "ɡ ˈoʊ"
    with pytest.raises(RecogError, match="cannot say"):
        espeak_lexicon(["a"], "xyz")


@given(st.lists(st.integers(0, 1), min_size=1, max_size=4), st.lists(st.integers(0, 1), min_size=1, max_size=2))
def test_the_counts_of_graphones_are_those_of_brute_force(letters, phones):
    shape = 2, 3, 3
    probabilities = np.random.default_rng(0).random(18)
    ways = []
    for sizes in itertools.product(range(3), repeat=len(letters)):
        if sum(sizes) == len(phones):
            parts = np.split(phones, np.cumsum(sizes)[:-1])
            ways.append(
                [np.ravel_multi_index((a, *[*b, 2, 2][:2]), shape) for a, b in zip(letters, parts, strict=True)]
            )
    weights = probabilities[ways].prod(axis=1)
    expected = sum(weight * np.bincount(way, minlength=18) for way, weight in zip(ways, weights, strict=True))
    lattices = _Lattices([(letters, phones)], np.arange(2), shape)
    np.testing.assert_allclose(lattices.expected_counts(probabilities), expected / weights.sum())
    assert probabilities[lattices.best_paths(probabilities)].prod() == pytest.approx(weights.max())


def test_the_automaton_gives_the_back_off_models_probabilities():
    generator = np.random.default_rng(0)
    text = np.concatenate([[0, *generator.integers(2, 5, 9), 1] for _ in range(30)])
    tables = kneser_ney(count_ngrams(text, 5, 0, 7), 0)
    automaton = _BackoffAutomaton(text, 5)
    words = np.column_stack([np.zeros(20, int), generator.integers(2, 5, (20, 10))])
    states, _ = automaton.step(np.zeros(20, int), words[:, 0])
    for end in range(2, 12):
        states, log_probs = automaton.step(states, words[:, end - 1])
        np.testing.assert_allclose(log_probs, backed_off(tables, words[:, max(0, end - 7) : end]))


def test_rules_learn_digraphs_silent_letters_and_letters_that_depend_on_the_next():
    sounds = {"sha": "S a", "ce": "s e", "ca": "k a", "xo": "k s o", "hi": "i", "so": "s o", "te": "t e"}
    spelled = {"".join(parts): " ".join(map(sounds.get, parts)) for parts in itertools.product(sounds, repeat=3)}
    known = {word: (Pronunciation(tuple(phones.split()), 1.0),) for word, phones in spelled.items()}
    new = list(known)[::5]
    rules = SpellingRules.learn(Lexicon({word: ways for word, ways in known.items() if word not in new}))
    rules = SpellingRules.from_arrays(rules.to_arrays(), rules.phones)
    assert rules.guess([*new, "zebra", "42"]).entries == {word: known[word] for word in new}
    assert SpellingRules.learn(Lexicon({word: known[word] for word in new})) is None
