"""H∘C: from tied states to phones, with cross-word triphone context."""

import numpy as np

from recog.acoustic.topology import POSITIONS, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.acoustic.tying import TyingTree
from recog.graphs.lexicon_fst import SILENCE_UNIT, Labels
from recog.graphs.openfst import Transducer
from recog.support.arrays import Bools, Ints, offsets_of, ranges

_START, _END, _FIRST_WAITING = range(3)


def context_transducer(tree: TyingTree, lg: Transducer, labels: Labels) -> Transducer:
    """A phone's states are emitted when the next phone, or the end, is read. Input label s + 1 is state s.

    It holds only the triphones whose two pairs of neighbours both occur in `lg`, the acceptor L∘G.
    """
    units, follows = _neighbours(lg, labels)
    phones = np.where(units == labels.end, SILENCE_PHONE, (units - 1) // POSITIONS)
    phones[0] = SILENCE_PHONE

    # Each pair of units leads to a waiting state: the phone last emitted, and the unit still to emit.
    earlier, later = np.nonzero(follows)
    lefts = np.where(units[later] == SILENCE_UNIT, SILENCE_PHONE, phones[earlier])  # silence takes no context
    going_on = units[later] != labels.end
    waiting, numbers = np.unique((lefts * len(units) + later)[going_on], return_inverse=True)

    # A triphone is a waiting state and a pair that starts with its unit.
    lefts, centres = np.divmod(waiting, len(units))
    counts = follows.sum(axis=1)
    pairs = ranges(offsets_of(counts)[centres], counts[centres])
    sources = np.repeat(np.arange(len(waiting)), counts[centres])
    positions = np.divmod(units[earlier[pairs]] - 1, POSITIONS)
    triphones = np.column_stack([lefts[sources], *positions, phones[later[pairs]]])
    emitted = 1 + tree.states(state_contexts(triphones)).reshape(-1, STATES_PER_PHONE)

    # The tree cannot tell most left contexts apart. Merging them here spares the later stages most of their work.
    stand_ins = _first_alike(centres, np.split(emitted, offsets_of(counts[centres])[1:-1]))
    kept = stand_ins[sources] == sources
    sources, pairs, emitted = sources[kept], pairs[kept], emitted[kept]
    pair_targets = np.full(len(later), _END)
    pair_targets[going_on] = _FIRST_WAITING + stand_ins[numbers]

    groups: list = [(_START, pair_targets[earlier == 0], 0, units[later[earlier == 0]], 0)]
    targets, states = pair_targets[pairs], _FIRST_WAITING + len(waiting)
    # Work back from the last step, sharing the chains that have the same future.
    for step in range(STATES_PER_PHONE - 1, 0, -1):
        chains, numbers = np.unique(targets * labels.end + emitted[:, step], return_inverse=True)
        groups.append((states + np.arange(len(chains)), *np.divmod(chains, labels.end), 0, 0))
        targets, states = states + numbers, states + len(chains)
    groups.append((_FIRST_WAITING + sources, targets, emitted[:, 0], units[later[pairs]], 0))
    return Transducer.from_groups(groups, np.where(np.arange(states) == _END, 0, np.inf))


def _first_alike(centres: Ints, emitted: list[Ints]) -> Ints:
    """For each waiting state, the first that has the same unit and emits the same states."""
    firsts: dict[tuple[int, bytes], int] = {}
    keys = zip(centres.tolist(), (states.tobytes() for states in emitted), strict=True)
    return np.array([firsts.setdefault(key, number) for number, key in enumerate(keys)])


def _neighbours(lg: Transducer, labels: Labels) -> tuple[Ints, Bools]:
    """The units in use, after a 0 that stands for the start, and whether each can follow each: (units, units).

    Disambiguation symbols between two units do not part them. The end cannot follow the start.
    """
    spoken = lg.inputs <= labels.end
    units = np.union1d([0], lg.inputs[spoken])
    numbers = np.searchsorted(units, lg.inputs[spoken])
    symbol_sources, symbol_targets = lg.sources[~spoken], lg.targets[~spoken]
    follows = np.zeros((len(units), len(units)), bool)
    # The units that each state can read next are the bits of an integer, so they are taken 64 at a time.
    for first in range(0, len(units), 64):
        block = np.arange(first, min(first + 64, len(units)))
        bits = np.zeros(len(units), np.uint64)
        bits[block] = np.uint64(1) << (block - first).astype(np.uint64)
        ahead = np.zeros(len(lg.finals), np.uint64)
        np.bitwise_or.at(ahead, lg.sources[spoken], bits[numbers])
        while (ahead[symbol_targets] & ~ahead[symbol_sources]).any():
            np.bitwise_or.at(ahead, symbol_sources, ahead[symbol_targets])
        after = np.zeros(len(units), np.uint64)
        after[0] = ahead[lg.start]
        np.bitwise_or.at(after, numbers, ahead[lg.targets[spoken]])
        follows[:, block] = after[:, None] & bits[block] != 0
    follows[0, units == labels.end] = False
    return units, follows
