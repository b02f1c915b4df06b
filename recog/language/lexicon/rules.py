"""Rules from spelling to sound, learned from a lexicon: a joint n-gram of letters, each with the phones that it makes.

The method is that of Bisani and Ney, "Joint-sequence models for grapheme-to-phoneme conversion". A graphone here is one
character with up to two phones, and a word's graphones are fixed before the n-grams are counted, as in Phonetisaurus.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from recog.language.lexicon.alphabet import is_spellable
from recog.language.lexicon.entries import SILENCE, Lexicon, Pronunciation
from recog.language.lexicon.graphones import MOST_PHONES, NO_PHONE, graphone_sequences
from recog.language.ngram.kneser_ney import count_ngrams, kneser_ney
from recog.support.archive import Arrays, require, within
from recog.support.arrays import Floats, Ints, offsets_of, ranges
from recog.support.lazy import cached_property
from recog.support.text import fold

FEWEST_WORDS = 200
"""The size of the smallest lexicon whose rules are better than taking an unknown word for any speech."""

_START, _END = range(2)  # the graphones follow these in the n-grams' vocabulary
_MARK_COUNT = 2
_ORDER = 7
_BEAM = 12  # ways to say the start of each word
_WORDS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class SpellingRules:
    """A lexicon as sequences of graphones. Its n-grams would be ten times the size, so they are counted when needed.

    Attributes:
        phones: The names of the phones.
        graphones: The (graphones, 1 + MOST_PHONES) code point of each, in order, and its phones' numbers or NO_PHONE.
        text: The graphones of all the words, with −1 after each word.
    """

    phones: Sequence[str]
    graphones: Ints
    text: Ints

    @classmethod
    def learn(cls, lexicon: Lexicon) -> "SpellingRules | None":
        """Return the rules of a lexicon, or None if it is too small."""
        phones = lexicon.phones
        numbers = {phone: number for number, phone in enumerate(phones) if phone != SILENCE}
        pairs = []
        for word, ways in lexicon.entries.items():
            letters = _code_points(word)
            for way in ways if is_spellable(word) else ():
                if len(way.phones) <= MOST_PHONES * len(letters) and all(phone in numbers for phone in way.phones):
                    pairs.append((letters, [numbers[phone] for phone in way.phones]))
        return cls(phones, *graphone_sequences(pairs, len(phones))) if len(pairs) >= FEWEST_WORDS else None

    def guess(self, words: Iterable[str]) -> Lexicon:
        """Return the likeliest pronunciation of each word. One with a letter or a digit that is new gets none."""
        known = set(self.graphones[:, 0].tolist())
        by_length = defaultdict(list)
        for key in sorted(filter(is_spellable, set(map(fold, words)))):
            letters = _code_points(key)
            if all(letter in known or not chr(letter).isalnum() for letter in letters):
                letters = [letter for letter in letters if letter in known]
                by_length[len(letters)].append((key, letters))
        entries: dict[str, tuple[Pronunciation, ...]] = {}
        for group in by_length.values():
            for start in range(0, len(group), _WORDS_AT_ONCE):
                keys, spellings = zip(*group[start : start + _WORDS_AT_ONCE], strict=True)
                for key, path in zip(keys, self._best_paths(np.array(spellings)), strict=True):
                    numbers = self.graphones[path, 1:].ravel()
                    if phones := tuple(self.phones[number] for number in numbers[numbers != NO_PHONE]):
                        entries[key] = (Pronunciation(phones, 1.0),)
        return Lexicon(dict(sorted(entries.items())))

    def for_phones(self, phones: Sequence[str]) -> "SpellingRules":
        """Return the rules for a model that has these phones. A sound that it lacks is no longer made."""
        numbers = np.array([phones.index(phone) if phone in phones else NO_PHONE for phone in self.phones] + [NO_PHONE])
        return SpellingRules(phones, np.column_stack([self.graphones[:, 0], numbers[self.graphones[:, 1:]]]), self.text)

    def to_arrays(self) -> Arrays:
        """Return the arrays to store, by name."""
        return {"graphones": self.graphones.astype(np.int32), "graphone_text": self.text.astype(np.int32)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, phones: Sequence[str]) -> "SpellingRules | None":
        """Rebuild any rules from stored arrays. Raise ValueError if those are inconsistent."""
        if "graphones" not in arrays:
            return None
        graphones = arrays["graphones"]
        text = arrays["graphone_text"]
        require(
            graphones.dtype.kind == text.dtype.kind == "i"
            and graphones.shape[1:] == (1 + MOST_PHONES,)
            and text.ndim == 1
            and text[-1:].tolist() == [-1]
            and within(graphones[:, 1:], NO_PHONE, len(phones))
            and within(text, -1, len(graphones))
            and (np.diff(graphones[:, 0]) >= 0).all(),
            "its spelling rules are out of range",
        )
        return cls(phones, graphones, text)

    def _best_paths(self, spellings: Ints) -> Ints:
        """Return the likeliest (words, length) graphones of words that have these (words, length) code points."""
        ngrams = self._ngrams
        owners = np.arange(len(spellings))
        states, _ = ngrams.step(np.zeros_like(owners), np.full_like(owners, _START))
        scores = np.zeros(len(owners))
        paths = np.zeros((len(owners), 0), np.int64)
        for letters in spellings[:, ::-1].T:
            firsts = np.searchsorted(self.graphones[:, 0], letters[owners])
            counts = np.searchsorted(self.graphones[:, 0], letters[owners], "right") - firsts
            parents = np.repeat(np.arange(len(owners)), counts)
            graphones = ranges(firsts, counts)
            states, log_probs = ngrams.step(states[parents], _MARK_COUNT + graphones)
            scores = scores[parents] + log_probs
            kept = _best_of_each(owners[parents], scores, _BEAM)
            owners = owners[parents[kept]]
            states = states[kept]
            scores = scores[kept]
            paths = np.column_stack([graphones[kept], paths[parents[kept]]])
        _, endings = ngrams.step(states, np.full_like(states, _END))
        return paths[_best_of_each(owners, scores + endings, 1)]

    @cached_property
    def _ngrams(self) -> "_BackoffAutomaton":
        """The n-grams of the words read backwards, as an ending says more of what precedes it than the reverse."""
        backwards = np.append(self.text[-2::-1], -1)
        ends = np.flatnonzero(backwards < 0)
        text = np.insert(np.where(backwards < 0, _END, _MARK_COUNT + backwards), np.append(0, ends[:-1] + 1), _START)
        return _BackoffAutomaton(text, _MARK_COUNT + len(self.graphones))


class _BackoffAutomaton:
    """A Kneser-Ney model whose states are its n-grams, numbered from 1 by their order. State 0 is the empty history."""

    def __init__(self, text: Ints, vocabulary_size: int) -> None:
        levels = count_ngrams(text, vocabulary_size, _START, _ORDER)
        tables = kneser_ney(levels, _START)
        firsts_below = np.append(0, 1 + offsets_of([len(level.counts) for level in levels]))
        histories = np.concatenate([first + level.prefixes for first, level in zip(firsts_below, levels, strict=False)])
        shorter = [first + level.suffixes for first, level in zip(firsts_below, levels, strict=False)]
        self._size = vocabulary_size
        # These are in order, so an n-gram's state is one more than its place.
        self._keys = histories * vocabulary_size + np.concatenate([level.words[:, -1] for level in levels])
        self._shorter = np.concatenate([[0], *shorter])
        self._log_probs = np.concatenate([[0], *(table.log_probs for table in tables)])
        self._backoffs = np.concatenate([[0], *(table.backoffs for table in tables)])

    def step(self, states: Ints, words: Ints) -> tuple[Ints, Floats]:
        """Return the state that each word leads to from its own, and its log10 probability there."""
        states = states.copy()
        log_probs = np.zeros(len(states))
        pending = np.arange(len(states))
        while len(pending):
            keys = states[pending] * self._size + words[pending]
            places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
            is_listed = self._keys[places] == keys
            log_probs[pending] += np.where(is_listed, self._log_probs[places + 1], self._backoffs[states[pending]])
            states[pending] = np.where(is_listed, places + 1, self._shorter[states[pending]])
            pending = pending[~is_listed]
        return states, log_probs


def _code_points(word: str) -> list[int]:
    return list(map(ord, unicodedata.normalize("NFD", word)))


def _best_of_each(owners: Ints, scores: Floats, count: int) -> Ints:
    """Return the places of the `count` highest scores of each owner, in the order of the owners."""
    order = np.lexsort((-scores, owners))
    ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return order[ranks < count]
