"""Building a decoding graph ahead of time."""

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_lm, find_model
from recog.graphs.build import GRAPH, Sources, find_graph
from recog.graphs.export import check_openfst_folder, export_openfst
from recog.language.source import LanguageSource
from recog.recognition.options import SearchDefaults
from recog.support.errors import counted, file_error, log
from recog.support.files import PathName
from recog.support.guard import guarding_inputs


@guarding_inputs()
def build_graph(
    model: Model | PathName | None = None,
    lm: LanguageSource | None = None,
    *,
    lexicon: PathName | None = None,
    language: str | None = None,
    output: PathName | None = None,
    openfst: PathName | None = None,
) -> None:
    """Build the decoding graph into the cache.

    Args:
        model: A model or its file. By default, the shipped English one.
        lm: What the graph is built from, as for `Recogniser`.
        lexicon: A file of more pronunciations.
        language: The code of the language in which phrases are written. By default it is the model's.
        output: A file in which to store the graph too. That file then serves as an `lm`.
        openfst: A folder for HCLG.fst, words.txt and states.txt.
    """
    if output is not None:
        GRAPH.check_writable(output)
    if openfst is not None:
        check_openfst_folder(openfst)
    model = find_model(model, language)
    sources = Sources(find_lm(lm, model), lexicon)
    built = find_graph(model, sources)
    if output is not None and built.grammar is not None:
        raise file_error(
            sources.name, "is a grammar, whose tags a stored graph would lose; leave out --output to cache it"
        )
    graph = built.graph
    log.info("the graph has %s and %s", counted(len(graph.finals), "node"), counted(len(graph.arcs), "arc"))
    if output is not None:
        built.save(output)
    if openfst is not None:
        lm_weight = SearchDefaults().for_dictation(graph).lm_weight
        export_openfst(openfst, graph, model.hmm.self_loops, lm_weight)
