"""The gains of edits, against trying every edit and every alignment."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from recog.judging.edits import ScoredSentence

FRAMES = 11
PHONES = 2
COST = 0.7


def best_score(units, silence):
    """Return the Viterbi score of some (frames, states) units in a row, with an optional pause around each."""
    columns = [silence]
    optional = [True]
    for unit in units:
        columns += [*unit.T, silence]
        optional += [False] * unit.shape[1] + [True]

    def best(frame, state):
        if state == len(columns):
            return 0.0 if frame == FRAMES else -np.inf
        if (frame, state) not in memo:
            ends = range(frame + (not optional[state]), FRAMES + 1)
            memo[frame, state] = max(
                (columns[state][frame:end].sum() + best(end, state + 1) for end in ends), default=-np.inf
            )
        return memo[frame, state]

    memo = {}
    return best(0, 0)


@given(st.integers(0, 1000), st.lists(st.integers(1, 3), min_size=1, max_size=2))
def test_each_gain_is_that_of_the_best_such_edit(seed, lengths):
    generator = np.random.default_rng(seed)
    words = [generator.normal(size=(FRAMES, length)).astype(np.float32) for length in lengths]
    silence = generator.normal(size=FRAMES).astype(np.float32)
    loop = generator.normal(size=(FRAMES, 3, PHONES)).astype(np.float32)
    strings = [phones for count in (1, 2, 3) for phones in product(range(PHONES), repeat=count)]

    def with_phones(before, after):
        units = [np.hstack([loop[:, :, phone] for phone in phones]) for phones in strings]
        return max(best_score([*before, unit, *after], silence) - COST * unit.shape[1] / 3 for unit in units) - total

    sentence = ScoredSentence.of(np.hstack(words), np.cumsum([0, *lengths]), silence)
    total = best_score(words, silence)
    replacements, insertions = sentence.loop_gains(loop, COST)
    places = range(len(words))
    np.testing.assert_allclose([sentence.total, sentence.suffixes[0, 0]], total, atol=1e-4)
    drops = [best_score(words[:place] + words[place + 1 :], silence) - total for place in places]
    np.testing.assert_allclose(sentence.drop_gains(), drops, atol=1e-4)
    np.testing.assert_allclose(replacements, [with_phones(words[:at], words[at + 1 :]) for at in places], atol=1e-4)
    np.testing.assert_allclose(
        insertions, [with_phones(words[:at], words[at:]) for at in [*places, len(words)]], atol=1e-4
    )
