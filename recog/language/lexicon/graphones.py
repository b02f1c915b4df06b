"""Sharing each word's phones among its letters, by expectation-maximisation of how often a letter makes each sound."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from recog.support.arrays import Floats, Ints

MOST_PHONES = 2
"""How many phones one letter can make."""
NO_PHONE = -1

_ITERATIONS = 6
_FIRST_WEIGHTS = (0.1, 1.0, 0.01)  # of a letter with no phone, with one and with two

Entry = tuple[Sequence[int], Sequence[int]]
"""The code points of a word, and the numbers of its phones."""


def graphone_sequences(entries: Sequence[Entry], phone_count: int) -> tuple[Ints, Ints]:
    """Return the graphones that the words use, and the words as sequences of those, as `SpellingRules` holds them."""
    by_shape = defaultdict(list)
    for letters, phones in entries:
        by_shape[len(letters), len(phones)].append((letters, phones))
    characters = np.array(sorted({letter for letters, _ in entries for letter in letters}))
    shape = len(characters), phone_count + 1, phone_count + 1  # of all graphones; NO_PHONE is the last of its axis
    lattices = [_Lattices(group, characters, shape) for _, group in sorted(by_shape.items())]

    sizes = (np.indices(shape)[1:] < phone_count).sum(axis=0)
    probabilities = np.take(_FIRST_WEIGHTS, sizes).ravel()
    for _ in range(_ITERATIONS):
        counts = sum((lattice.expected_counts(probabilities) for lattice in lattices), np.zeros_like(probabilities))
        probabilities = (counts + 1e-6) / counts.sum()
        probabilities /= probabilities.max()  # which changes no posterior, and keeps long words in range

    paths = [lattice.best_paths(probabilities) for lattice in lattices]
    text = np.concatenate([np.pad(each, ((0, 0), (0, 1)), constant_values=-1).ravel() for each in paths])
    used = np.unique(text[text >= 0])
    letter_places, *sounds = np.unravel_index(used, shape)
    graphones = np.column_stack([characters[letter_places], *(np.where(n < phone_count, n, NO_PHONE) for n in sounds)])
    return graphones, np.where(text < 0, -1, np.searchsorted(used, text))


class _Lattices:
    """All the ways to share the phones of some words that have the same numbers of letters and of phones."""

    def __init__(self, entries: Sequence[Entry], characters: Ints, shape: tuple[int, int, int]) -> None:
        letters, phones = map(np.array, zip(*entries, strict=True))
        places = np.searchsorted(characters, letters)[:, :, None]
        none = np.full((len(phones), phones.shape[1] + 1), NO_PHONE)
        sounds = (none, none), (phones, none[:, 1:]), (phones[:, :-1], phones[:, 1:])
        # graphones[k][word, i, j] is that in which letter i makes the k phones from j on.
        self._graphones = [
            np.ravel_multi_index((places, first[:, None], second[:, None]), shape, mode="wrap").astype(np.int32)
            for first, second in sounds
        ]
        self._word_count, self._length, self._width = self._graphones[0].shape

    def expected_counts(self, probabilities: Floats) -> Floats:
        """Return how often each graphone is used, over all the ways by their posteriors."""
        arcs = [probabilities[graphones] for graphones in self._graphones]
        forward = self._forward(arcs, np.add)
        backward = self._forward([each[:, ::-1, ::-1] for each in arcs], np.add)[:, ::-1, ::-1]
        totals = np.maximum(forward[:, -1:, -1:], 1e-300)
        counts = np.zeros_like(probabilities)
        for size, graphones in enumerate(self._graphones):
            posteriors = forward[:, :-1, : self._width - size] * arcs[size] * backward[:, 1:, size:] / totals
            counts += np.bincount(graphones.ravel(), posteriors.ravel(), len(counts))
        return counts

    def best_paths(self, probabilities: Floats) -> Ints:
        """Return the (words, letters) graphones of each word's likeliest way."""
        arcs = [probabilities[graphones] for graphones in self._graphones]
        best = self._forward(arcs, np.maximum)
        words = np.arange(self._word_count)
        ends = np.full(self._word_count, self._width - 1)
        paths = np.zeros((self._word_count, self._length), np.int64)
        for letter in reversed(range(self._length)):
            scores = np.full((len(arcs), self._word_count), -1.0)
            choices = np.zeros(scores.shape, np.int64)
            for size in range(len(arcs)):
                able = words[ends >= size]
                arc = able, letter, ends[able] - size
                scores[size, able] = best[arc] * arcs[size][arc]
                choices[size, able] = self._graphones[size][arc]
            sizes = scores.argmax(axis=0)
            paths[:, letter] = choices[sizes, words]
            ends -= sizes
        return paths

    def _forward(self, arcs: Sequence[Floats], combine: np.ufunc) -> Floats:
        """Return the (words, letters + 1, phones + 1) weight of so many letters making so many phones."""
        weights = np.zeros((self._word_count, self._length + 1, self._width))
        weights[:, 0, 0] = 1
        for letter in range(self._length):
            for size, arc in enumerate(arcs):
                reached = weights[:, letter + 1, size:]
                combine(reached, weights[:, letter, : self._width - size] * arc[:, letter], out=reached)
        return weights
