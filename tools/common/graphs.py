"""Decoding graphs for measurements that use the search without a recogniser."""

from recog.acoustic.model import Model
from recog.graphs.build import Sources, find_graph
from recog.graphs.graph import Graph
from recog.language.source import LanguageSource, as_source


def decoding_graph(model: Model, lm: LanguageSource) -> Graph:
    """Return the graph of a language model alone, with no other lexicon and no keywords."""
    return find_graph(model, Sources(as_source(lm))).graph
