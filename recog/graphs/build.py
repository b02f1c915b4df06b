"""From a model and a language model to a decoding graph: stored, cached or new."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.acoustic.model import Model
from recog.graphs.graph import Graph
from recog.graphs.graph_words import GARBAGE_COST, GraphWords, with_new_words
from recog.graphs.hclg import compile_graph
from recog.graphs.pronouncing import english_in_use, extra_lexicon
from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.jsgf import is_grammar, read_grammar
from recog.language.ngram.arpa import read_language_model
from recog.language.ngram.model import word_loop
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
                raise file_error(path, "was built for another model; build one for this model with `recog graph`")
            graph = Graph.from_arrays(arrays, tuple(header["words"]), model.hmm.tree.state_count)
            return cls(graph, header["tying"], {kind: list(header["remarks"][kind]) for kind in _REMARKS})


@dataclass(frozen=True)
class Sources:
    """All that a graph is built from, but the model."""

    lm: PathName | list[str]
    lexicon: PathName | None = None
    garbage_cost: float | None = None

    @property
    def name(self) -> str:
        return "the word list" if isinstance(self.lm, list) else os.fspath(self.lm)

    @cached_property
    def grammar(self) -> Grammar | None:
        if isinstance(self.lm, list) or not os.path.isfile(self.lm) or is_archive(self.lm) or not is_grammar(self.lm):
            return None
        return read_grammar(self.lm)


def decoding_graph(model: Model, lm: LanguageSource) -> Graph:
    return find_graph(model, Sources(lm if isinstance(lm, str | os.PathLike) else list(lm))).graph


def find_graph(model: Model, sources: Sources) -> BuiltGraph:
    """The `lm` is a stored graph, an ARPA file, a JSGF grammar, a file that lists words, or the words themselves."""
    lm = sources.lm
    if sources.garbage_cost is not None and (sources.grammar is None or not 0 <= sources.garbage_cost <= 1000):
        raise RecogError("--garbage-cost is a number from 0 to 1,000, and only for a JSGF grammar as --lm")
    if not isinstance(lm, list) and os.path.isfile(lm) and is_archive(lm):
        if sources.lexicon is not None:
            raise file_error(lm, "is a finished graph, so it cannot take --lexicon; give that to `recog graph`")
        built = BuiltGraph.load(lm, model)
    elif all(os.path.isfile(file) for file in (lm, sources.lexicon) if isinstance(file, str | os.PathLike)):
        built = _cached(model, sources)
    else:  # a pipe can be read only once, and a missing file gets the reader's error
        built = _build(model, sources)
    for kind, words in built.remarks.items():
        if words:
            log.warning(_REMARKS[kind], sources.name, counted(len(words), "word"), name_some(words))
    return built


def _cached(model: Model, sources: Sources) -> BuiltGraph:
    language = digest(*sorted(sources.lm)) if isinstance(sources.lm, list) else file_digest(sources.lm)
    lexicons = (
        model.packed_lexicon,
        english_in_use(model),
        "" if sources.lexicon is None else file_digest(sources.lexicon),
    )
    key = digest(
        _RECIPE,
        _tying_digest(model),
        *lexicons,
        language,
        repr((sources.grammar is None, sources.garbage_cost)),
    )
    path = cache_folder() / "graphs" / f"{key}.graph"
    with suppress(RecogError):
        return BuiltGraph.load(path, model)
    built = _build(model, sources)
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


def _build(model: Model, sources: Sources) -> BuiltGraph:
    extra, grammar = extra_lexicon(model, sources.lexicon), sources.grammar
    if grammar is not None:
        words = GraphWords(model, grammar.vocabulary, extra, sources.name)
        acceptor = words.of_grammar(grammar, GARBAGE_COST if sources.garbage_cost is None else sources.garbage_cost)
    else:
        ngrams = word_loop(sources.lm) if isinstance(sources.lm, list) else read_language_model(sources.lm)
        ngrams = with_new_words(ngrams, extra.entries)
        words = GraphWords(model, ngrams.vocabulary, extra, sources.name)
        acceptor = words.of_ngrams(ngrams)
    slow = ", which takes a minute or so, once" if len(acceptor.costs) > 100_000 else ""
    log.info("building the graph of %s%s", counted(words.count, "word"), slow)
    graph = compile_graph(model.hmm.tree, words.spellings, words.variants, acceptor, words.labels)
    return BuiltGraph(graph, _tying_digest(model), {"missing": words.missing, "guessed": words.guessed})
