"""From a model and a language model to a decoding graph, by way of the cache."""

import os
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.topology import SILENCE_PHONE
from recog.language.arpa import read_language_model
from recog.language.ngram import END, START, UNKNOWN, NGramModel, word_loop
from recog.search.grammar_fst import ngram_acceptor
from recog.search.graph import Graph
from recog.search.hclg import compile_graph
from recog.search.lexicon_fst import Labels, variants_of
from recog.support.archive import Format
from recog.support.cache import cache_folder, digest, file_digest
from recog.support.errors import RecogError, counted, file_error, log, name_some
from recog.support.files import PathName

GRAPH = Format("graph", 1, "build it again")
_RECIPE = "1"  # part of the cache key: change it when the same inputs should give another graph

LanguageSource = PathName | Iterable[str]


def decoding_graph(model: Model, lm: LanguageSource) -> Graph:
    """`lm` is an ARPA file, a file that lists words, or the words themselves."""
    source = lm if isinstance(lm, str | os.PathLike) else sorted(lm)
    name = "the word list" if isinstance(source, list) else os.fspath(source)
    contents = digest(*source) if isinstance(source, list) else file_digest(source)
    cached = cache_folder() / "graphs" / f"{digest(_RECIPE, _fingerprint(model), contents)}.graph"
    graph = None
    with suppress(RecogError), GRAPH.read(cached) as (header, arrays):
        graph = Graph.from_arrays(arrays, tuple(header["words"]), model.hmm.tree.state_count)
        missing = header["missing"]
    if graph is None:
        ngrams = word_loop(source) if isinstance(source, list) else read_language_model(source)
        graph, missing = _build(model, ngrams, name)
        try:
            GRAPH.write(cached, {"words": graph.words, "missing": missing}, graph.to_arrays())
        except RecogError as error:
            log.warning("the graph is not cached: %s, or set RECOG_CACHE", error)
    if missing:
        log.warning(
            "%s: the lexicon lacks %s, which cannot be recognised: %s",
            name,
            counted(len(missing), "word"),
            name_some(missing),
        )
    return graph


def _fingerprint(model: Model) -> str:
    """All that a graph takes from a model. Retraining the Gaussians leaves it unchanged."""
    tree = model.hmm.tree
    arrays = (np.asarray(array, "<i8").tobytes() for array in (tree.columns, tree.members, tree.targets))
    return digest(" ".join(model.phones), model.packed_lexicon, *arrays)


def _build(model: Model, ngrams: NGramModel, name: str) -> tuple[Graph, list[str]]:
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    labels = Labels.for_model(len(model.phones), model.hmm.tree.state_count)
    word_labels = np.zeros(len(ngrams.vocabulary), np.int32)
    words: list[str] = []
    variants, missing = [], []
    for i, word in enumerate(ngrams.vocabulary):
        if word in (START, END, UNKNOWN):
            continue
        ways = variants_of(model.lexicon.lookup(word), numbers)
        if not ways:
            missing.append(word)
        elif spoken := [way for way in ways if set(way[0]) != {SILENCE_PHONE}]:
            word_labels[i] = labels.first_word + len(words)
            words.append(word)
            variants.append(spoken)
    if not words:
        raise file_error(name, "has no word that the model's lexicon holds; use one that suits the model")
    log.info("building the graph of %s", counted(len(words), "word"))
    grammar = ngram_acceptor(ngrams, word_labels, labels.backoff)
    if not np.isfinite(grammar.finals).any():
        raise file_error(name, f"gives {END} no probability, so no sentence can end; add it as a 1-gram")
    return compile_graph(model.hmm.tree, words, variants, grammar, labels), sorted(missing)
