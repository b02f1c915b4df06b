"""Composing, determinising and minimising H∘C∘L∘G, and laying it out for the search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recog.acoustic.tying import TyingTree
from recog.graphs.context_fst import context_transducer
from recog.graphs.graph import NULL, Graph, word_label
from recog.graphs.lexicon_fst import Labels, Variant, lexicon_transducer
from recog.graphs.openfst import Transducer
from recog.support.arrays import offsets_of, ranges


def compile_graph(
    tree: TyingTree,
    words: Sequence[str],
    variants: Sequence[Sequence[Variant]],
    grammar: Transducer,
    labels: Labels,
) -> Graph:
    """`variants[i]` are the pronunciations of `words[i]`, which `grammar` labels `labels.first_word + i`."""
    import pywrapfst

    lexicon = lexicon_transducer(variants, labels).to_openfst().rmepsilon().arcsort("olabel")
    composed = pywrapfst.compose(lexicon, grammar.to_openfst().arcsort("ilabel")).project("input")
    lg = Transducer.from_openfst(_optimise(composed))

    # Disambiguation symbols cross H∘C on the output side, so that it needs no self-loops for them.
    symbol = lg.inputs > labels.end
    lg = replace(lg, inputs=np.where(symbol, 0, lg.inputs), outputs=np.where(symbol, lg.inputs, 0))
    context = context_transducer(tree, (phones for ways in variants for phones, _ in ways), labels)
    composed = pywrapfst.compose(context.to_openfst().arcsort("olabel"), lg.to_openfst().arcsort("ilabel"))
    composed = _as_acceptor(Transducer.from_openfst(composed)).to_openfst()
    return _label_nodes(Transducer.from_openfst(_optimise(composed)), labels, tuple(words))


def _optimise(acceptor: Any) -> Any:
    """Determinise, which moves costs as early as they can be known, then minimise without moving them again."""
    import pywrapfst

    result: Any = pywrapfst.determinize(acceptor, delta=2**-10)
    acceptor.delete_states()
    encoder = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    result = pywrapfst.arcmap(result, delta=2**-10, map_type="quantize")
    return result.encode(encoder).minimize().decode(encoder)


def _as_acceptor(fst: Transducer) -> Transducer:
    merged = fst.inputs + fst.outputs
    return replace(fst, inputs=merged, outputs=merged)


def _label_nodes(fst: Transducer, labels: Labels, words: tuple[str, ...]) -> Graph:
    """Split each state by the label that enters it, so that labels sit on nodes and self-loops can be implied."""
    symbols = np.where(fst.inputs == labels.backoff, 0, fst.inputs)
    bound = labels.first_word + len(words)
    keys, arc_targets = np.unique(fst.targets.astype(np.int64) * bound + symbols, return_inverse=True)
    states, symbols = np.append(fst.start, keys // bound), np.append(0, keys % bound)
    node_labels = np.where(symbols >= labels.first_word, word_label(symbols - labels.first_word), symbols - 1)

    first_arcs = offsets_of(np.bincount(fst.sources, minlength=len(fst.finals)))
    counts = np.diff(first_arcs)[states]
    copied = ranges(first_arcs[states], counts)
    sources = np.repeat(np.arange(len(states), dtype=np.int32), counts)
    targets, costs = 1 + arc_targets[copied], fst.costs[copied]

    # The search ends a path only on a node that emits nothing, so one such node takes over the final costs.
    ending = np.flatnonzero(np.isfinite(fst.finals[states]))
    return Graph.from_arcs(
        np.append(node_labels, NULL),
        np.append(sources, ending),
        np.append(targets, np.full(len(ending), len(states))),
        np.append(costs, fst.finals[states[ending]]),
        np.append(np.full(len(states), np.inf), 0),
        words,
    )
