"""A back-off n-gram model as flat arrays: a compact file, and a look-up for compiled kernels.

A state is a history that matters: one that some n-gram extends, or that has a back-off weight.
State 0 is the empty history. Each n-gram is an arc that leaves the state of its history.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from recog.language.ngram.model import END, START, NGramModel, find_rows
from recog.support.archive import Format, is_text, require, within
from recog.support.arrays import Bools, Floats, Ints, offsets_of
from recog.support.files import PathName
from recog.support.kernels import helper, kernel

FORMAT = Format("packed n-grams", 1, "copy or build it again")

# Costs are 16-bit multiples of this many nats. The largest stands for a probability of zero.
_COST_UNIT = 1 / 512
_IMPOSSIBLE = 2**15 - 1


@dataclass(frozen=True, eq=False)
class PackedNGrams:
    """A packed model, whose words are indices into `vocabulary`. Pass `arrays` to `step`, from the state `start`.

    Attributes:
        offsets: (states + 1,) int32. Where each state's arcs begin. State 0 has one for every word.
        backoff_states: (states,) int32. The longest proper suffix of the history that is a state.
        backoff_costs: (states,) int16.
        words: (arcs,) int32, rising within each state.
        costs: (arcs,) int16.
        targets: (arcs,) int32. The state that the n-gram is, or 0. States follow the order of their arcs.
    """

    vocabulary: tuple[str, ...]
    offsets: Ints
    backoff_states: Ints
    backoff_costs: Ints
    words: Ints
    costs: Ints
    targets: Ints

    @property
    def arrays(self) -> tuple[Ints, ...]:
        """The arrays that `step` takes."""
        return self.offsets, self.backoff_states, self.backoff_costs, self.words, self.costs, self.targets

    @property
    def start(self) -> int:
        """The state after <s>."""
        return int(self.targets[self.vocabulary.index(START)])

    @classmethod
    def of(cls, model: NGramModel) -> Self:
        """Pack a model. Each cost is rounded by at most 0.001, and one of 64 or more becomes infinite."""
        tables = model.tables
        prefixes: list[Ints] = [np.zeros(len(tables[0].words), np.int64)]
        prefixes += [find_rows(below.words, table.words[:, :-1]) for below, table in pairwise(tables)]
        # These lists gather an array for each order: first of the arcs, then of the states.
        sources = []
        words = []
        log_probs = []
        are_states = []
        backoff_states: list[Ints] = [np.zeros(1, np.int64)]
        backoffs: list[Floats] = [np.zeros(1)]
        histories: list[tuple[Ints, Ints]] = []
        states = np.zeros(1, np.int64)  # the state of each row of the order below, or 0
        state_count = 1
        for index, table in enumerate(tables):
            is_state = np.zeros(len(table.words), bool)
            if index + 1 < len(tables):
                is_state = table.backoffs != 0
                is_state[prefixes[index + 1]] = True
            history_states = states[prefixes[index]]
            arcs = np.lexsort((table.words[:, -1], history_states))
            sources.append(history_states)
            words.append(table.words[arcs, -1])
            log_probs.append(table.log_probs[arcs])
            are_states.append(is_state[arcs])

            rows = arcs[is_state[arcs]]
            states = np.zeros(len(table.words), np.int64)
            states[rows] = state_count + np.arange(len(rows))
            state_count += len(rows)
            backoff_states.append(_longest_suffixes(table.words[rows], histories))
            backoffs.append(table.backoffs[rows])
            histories.append((table.words[rows], states[rows]))
        arc_counts = np.bincount(np.concatenate(sources), minlength=state_count)
        return cls(
            model.vocabulary,
            offsets=offsets_of(arc_counts).astype(np.int32),
            backoff_states=np.concatenate(backoff_states).astype(np.int32),
            backoff_costs=_quantised_costs(np.concatenate(backoffs)),
            words=np.concatenate(words).astype(np.int32),
            costs=_quantised_costs(np.concatenate(log_probs)),
            targets=_number_states(np.concatenate(are_states)),
        )

    def save(self, path: PathName) -> None:
        """Write the model to one file. With up to 65,535 words, an n-gram takes about 4 bytes and a state 8 more."""
        arrays = {
            "arc_counts": _narrowed(np.diff(self.offsets)),
            "backoff_states": _narrowed(self.backoff_states),
            "backoff_costs": self.backoff_costs,
            "words": _narrowed(self.words),
            "costs": self.costs,
            "is_state": np.packbits(self.targets > 0),
        }
        FORMAT.write(path, {"vocabulary": self.vocabulary}, arrays)

    @classmethod
    def load(cls, path: PathName) -> Self:
        """Read a saved model, and check it so that `step` always ends and stays within the arrays."""
        with FORMAT.read(path) as (header, arrays):
            vocabulary = header["vocabulary"]
            require(isinstance(vocabulary, list) and is_text("".join(vocabulary)), "its words are not text")
            require(START in vocabulary and END in vocabulary, f"it lacks {START} or {END}")
            counts = arrays["arc_counts"]
            words = arrays["words"]
            backoff_states = arrays["backoff_states"]
            costs = arrays["costs"]
            backoff_costs = arrays["backoff_costs"]
            require(costs.dtype == backoff_costs.dtype == np.int16, "its costs are not 16-bit integers")
            require(costs.shape == words.shape == (len(words),), "its arcs differ in number")
            require(within(words, 0, len(vocabulary)), "an arc has no such word")
            targets = _number_states(np.unpackbits(arrays["is_state"], count=len(words)).view(bool))
            states = np.arange(targets.max() + 1)
            require(
                counts.shape == backoff_states.shape == backoff_costs.shape == states.shape,
                "its states differ in number",
            )
            require(
                within(counts, 0, len(vocabulary) + 1) and counts[0] == len(vocabulary) and counts.sum() == len(words),
                "its states do not share out its arcs",
            )
            require(
                within(backoff_states, 0, len(states)) and (backoff_states[1:] < states[1:]).all(),
                "a state does not back off to an earlier one",
            )
            offsets = offsets_of(counts).astype(np.int32)
            backoff_states = backoff_states.astype(np.int32)
            words = words.astype(np.int32)
            return cls(tuple(vocabulary), offsets, backoff_states, backoff_costs, words, costs, targets)


@kernel
def step(arrays: tuple[Ints, ...], state: int, word: int) -> tuple[int, float]:
    """Return the state after `word`, and −ln P(word | state). It is made to be called from other kernels.

    Args:
        arrays: `PackedNGrams.arrays`.
        state: `PackedNGrams.start`, or a state that an earlier step gave.
        word: An index into the vocabulary, which may be that of </s>. Any other number has infinite cost.
    """
    offsets, backoff_states, backoff_costs, words, costs, targets = arrays
    cost = 0.0
    arc = _find_arc(offsets, words, state, word)
    while arc < 0:
        if state == 0:
            return 0, math.inf
        cost += _nats(backoff_costs[state])
        state = backoff_states[state]
        arc = _find_arc(offsets, words, state, word)
    cost += _nats(costs[arc])
    # The next state is the longest suffix of the n-gram that is one.
    while state != 0 and (arc < 0 or targets[arc] == 0):
        state = backoff_states[state]
        arc = _find_arc(offsets, words, state, word)
    return targets[arc], cost


@helper
def _find_arc(offsets: Ints, words: Ints, state: int, word: int) -> int:
    """Return the arc that leaves `state` with `word`, or -1."""
    low = offsets[state]
    end = offsets[state + 1]
    if state == 0:
        return word if 0 <= word < end else -1
    high = end
    while low < high:
        middle = (low + high) // 2
        if words[middle] < word:
            low = middle + 1
        else:
            high = middle
    return low if low < end and words[low] == word else -1


@helper
def _nats(cost: int) -> float:
    return math.inf if cost == _IMPOSSIBLE else cost * _COST_UNIT


def _quantised_costs(log10_probs: Floats) -> Ints:
    units = np.rint(-math.log(10) / _COST_UNIT * log10_probs)
    return np.clip(units, -_IMPOSSIBLE, _IMPOSSIBLE).astype(np.int16)


def _longest_suffixes(ngrams: Ints, histories: list[tuple[Ints, Ints]]) -> Ints:
    """Return the state of each n-gram's longest suffix among `histories`, the words and states of each lower order."""
    longest = np.zeros(len(ngrams), np.int64)
    for words, states in histories:
        rows = find_rows(words, ngrams[:, -words.shape[1] :])
        longest[rows >= 0] = states[rows[rows >= 0]]
    return longest


def _number_states(is_state: Bools) -> Ints:
    """Return 1, 2, 3, … at the arcs that are states, and 0 elsewhere."""
    arcs = np.flatnonzero(is_state)
    targets = np.zeros(len(is_state), np.int32)
    targets[arcs] = np.arange(1, len(arcs) + 1, dtype=np.int32)
    return targets


def _narrowed(values: Ints) -> NDArray[Any]:
    """Return the values in the smallest unsigned type that holds them."""
    return values.astype(np.min_scalar_type(values.max()))
