"""The shape of a phone's HMM, and the context that selects its states."""

import numpy as np

from recog.support.arrays import Ints

STATES_PER_PHONE = 3
"""Every phone is this many states, left to right, each with a self-loop."""

SILENCE_PHONE = 0
GARBAGE = "<garbage>"
"""The phone that stands in, during training, for words that the lexicon lacks."""

# The columns of an array of contexts. A triphone is the first four.
LEFT, PHONE, POSITION, RIGHT, STATE_INDEX = range(5)

# A phone's position in its word is a sum of these flags.
FIRST, LAST = 1, 2
POSITIONS = 4


def word_positions(length: int) -> list[int]:
    """Return the position in the word of each phone of a pronunciation of this length."""
    return [FIRST * (i == 0) + LAST * (i == length - 1) for i in range(length)]


def state_contexts(triphones: Ints) -> Ints:
    """Return the (n × STATES_PER_PHONE, 5) contexts of the states of (n, 4) triphones, in order."""
    steps = np.tile(np.arange(STATES_PER_PHONE, dtype=triphones.dtype), len(triphones))
    return np.column_stack([np.repeat(triphones, STATES_PER_PHONE, axis=0), steps])
