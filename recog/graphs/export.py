"""A graph as OpenFst files, with its self-loops and transition costs written out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from recog.graphs.graph import LABEL, NULL, TARGET, Graph, word_label
from recog.graphs.openfst import Transducer
from recog.support.arrays import Floats, owners_of
from recog.support.files import PathName, atomic_write, check_writable, write_text


def as_transducer(graph: Graph, self_loops: Floats, lm_weight: float, word_penalty: float = 0.0) -> Transducer:
    """Return the graph with its self-loops and transition costs, for an acoustic scale of 1 / lm_weight.

    Input s + 1 is tied state s, and output w + 1 is word w.
    """
    labels = graph.arcs[:, LABEL]
    targets = graph.arcs[:, TARGET]
    emitting = labels >= 0
    stay_costs = -np.log(self_loops) / lm_weight
    leave_costs = -np.log(1 - self_loops) / lm_weight

    inputs = np.maximum(labels + 1, 0)
    outputs = np.maximum(word_label(labels) + 1, 0)
    extra_costs = np.where(emitting, leave_costs[np.maximum(labels, 0)], word_penalty * (labels < NULL))
    arcs = (owners_of(graph.first_arcs), targets, inputs, outputs, graph.costs + extra_costs)

    looping_nodes, first_arcs = np.unique(targets[emitting], return_index=True)
    states = labels[emitting][first_arcs]
    loops = (looping_nodes, looping_nodes, states + 1, 0, stay_costs[states])
    return Transducer.from_groups([arcs, loops], graph.finals)


def check_openfst_folder(folder: PathName) -> None:
    """Fail before the work if `export_openfst` cannot write its files."""
    for name in ("HCLG.fst", "words.txt", "states.txt"):
        check_writable(Path(folder, name))


def export_openfst(folder: PathName, graph: Graph, self_loops: Floats, lm_weight: float) -> None:
    """Write HCLG.fst into the folder, with the symbol tables words.txt and states.txt."""
    # A grammar's graph may hold several copies of a word, and a symbol table can name only one.
    words = list(dict.fromkeys(graph.words))
    label_of = {word: label for label, word in enumerate(words, 1)}
    new_labels = np.array([0, *(label_of[word] for word in graph.words)], np.int32)
    transducer = as_transducer(graph, self_loops, lm_weight)
    transducer = replace(transducer, outputs=new_labels[transducer.outputs])
    with atomic_write(Path(folder, "HCLG.fst")) as stream:
        stream.write(transducer.to_bytes())
    _write_symbols(Path(folder, "words.txt"), words)
    _write_symbols(Path(folder, "states.txt"), [f"s{state}" for state in range(len(self_loops))])


def _write_symbols(path: Path, symbols: Sequence[str]) -> None:
    write_text(path, "".join(f"{symbol} {label}\n" for label, symbol in enumerate(["<eps>", *symbols])))
