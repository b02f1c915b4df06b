"""H∘C: from tied states to phones, with cross-word triphone context."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from recog.acoustic.topology import POSITIONS, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.acoustic.tying import TyingTree
from recog.graphs.lexicon_fst import SILENCE_UNIT, Labels, unit_labels
from recog.graphs.openfst import Transducer
from recog.support.arrays import Ints


def context_transducer(tree: TyingTree, pronunciations: Iterable[Sequence[int]], labels: Labels) -> Transducer:
    """A phone's states are emitted when the next phone, or the end, is read. Input label s + 1 is state s.

    Only the triphones that these pronunciations allow are built.
    """
    spellings = [[SILENCE_UNIT], *map(unit_labels, pronunciations)]
    openers, closers = sorted({units[0] for units in spellings}), sorted({units[-1] for units in spellings})
    pairs = {pair for units in spellings for pair in pairwise(units)}
    pairs.update((closer, following) for closer in closers for following in [*openers, labels.end])
    followers: dict[int, list[int]] = {}
    for unit, following in sorted(pairs):
        followers.setdefault(unit, []).append(following)

    # A state is the phone last emitted and the unit still to emit. States 0 and 1 are the start and the end.
    waiting = sorted({_pending(_phone(unit), following) for unit, following in pairs if following != labels.end})
    numbers = {key: number for number, key in enumerate(waiting, 2)}
    sources, lefts, units, rights, targets = np.array(
        [
            (number, left, unit, right, 1 if right == labels.end else numbers[_pending(_phone(unit), right)])
            for (left, unit), number in numbers.items()
            for right in followers[unit]
        ]
    ).T
    right_phones = np.where(rights == labels.end, SILENCE_PHONE, (rights - 1) // POSITIONS)
    triphones = np.column_stack([lefts, *np.divmod(units - 1, POSITIONS), right_phones])
    emitted = 1 + tree.states(state_contexts(triphones)).reshape(-1, STATES_PER_PHONE)

    groups: list = [(0, [numbers[SILENCE_PHONE, unit] for unit in openers], 0, openers, 0)]
    states = 2 + len(waiting)
    # Work back from the last step, sharing the chains that have the same future.
    for step in range(STATES_PER_PHONE - 1, 0, -1):
        distinct, inverse = _distinct_pairs(emitted[:, step], targets, labels.end)
        groups.append((states + np.arange(len(distinct[0])), distinct[1], distinct[0], 0, 0))
        targets, states = states + inverse, states + len(distinct[0])
    groups.append((sources, targets, emitted[:, 0], rights, 0))
    return Transducer.from_groups(groups, np.where(np.arange(states) == 1, 0, np.inf))


def _phone(unit: int) -> int:
    return (unit - 1) // POSITIONS


def _pending(left: int, unit: int) -> tuple[int, int]:
    """Silence takes no context."""
    return SILENCE_PHONE if unit == SILENCE_UNIT else left, unit


def _distinct_pairs(small: Ints, large: Ints, bound: int) -> tuple[tuple[Ints, Ints], Ints]:
    keys, inverse = np.unique(large * bound + small, return_inverse=True)
    return (keys % bound, keys // bound), inverse
