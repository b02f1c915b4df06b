"""From what the user gave as a language model or as keywords to a task."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_lm, rescoring_lm
from recog.graphs.build import Sources, find_graph
from recog.graphs.graph import Graph
from recog.graphs.pronouncing import ListedWords, extra_lexicon
from recog.judging.spotter import Spotter
from recog.language.grammar.keywords import Keyword, KeywordSource, read_keywords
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
from recog.support.errors import RecogError, log, name_some
from recog.support.files import PathName


def language_sources(model: Model, lm: LanguageSource | None, others: Sources) -> Sources:
    """Return these sources with a language model, a grammar or a list to listen for. None is the general model."""
    source = find_lm(lm, model)
    return replace(others, lm=source, keywords=(), rescoring_lm=rescoring_lm(source))


def keyword_sources(model: Model, keywords: KeywordSource, others: Sources) -> Sources:
    """Return these sources with keywords to listen for."""
    return replace(others, lm=[], keywords=phrases_of(model, keywords, others.lexicon), rescoring_lm=None)


def phrases_of(model: Model, keywords: KeywordSource, lexicon: PathName | None) -> tuple[Keyword, ...]:
    """Read keywords, in which the words of the model's lexicon and of this one stay as they are written."""
    return tuple(read_keywords(keywords, ListedWords(model, extra_lexicon(model, lexicon)), model.language))


def build_task(model: Model, sources: Sources, options: DecodingOptions) -> Task:
    """Find or build the graph, and return the task that searches it."""
    with while_waiting(partial(compile_kernels, model)):
        built = find_graph(model, sources)
    if sources.keywords:
        return Keywords(model.hmm, built.graph, options, _spotter(model, sources.keywords, sources, options))
    if built.grammar is not None:
        return Commands(model.hmm, built.graph, options, built.grammar)
    return Dictation(model.hmm, built.graph, options, None if options.fast else _rescorer(sources, built.graph))


def wake_spotter(model: Model, sources: Sources, options: DecodingOptions) -> Spotter | None:
    """Return what spots the wake phrases, if there are any. Each must be sayable, or a device would stay deaf."""
    if not sources.wake:
        return None
    spotter = _spotter(model, sources.wake, sources, options, "--wake")
    if unsayable := [phrase.text for phrase in sources.wake if phrase not in spotter.keywords]:
        raise RecogError(f"--wake: the lexicon lacks a word of {name_some(unsayable)}; add to it with --lexicon")
    if spotter.guessed:
        log.warning("--wake: guessed how to say %s", name_some(spotter.guessed))
    return spotter


def _spotter(
    model: Model, keywords: Sequence[Keyword], sources: Sources, options: DecodingOptions, name: str = "the keywords"
) -> Spotter:
    extra = extra_lexicon(model, sources.lexicon)
    return Spotter(model, keywords, extra, options.witness, options.rejection.sensitivity, name)


def _rescorer(sources: Sources, graph: Graph) -> LmRescorer | None:
    if sources.rescoring_lm is None:
        return None
    assert isinstance(sources.lm, PathLike)
    return LmRescorer(packed_arpa(sources.lm), PackedNGrams.load(sources.rescoring_lm), graph.words)
