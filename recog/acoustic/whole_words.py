"""Whole-word models, as chains of made-up phones that no two words share.

The graphs and the search rely on every phone having three steps. So a word of 16 states is six phones, and in two of
those the last two steps share one state. A path then stays in such a state for at least two frames.
"""

import math

import numpy as np

from recog.acoustic.topology import STATES_PER_PHONE
from recog.acoustic.tying import TyingTree

FEWEST_WORD_STATES = STATES_PER_PHONE
MOST_WORD_STATES = 60
_PART_MARK = "#"


def phones_per_word(states: int) -> int:
    """Return how many made-up phones a word of so many states needs."""
    return math.ceil(states / STATES_PER_PHONE)


def word_phones(word: str, states: int) -> tuple[str, ...]:
    """Return the made-up phones of a word of so many states. They sort in the order in which they are spoken."""
    return tuple(f"{word}{_PART_MARK}{part:02}" for part in range(phones_per_word(states)))


def word_of(phone: str) -> str:
    """Return the word that a made-up phone is a part of. Silence and garbage are themselves."""
    word, mark, _ = phone.rpartition(_PART_MARK)
    return word if mark else phone


def whole_word_tree(phones: tuple[str, ...], states: int) -> TyingTree:
    """Return the tree that gives each word so many states. `phones` are silence and the words' made-up phones."""
    # The steps to spare go to the middle of the word, where its sound is steadiest.
    parts = phones_per_word(states)
    spare_steps = parts * STATES_PER_PHONE - states
    first_short = (parts - spare_steps) // 2
    short_parts = slice(first_short, first_short + spare_steps)
    words = {word_of(phone) for phone in phones[1:]}
    short_phones = {phone for word in words for phone in word_phones(word, states)[short_parts]}

    begins_state = np.ones((len(phones), STATES_PER_PHONE), bool)
    begins_state[:, -1] = [phone not in short_phones for phone in phones]
    untied = TyingTree.monophones(len(phones))
    return TyingTree(untied.columns, untied.members, np.cumsum(begins_state) - 1)
