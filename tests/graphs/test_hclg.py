import logging
import math
import os
import pickle
import subprocess
import sys
from dataclasses import replace

import kenlm
import numpy as np
import pytest
import pywrapfst
from builders import random_model
from hypothesis import given
from hypothesis import strategies as st

from recog import RecogError
from recog.acoustic.model import pack_lexicon
from recog.acoustic.topology import STATES_PER_PHONE, state_contexts, word_positions
from recog.graphs.grammar_fst import ngram_acceptor
from recog.graphs.openfst import Transducer
from recog.language.lexicon.entries import read_lexicon
from recog.language.ngram.arpa import read_language_model
from recog.scoring.statistics import Moments
from recog.search.viterbi import Search, SearchOptions
from recog.training.tree import ContextMoments, grow_tree
from tools.common.graphs import decoding_graph

# Every listed n-gram is likelier than its back-off route, so that the best path is the exact one.
ARPA = """\\data\\
ngram 1=7
ngram 2=5
ngram 3=3
ngram 4=1

\\1-grams:
-99\t<s>\t-0.5
-1.0\t</s>
-2.0\t<unk>
-0.9\tA\t-0.3
-1.1\tAB\t-0.2
-1.2\tBEE\t-0.4
-1.3\tC\t-0.15

\\2-grams:
-0.3\t<s> A\t-0.05
-0.4\tA BEE\t-0.06
-0.5\tBEE C\t-0.07
-0.6\tAB </s>
-0.45\tBEE A\t-0.02

\\3-grams:
-0.2\t<s> A BEE\t-0.01
-0.25\tA BEE C
-0.1\tA BEE A

\\4-grams:
-0.05\t<s> A BEE C

\\end\\
"""
PHONES = {"A": [1], "AB": [1, 2], "BEE": [2, 3, 3], "C": [4, 1]}
sentences = st.lists(st.sampled_from(sorted(PHONES)), max_size=6)


@pytest.fixture(scope="module")
def arpa(tmp_path_factory):
    path = tmp_path_factory.mktemp("lm") / "small.arpa"
    path.write_text(ARPA)
    return path


@pytest.fixture(scope="module")
def model():
    """With a tree that asks about both neighbours and the position."""
    rng = np.random.default_rng(0)
    contexts = np.indices((5, 5, 4, 5, STATES_PER_PHONE)).reshape(5, -1).T
    moments = Moments.of_gaussians(np.full(len(contexts), 50.0), rng.normal(size=(len(contexts), 2)), np.ones(2))
    tree = grow_tree(ContextMoments(contexts, moments), 5, 150, [0], np.full(2, 0.01))
    base = random_model(phones=5)
    lexicon = read_lexicon({word: " ".join(f"p{phone}" for phone in phones) for word, phones in PHONES.items()})
    return replace(base, hmm=replace(base.hmm, tree=tree), packed_lexicon=pack_lexicon(lexicon))


WITH_KALDIFST = """
import pickle, sys
sys.modules["pywrapfst"] = None
from recog.graphs.build import Sources, find_graph
find_graph(pickle.load(sys.stdin.buffer), Sources(sys.argv[1])).save(sys.argv[2])
assert "kaldifst" in sys.modules
"""


