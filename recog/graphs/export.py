"""A graph as OpenFst files, with its self-loops and transition costs written out."""

from pathlib import Path

import numpy as np

from recog.graphs.graph import LABEL, NULL, TARGET, Graph, word_label
from recog.graphs.openfst import Transducer
from recog.support.arrays import Floats, owners_of
from recog.support.files import PathName, atomic_write, check_writable, write_text


def as_transducer(graph: Graph, self_loops: Floats, lm_weight: float, word_penalty: float = 0.0) -> Transducer:
    """Input s + 1 is tied state s, and output w + 1 is word w. It suits an acoustic scale of 1 / lm_weight."""
    labels, targets = graph.arcs[:, LABEL], graph.arcs[:, TARGET]
    stay, leave = -np.log([self_loops, 1 - self_loops]) / lm_weight
    costs = graph.costs + np.where(labels >= 0, leave[np.maximum(labels, 0)], word_penalty * (labels < NULL))
    looping, firsts = np.unique(targets[labels >= 0], return_index=True)
    states = labels[labels >= 0][firsts]
    arcs = (
        owners_of(graph.first_arcs),
        targets,
        np.maximum(labels + 1, 0),
        np.maximum(word_label(labels) + 1, 0),
        costs,
    )
    return Transducer.from_groups([arcs, (looping, looping, states + 1, 0, stay[states])], graph.finals)


def check_openfst_folder(folder: PathName) -> None:
    """Fail before the work if `export_openfst` cannot write its files."""
    for name in ("HCLG.fst", "words.txt", "states.txt"):
        check_writable(Path(folder, name))


def export_openfst(folder: PathName, graph: Graph, self_loops: Floats, lm_weight: float) -> None:
    with atomic_write(Path(folder, "HCLG.fst")) as stream:
        stream.write(as_transducer(graph, self_loops, lm_weight).to_bytes())
    for name, symbols in (
        ("words", graph.words),
        ("states", [f"s{state}" for state in range(len(self_loops))]),
    ):
        write_text(
            Path(folder, f"{name}.txt"),
            "".join(f"{symbol} {i}\n" for i, symbol in enumerate(["<eps>", *symbols])),
        )
