"""From what the user gave as a language model or as keywords to a task."""

from functools import partial
from os import PathLike

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_lm, rescoring_lm
from recog.graphs.build import Sources, find_graph
from recog.graphs.graph import Graph
from recog.graphs.pronouncing import ListedWords, extra_lexicon
from recog.language.grammar.keywords import KeywordSource, read_keywords
from recog.language.ngram.cached import packed_arpa
from recog.language.ngram.packed import PackedNGrams
from recog.language.source import LanguageSource
from recog.recognition.options import DecodingOptions
from recog.recognition.tasks.commands import Commands
from recog.recognition.tasks.dictation import Dictation
from recog.recognition.tasks.keywords import Keywords
from recog.recognition.tasks.task import Task
from recog.recognition.warming import compile_kernels
from recog.search.lm_rescoring import LmRescorer
from recog.support.child_process import while_waiting
from recog.support.files import PathName


def language_sources(model: Model, lm: LanguageSource | None, lexicon: PathName | None) -> Sources:
    """Return the sources of the graph for a language model, a grammar or a list. None is the general model."""
    source = find_lm(lm, model)
    return Sources(source, lexicon, rescoring_lm=rescoring_lm(source))


def keyword_sources(model: Model, keywords: KeywordSource, lexicon: PathName | None) -> Sources:
    """Return the sources of the graph that spots these keywords."""
    listed = ListedWords(model, extra_lexicon(model, lexicon))
    return Sources([], lexicon, tuple(read_keywords(keywords, listed)))


def build_task(model: Model, sources: Sources, options: DecodingOptions) -> Task:
    """Find or build the graph, and return the task that searches it."""
    with while_waiting(partial(compile_kernels, model)):
        built = find_graph(model, sources)
    if sources.keywords:
        return Keywords(model.hmm, built.graph, options, sources.keywords)
    if built.grammar is not None:
        return Commands(model.hmm, built.graph, options, built.grammar)
    return Dictation(model.hmm, built.graph, options, None if options.fast else _rescorer(sources, built.graph))


def _rescorer(sources: Sources, graph: Graph) -> LmRescorer | None:
    if sources.rescoring_lm is None:
        return None
    assert isinstance(sources.lm, PathLike)
    return LmRescorer(packed_arpa(sources.lm), PackedNGrams.load(sources.rescoring_lm), graph.words)
