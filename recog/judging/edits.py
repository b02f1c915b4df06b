"""What a sentence would gain if one word were left out, replaced by any phones, or had any phones put beside it.

A forward and a backward pass over the sentence give the best score of each prefix and each suffix at every frame.
Joining a prefix to a suffix, directly or through a loop of phones, then scores an edit with no further search.
"""

from dataclasses import dataclass

import numpy as np

from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel

_NEVER = np.float32(-1e30)  # finite, so that the kernels may use fast arithmetic


@dataclass(frozen=True, eq=False)
class ScoredSentence:
    """The best scores of a sentence's parts. A pause may come before or after any word.

    Attributes:
        prefixes: The (words + 1, frames + 1) score of so many words in so many frames.
        suffixes: The (words + 1, frames + 1) score of the words from this one on, from this frame on.
    """

    prefixes: Floats
    suffixes: Floats

    @classmethod
    def of(cls, chain: Floats, offsets: Ints, silence: Floats) -> "ScoredSentence":
        """Score a sentence, given the (frames, states) scores of its states in order, and the (frames,) of silence.

        Word i has the states from offsets[i] to offsets[i + 1] − 1.
        """
        backwards = _prefixes(chain[::-1, ::-1], offsets[-1] - offsets[::-1], silence[::-1])
        return cls(_prefixes(chain, offsets, silence), backwards[::-1, ::-1])

    @property
    def total(self) -> float:
        """The score of the whole sentence."""
        return float(self.prefixes[-1, -1])

    def drop_gains(self) -> Floats:
        """Return the (words,) gain from leaving out each word."""
        return (self.prefixes[:-1] + self.suffixes[1:]).max(axis=1) - self.total

    def loop_gains(self, loop: Floats, phone_cost: float) -> tuple[Floats, Floats]:
        """Return the (words,) gain from replacing each word by phones, and the (words + 1,) from inserting some.

        `loop` has the (frames, 3, phones) scores of the phones' states, and each phone costs `phone_cost`.
        """
        exits = np.full_like(self.prefixes, _NEVER)
        scratch = np.empty(loop.shape[1:], np.float32)
        _through_loop(np.ascontiguousarray(loop, np.float32), self.prefixes, np.float32(phone_cost), exits, scratch)
        replacements = (exits[:-1] + self.suffixes[1:]).max(axis=1)
        insertions = (exits + self.suffixes).max(axis=1)
        return replacements - self.total, insertions - self.total


def _prefixes(chain: Floats, offsets: Ints, silence: Floats) -> Floats:
    totals = np.full((len(offsets), len(chain) + 1), _NEVER)
    totals[0] = np.append(0, np.cumsum(silence))
    scratch = np.full(chain.shape[1], _NEVER)
    _through_words(np.ascontiguousarray(chain), offsets.astype(np.int64), silence.copy(), totals, scratch)
    return totals


@kernel(fastmath=True)
def _through_words(chain: Floats, offsets: Ints, silence: Floats, totals: Floats, tokens: Floats) -> None:
    """Fill in each row of `totals` from the one before it, by Viterbi through one word and any pause after it."""
    for word in range(len(offsets) - 1):
        first = offsets[word]
        last = offsets[word + 1] - 1
        for frame in range(len(chain)):
            for state in range(last, first, -1):
                tokens[state] = max(tokens[state], tokens[state - 1]) + chain[frame, state]
            tokens[first] = max(tokens[first], totals[word, frame]) + chain[frame, first]
            totals[word + 1, frame + 1] = max(tokens[last], totals[word + 1, frame] + silence[frame])


@kernel(fastmath=True)
def _through_loop(loop: Floats, entries: Floats, phone_cost: float, exits: Floats, tokens: Floats) -> None:
    """For each row of `entries`, fill in the best score of going on from it through one phone or more."""
    frames, _, phones = loop.shape
    for row in range(len(entries)):
        for step in range(3):
            for phone in range(phones):
                tokens[step, phone] = _NEVER
        for frame in range(frames):
            entry = max(entries[row, frame], exits[row, frame]) - phone_cost
            best = _NEVER
            for phone in range(phones):
                tokens[2, phone] = max(tokens[2, phone], tokens[1, phone]) + loop[frame, 2, phone]
                tokens[1, phone] = max(tokens[1, phone], tokens[0, phone]) + loop[frame, 1, phone]
                tokens[0, phone] = max(tokens[0, phone], entry) + loop[frame, 0, phone]
                best = max(best, tokens[2, phone])
            exits[row, frame + 1] = best
