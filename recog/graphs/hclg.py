"""Composing and determinising H∘C∘L∘G, and laying it out for the search."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recog.acoustic.tying import TyingTree
from recog.graphs.context_fst import context_transducer
from recog.graphs.fst_algorithms import compose, determinise
from recog.graphs.graph import NULL, Graph, word_label
from recog.graphs.lexicon_fst import Labels, Variant, lexicon_transducer
from recog.graphs.openfst import Transducer
from recog.support.arrays import offsets_of, ranges
from recog.support.child_process import run_in_child
from recog.support.progress import progress

# From this many arcs in G, a single call to OpenFst can take seconds, during which it is deaf to Ctrl-C.
_LARGE_GRAMMAR = 5_000
# Roughly the share of a large build's time that each stage takes.
_COMPOSE_LG = 0.1
_DETERMINISE_LG = 0.4
_COMPOSE_HCLG = 0.25
_DETERMINISE_HCLG = 0.25


def compile_graph(
    tree: TyingTree,
    words: Sequence[str],
    variants: Sequence[Sequence[Variant]],
    grammar: Transducer,
    labels: Labels,
) -> Graph:
    """Build the decoding graph of a word acceptor.

    `variants[i]` are the pronunciations of `words[i]`, which `grammar` labels `labels.first_word + i`.
    """
    with progress("building the graph", total=1) as step:
        build = partial(_hclg, tree, lexicon_transducer(variants, labels), grammar, labels)
        graph = build(step.advance) if len(grammar.costs) < _LARGE_GRAMMAR else run_in_child(build, step.advance)
    return replace(graph, words=tuple(words))


def _hclg(
    tree: TyingTree, lexicon: Transducer, grammar: Transducer, labels: Labels, advance: Callable[[float], None]
) -> Graph:
    """Compose and determinise the transducers, passing each stage's share of the work to `advance`."""
    fst = compose(lexicon, grammar)
    advance(_COMPOSE_LG)
    fst = fst.with_labels(fst.inputs, fst.inputs)
    fst = determinise(fst, minimise=True)
    advance(_DETERMINISE_LG)

    # Disambiguation symbols cross H∘C on the output side, so that it needs no self-loops for them.
    context = context_transducer(tree, fst, labels)
    disambiguates = fst.inputs > labels.end
    fst = fst.with_labels(np.where(disambiguates, 0, fst.inputs), np.where(disambiguates, fst.inputs, 0))
    fst = compose(context, fst, trim=False)  # H∘C takes whatever L∘G offers, so there are no dead ends
    advance(_COMPOSE_HCLG)
    merged = fst.inputs + fst.outputs  # no arc has both
    fst = fst.with_labels(merged, merged)
    # H∘C already shares its chains of states, so minimising a large graph saves under 1% and doubles the time.
    fst = determinise(fst, minimise=len(grammar.costs) < _LARGE_GRAMMAR)
    advance(_DETERMINISE_HCLG)
    return _label_nodes(fst, labels)


def _label_nodes(fst: Transducer, labels: Labels) -> Graph:
    """Split each state by the label that enters it, so that labels sit on nodes and self-loops can be implied."""
    symbols = np.where(fst.inputs == labels.backoff, 0, fst.inputs)
    bound = int(symbols.max(initial=0)) + 1
    keys, arc_targets = np.unique(fst.targets.astype(np.int64) * bound + symbols, return_inverse=True)
    # Node 0 is the start, and each other node is a distinct pair of a state and a symbol that enters it.
    states = np.append(fst.start, keys // bound)
    symbols = np.append(0, keys % bound)
    node_labels = np.where(symbols >= labels.first_word, word_label(symbols - labels.first_word), symbols - 1)

    # Each node gets a copy of the arcs that leave its state.
    first_arcs = offsets_of(np.bincount(fst.sources, minlength=len(fst.finals)))
    counts = np.diff(first_arcs)[states]
    copied = ranges(first_arcs[states], counts)
    sources = np.repeat(np.arange(len(states), dtype=np.int32), counts)
    targets = 1 + arc_targets[copied]
    costs = fst.costs[copied]

    # The search ends a path only on a node that emits nothing, so one such node takes over the final costs.
    ending = np.flatnonzero(np.isfinite(fst.finals[states]))
    final_node = len(states)
    return Graph.from_arcs(
        labels=np.append(node_labels, NULL),
        sources=np.append(sources, ending),
        targets=np.append(targets, np.full(len(ending), final_node)),
        costs=np.append(costs, fst.finals[states[ending]]),
        finals=np.append(np.full(len(states), np.inf), 0),
    )
