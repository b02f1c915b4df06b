"""From a model and a language model to a decoding graph: stored, cached or new."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.topology import SILENCE_PHONE
from recog.language.arpa import read_language_model
from recog.language.english import english_lexicon, english_version, guess_pronunciations
from recog.language.lexicon import Lexicon
from recog.language.ngram import END, START, UNKNOWN, NGramModel, word_loop
from recog.search.grammar_fst import ngram_acceptor
from recog.search.graph import Graph
from recog.search.hclg import compile_graph
from recog.search.lexicon_fst import Labels, variants_of
from recog.support.archive import Format, is_archive
from recog.support.cache import cache_folder, digest, file_digest
from recog.support.errors import RecogError, counted, file_error, log, name_some
from recog.support.files import PathName

GRAPH = Format("graph", 1, "build it again with `recog graph`")
_RECIPE = "1"  # part of the cache key: change it when the same inputs should give another graph
_REMARKS = {
    "missing": "%s: the lexicon lacks %s, which cannot be recognised: %s",
    "guessed": "%s: guessed how to say %s: %s",
}

LanguageSource = PathName | Iterable[str]


@dataclass(frozen=True)
class BuiltGraph:
    """A graph, the states that it was built for, and the words that were missing or guessed."""

    graph: Graph
    tying: str
    remarks: Mapping[str, list[str]]

    def save(self, path: PathName) -> None:
        GRAPH.write(
            path,
            {"words": self.graph.words, "tying": self.tying, "remarks": self.remarks},
            self.graph.to_arrays(),
        )

    @classmethod
    def load(cls, path: PathName, model: Model) -> "BuiltGraph":
        with GRAPH.read(path) as (header, arrays):
            if header["tying"] != _tying_digest(model):
                raise file_error(
                    path, "was built for another model; build one for this model with `recog graph`"
                )
            graph = Graph.from_arrays(arrays, tuple(header["words"]), model.hmm.tree.state_count)
            return cls(graph, header["tying"], {kind: list(header["remarks"][kind]) for kind in _REMARKS})


def decoding_graph(model: Model, lm: LanguageSource) -> Graph:
    return find_graph(model, lm).graph


def find_graph(model: Model, lm: LanguageSource) -> BuiltGraph:
    """`lm` is a stored graph, an ARPA file, a file that lists words, or the words themselves."""
    source = lm if isinstance(lm, str | os.PathLike) else sorted(lm)
    name = "the word list" if isinstance(source, list) else os.fspath(source)
    if isinstance(source, list) or os.path.isfile(source):
        stored = not isinstance(source, list) and is_archive(source)
        built = BuiltGraph.load(name, model) if stored else _cached(model, source, name)
    else:  # a pipe can be read only once, and a missing file gets the reader's error
        built = _build(model, read_language_model(source), name)
    for kind, words in built.remarks.items():
        if words:
            log.warning(_REMARKS[kind], name, counted(len(words), "word"), name_some(words))
    return built


def _cached(model: Model, source: PathName | list[str], name: str) -> BuiltGraph:
    contents = digest(*source) if isinstance(source, list) else file_digest(source)
    key = digest(_RECIPE, _tying_digest(model), model.packed_lexicon or english_version(), contents)
    path = cache_folder() / "graphs" / f"{key}.graph"
    with suppress(RecogError):
        return BuiltGraph.load(path, model)
    built = _build(
        model, word_loop(source) if isinstance(source, list) else read_language_model(source), name
    )
    try:
        built.save(path)
    except RecogError as error:
        log.warning("the graph is not cached: %s, or set RECOG_CACHE", error)
    return built


def _tying_digest(model: Model) -> str:
    """A graph depends on the tree alone, so it survives adaptation of the Gaussians."""
    tree = model.hmm.tree
    arrays = (np.asarray(array, "<i8").tobytes() for array in (tree.columns, tree.members, tree.targets))
    return digest(" ".join(model.phones), *arrays)


def lexicon_for(model: Model, words: Iterable[str]) -> tuple[Lexicon, list[str]]:
    """The model's own; or if it has none, English pronunciations of these words. Also the words that were guessed."""
    if model.packed_lexicon:
        return model.lexicon, []
    words = list(words)
    listed = english_lexicon(words)
    unlisted = [word for word in words if not listed.lookup(word)]
    guessed = guess_pronunciations(unlisted)
    return Lexicon(listed.entries | guessed.entries), sorted(
        word for word in unlisted if guessed.lookup(word)
    )


def _build(model: Model, ngrams: NGramModel, name: str) -> BuiltGraph:
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    labels = Labels.for_model(len(model.phones), model.hmm.tree.state_count)
    vocabulary = {word: i for i, word in enumerate(ngrams.vocabulary) if word not in (START, END, UNKNOWN)}
    lexicon, guessed = lexicon_for(model, vocabulary)
    word_labels = np.zeros(len(ngrams.vocabulary), np.int32)
    words: list[str] = []
    variants, missing = [], []
    for word, i in vocabulary.items():
        ways = variants_of(lexicon.lookup(word), numbers)
        if not ways:
            missing.append(word)
        elif spoken := [way for way in ways if set(way[0]) != {SILENCE_PHONE}]:
            word_labels[i] = labels.first_word + len(words)
            words.append(word)
            variants.append(spoken)
    if not words:
        raise file_error(name, "has no word that the model's lexicon holds; use one that suits the model")
    log.info(
        "building the graph of %s%s",
        counted(len(words), "word"),
        ", which takes a minute, once" * (len(words) > 5000),
    )
    grammar = ngram_acceptor(ngrams, word_labels, labels.backoff)
    if not np.isfinite(grammar.finals).any():
        raise file_error(name, f"gives {END} no probability, so no sentence can end; add it as a 1-gram")
    graph = compile_graph(model.hmm.tree, words, variants, grammar, labels)
    return BuiltGraph(graph, _tying_digest(model), {"missing": sorted(missing), "guessed": guessed})