def kaldifst_graph(model, lm, folder):
    """Built in another process, since one cannot load both libraries."""
    environment = os.environ | {"RECOG_CACHE": str(folder / "cache"), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", WITH_KALDIFST, lm, folder / "graph"]
    subprocess.run(command, input=pickle.dumps(model), env=environment, check=True, timeout=300)
    return decoding_graph(model, folder / "graph")


@pytest.fixture(scope="module", params=["pywrapfst", "kaldifst", "large"])
def graph(request, model, arpa, tmp_path_factory):
    """Built with each library, and in the way that a large graph is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RECOG_CACHE", str(tmp_path_factory.mktemp("cache")))
        if request.param == "kaldifst":
            return kaldifst_graph(model, arpa, tmp_path_factory.mktemp("kaldifst"))
        if request.param == "large":
            patch.setattr("recog.graphs.hclg._LARGE_GRAMMAR", 0)
        return decoding_graph(model, arpa)


def as_pywrapfst(transducer):
    return pywrapfst.Fst.read_from_string(transducer.to_bytes())


def grammar_cost(grammar, ngrams, sentence):
    labels = [ngrams.vocabulary.index(word) + 1 for word in sentence]
    chain = np.arange(len(labels))
    text = Transducer.from_groups([(chain, chain + 1, labels, labels, 0)], np.append(np.full(len(chain), np.inf), 0))
    paths = pywrapfst.compose(as_pywrapfst(text), grammar)
    return float(pywrapfst.shortestdistance(paths, reverse=True)[paths.start()])


def grammar_of(path):
    ngrams = read_language_model(path)
    labels = [0 if word in ("<s>", "</s>") else i + 1 for i, word in enumerate(ngrams.vocabulary)]
    return as_pywrapfst(ngram_acceptor(ngrams, np.array(labels), 0)).arcsort(), ngrams


@given(sentences)
def test_sentence_costs_equal_kenlms(arpa, sentence):
    expected = -math.log(10) * kenlm.Model(str(arpa)).score(" ".join(sentence))
    assert grammar_cost(*grammar_of(arpa), sentence) == pytest.approx(expected, abs=1e-4)


def test_a_real_trigram_costs_what_kenlm_says_or_a_little_less(real_data):
    path = real_data / "librispeech/trigram.arpa.gz"
    grammar, ngrams = grammar_of(path)
    peer = kenlm.Model(str(path))
    lines = [line.split()[1:] for file in sorted(real_data.glob("librispeech/dev/*/*/*.txt")) for line in file.open()]
    known = [words for words in lines if all(word in peer for word in words)]
    gaps = np.array([-math.log(10) * peer.score(" ".join(s)) - grammar_cost(grammar, ngrams, s) for s in known])
    assert gaps.min() > -1e-3
    assert gaps.sum() / sum(map(len, known)) < 0.05


@given(sentences.filter(len), st.integers(0, 127))
def test_the_graph_maps_planted_triphone_states_to_their_words_and_cost(model, graph, arpa, sentence, pauses):
    units = []
    for i, word in enumerate([*sentence, None]):
        units += [(0, 3)] * (pauses >> i & 1)
        units += zip(PHONES.get(word, []), word_positions(len(PHONES.get(word, []))), strict=True)
    phones = [0, *(phone for phone, _ in units), 0]
    triphones = np.array([(phones[i], *unit, phones[i + 2]) for i, unit in enumerate(units)])
    states = model.hmm.tree.states(state_contexts(triphones))
    search = Search(graph, np.full(150, 0.5), SearchOptions(beam=50, lm_weight=1))
    search.advance(np.where(states[:, None] == np.arange(150), math.log(2), -1000))
    path = search.best_path()
    assert path.complete
    assert [graph.words[word] for word in path.words] == sentence
    language = -math.log(10) * kenlm.Model(str(arpa)).score(" ".join(sentence))
    assert path.cost == pytest.approx(language + (len(sentence) + 1) * math.log(2), abs=0.03)


@pytest.mark.parametrize("language", [ARPA, "public <s> = (A | AB C | BEE)+ [C];"], ids=["arpa", "jsgf"])
def test_both_libraries_give_the_same_best_paths(model, language, tmp_path):
    (lm := tmp_path / ("lm.arpa" if language == ARPA else "lm.gram")).write_text(language)

    def best_paths(graph):
        for seed in range(20):
            search = Search(graph, np.full(150, 0.5), SearchOptions(beam=1000, lm_weight=1))
            search.advance(np.random.default_rng(seed).normal(0, 5, (60, 150)))
            yield search.best_path()

    expected = list(best_paths(decoding_graph(model, lm)))
    for ours, theirs in zip(best_paths(kaldifst_graph(model, lm, tmp_path)), expected, strict=True):
        assert list(ours.words) == list(theirs.words)
        assert ours.cost == pytest.approx(theirs.cost, abs=0.01)
    assert len({tuple(path.words) for path in expected}) > 10


def test_a_model_with_many_phones_keeps_every_word():
    base = random_model(phones=80)
    spellings = {f"w{phone}": [phone, 80 - phone] for phone in range(1, 80)}
    lexicon = read_lexicon({word: " ".join(f"p{phone}" for phone in phones) for word, phones in spellings.items()})
    graph = decoding_graph(replace(base, packed_lexicon=pack_lexicon(lexicon)), list(spellings))
    states = (STATES_PER_PHONE * np.ravel(list(spellings.values()))[:, None] + np.arange(STATES_PER_PHONE)).ravel()
    search = Search(graph, np.full(240, 0.5), SearchOptions(beam=50, lm_weight=1))
    search.advance(np.where(states[:, None] == np.arange(240), 0.0, -1000))
    assert [graph.words[word] for word in search.best_path().words] == list(spellings)


def test_without_either_library_the_error_says_what_to_install(model, monkeypatch):
    for library in ("pywrapfst", "kaldifst"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(RecogError, match="pip install kaldifst"):
        decoding_graph(model, ["AB", "BEE"])


def test_the_cache_follows_contents_and_survives_damage(model, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("RECOG_CACHE", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO)
    words = tmp_path / "words.txt"
    words.write_text("A\nC\nZED\n")
    assert decoding_graph(model, words).words == decoding_graph(model, words).words == ("A", "C")
    assert (caplog.text.count("building"), caplog.text.count("ZED")) == (1, 2)
    [stored] = (tmp_path / "cache/graphs").glob("*.graph")
    stored.write_bytes(stored.read_bytes()[:-200])
    assert decoding_graph(model, words).words == ("A", "C")
    words.write_text("A\nBEE\n")
    assert decoding_graph(model, words).words == ("A", "BEE")


def test_a_language_model_with_no_known_word_is_refused(model):
    with pytest.raises(RecogError, match="no word"):
        decoding_graph(model, ["ZED"])
