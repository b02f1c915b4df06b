"""G: an n-gram model or a grammar, as a weighted acceptor of words."""

import math

import numpy as np

from recog.graphs.openfst import Transducer
from recog.language.grammar.acceptor import Grammar
from recog.language.ngram.model import END, START, NGramModel
from recog.support.arrays import Ints, offsets_of

_COST_PER_LOG10 = -math.log(10)


def ngram_acceptor(model: NGramModel, labels: Ints, backoff_label: int) -> Transducer:
    """`labels` gives each word of the vocabulary its label, or 0 to leave it out.

    State 0 is the empty history; the others are the n-grams that some longer n-gram continues.
    """
    index = _NGramIndex(model)
    start, end = model.vocabulary.index(START), model.vocabulary.index(END)
    backoffs = np.concatenate([[0.0], *(table.backoffs for table in model.tables)])
    backoffs[index.firsts[-2] :] = 0  # the highest order is never a history
    histories = np.concatenate([[0], *(index.find(table.words[:, :-1]) for table in model.tables)])
    shorter = np.concatenate([[0], *(index.longest_suffix(table.words[:, 1:]) for table in model.tables)])
    words = np.concatenate([[start], *(table.words[:, -1] for table in model.tables)])
    costs = _COST_PER_LOG10 * np.concatenate([[-np.inf], *(table.log_probs for table in model.tables)])
    spoken = np.isfinite(costs) & (labels[words] > 0)
    ending = np.isfinite(costs) & (words == end)
    is_state = np.zeros(len(words), bool)
    is_state[0] = is_state[histories[spoken | ending]] = True

    # A history that nothing continues always backs off, so arcs skip it and pay its weight.
    landing, skipped_costs = np.arange(len(words)), np.zeros(len(words))
    while (passing := ~is_state[landing]).any():
        skipped_costs[passing] += _COST_PER_LOG10 * backoffs[landing[passing]]
        landing[passing] = shorter[landing[passing]]
    states = np.cumsum(is_state) - 1
    backing = np.flatnonzero(is_state)[1:]
    entry = states[-1] + 1
    opening = index.find(np.array([[start]]))
    finals = np.full(entry + 1, np.inf)
    finals[states[histories[ending]]] = costs[ending]
    spoken_labels = labels[words[spoken]]
    groups = [
        (states[histories[spoken]], states[landing[spoken]], spoken_labels, (costs + skipped_costs)[spoken]),
        (
            states[backing],
            states[landing[shorter[backing]]],
            backoff_label,
            _COST_PER_LOG10 * backoffs[backing] + skipped_costs[shorter[backing]],
        ),
        (entry, states[landing[opening]], backoff_label, skipped_costs[opening]),
    ]
    arcs = Transducer.from_groups([(a, b, label, label, cost) for a, b, label, cost in groups], finals, int(entry))
    return arcs.without(~np.isfinite(arcs.costs))


def grammar_acceptor(grammar: Grammar, labels: Ints, fillers: Ints, backoff_label: int) -> Transducer:
    """`labels` has an entry for each arc. The `fillers` loop at the grammar's start, and match other speech."""
    start = len(grammar.finals)
    groups: list = [
        (grammar.sources, grammar.targets, labels, labels, grammar.costs),
        (start, 0, backoff_label, backoff_label, 0),
        (0, 0, fillers, fillers, grammar.filler_cost or 0),
    ]
    # The start is final too, so that silence is no words and not a forced sentence.
    arcs = Transducer.from_groups(groups, np.append(grammar.finals, 0), start)
    return arcs.without(arcs.inputs == 0)


class _NGramIndex:
    """Numbers all n-grams in table order from 1; the empty one is 0."""

    def __init__(self, model: NGramModel) -> None:
        self.firsts = 1 + offsets_of([len(table.words) for table in model.tables])
        self._vocabulary = len(model.vocabulary)
        self._levels: list[tuple[Ints, Ints]] = []
        for table, first in zip(model.tables, self.firsts, strict=False):
            keys = self.find(table.words[:, :-1]) * self._vocabulary + table.words[:, -1]
            order = np.argsort(keys)
            self._levels.append((np.append(keys[order], np.iinfo(np.int64).max), np.append(first + order, -1)))

    def find(self, ngrams: Ints) -> Ints:
        """The number of each row, or −1."""
        numbers = np.zeros(len(ngrams), np.int64)
        for column, (keys, values) in zip(ngrams.T, self._levels, strict=False):
            wanted = numbers * self._vocabulary + column
            places = np.searchsorted(keys, wanted)
            numbers = np.where(keys[places] == wanted, values[places], -1)
        return numbers

    def longest_suffix(self, ngrams: Ints) -> Ints:
        numbers = self.find(ngrams)
        if (missing := numbers < 0).any():
            numbers[missing] = self.longest_suffix(ngrams[missing, 1:])
        return numbers
