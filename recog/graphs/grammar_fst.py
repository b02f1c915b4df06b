"""G: an n-gram model or a grammar, as a weighted acceptor of words."""

import math

import numpy as np

from recog.graphs.openfst import Transducer
from recog.language.grammar.acceptor import Grammar
from recog.language.ngram.model import END, START, NGramModel
from recog.support.arrays import Bools, Floats, Ints, offsets_of

_COST_PER_LOG10 = -math.log(10)


def ngram_acceptor(model: NGramModel, labels: Ints, backoff_label: int) -> Transducer:
    """Return G for an n-gram model. `labels` gives each word of the vocabulary its label, or 0 to leave it out.

    State 0 is the empty history; the others are the n-grams that some longer n-gram continues.
    """
    index = _NGramIndex(model)
    start = model.vocabulary.index(START)
    end = model.vocabulary.index(END)

    # Each of these arrays has an entry for every n-gram, by its number in the index.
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

    landing, skipped_costs = _skip_to_states(is_state, shorter, backoffs)
    states = np.cumsum(is_state) - 1
    entry = states[-1] + 1
    finals = np.full(entry + 1, np.inf)
    finals[states[histories[ending]]] = costs[ending]

    word_labels = labels[words[spoken]]
    word_costs = (costs + skipped_costs)[spoken]
    word_arcs = (states[histories[spoken]], states[landing[spoken]], word_labels, word_labels, word_costs)

    backing = np.flatnonzero(is_state)[1:]
    backoff_costs = _COST_PER_LOG10 * backoffs[backing] + skipped_costs[shorter[backing]]
    backoff_arcs = (states[backing], states[landing[shorter[backing]]], backoff_label, backoff_label, backoff_costs)

    opening = index.find(np.array([[start]]))
    entry_arc = (entry, states[landing[opening]], backoff_label, backoff_label, skipped_costs[opening])

    acceptor = Transducer.from_groups([word_arcs, backoff_arcs, entry_arc], finals, int(entry))
    return acceptor.without(~np.isfinite(acceptor.costs))


def _skip_to_states(is_state: Bools, shorter: Ints, backoffs: Floats) -> tuple[Ints, Floats]:
    """Return each n-gram's longest suffix that is a state, and the cost of backing off to it.

    A history that nothing continues always backs off, so arcs skip it and pay its weight.
    """
    landing = np.arange(len(is_state))
    costs = np.zeros(len(is_state))
    passing = ~is_state
    while passing.any():
        costs[passing] += _COST_PER_LOG10 * backoffs[landing[passing]]
        landing[passing] = shorter[landing[passing]]
        passing = ~is_state[landing]
    return landing, costs


def grammar_acceptor(grammar: Grammar, labels: Ints, fillers: Ints, backoff_label: int) -> Transducer:
    """Return G for a grammar, with one of `labels` on each arc. The `fillers` loop at its start, for other speech."""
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
    """A number for each n-gram, in the tables' order from 1. The empty n-gram is 0."""

    def __init__(self, model: NGramModel) -> None:
        self.firsts = 1 + offsets_of([len(table.words) for table in model.tables])
        self._vocabulary_size = len(model.vocabulary)
        self._levels: list[tuple[Ints, Ints]] = []
        for table, first in zip(model.tables, self.firsts, strict=False):
            keys = self.find(table.words[:, :-1]) * self._vocabulary_size + table.words[:, -1]
            order = np.argsort(keys)
            # A last key above all others gives every search a place to land.
            sorted_keys = np.append(keys[order], np.iinfo(np.int64).max)
            self._levels.append((sorted_keys, np.append(first + order, -1)))

    def find(self, ngrams: Ints) -> Ints:
        """Return the number of each row of words, or −1 if the model does not list it."""
        numbers = np.zeros(len(ngrams), np.int64)
        for column, (keys, values) in zip(ngrams.T, self._levels, strict=False):
            wanted = numbers * self._vocabulary_size + column
            places = np.searchsorted(keys, wanted)
            numbers = np.where(keys[places] == wanted, values[places], -1)
        return numbers

    def longest_suffix(self, ngrams: Ints) -> Ints:
        """Return the number of the longest suffix of each row that the model lists."""
        numbers = self.find(ngrams)
        missing = numbers < 0
        if missing.any():
            numbers[missing] = self.longest_suffix(ngrams[missing, 1:])
        return numbers
