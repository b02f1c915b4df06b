"""H∘C: from tied states to phones, with cross-word triphone context."""

import numpy as np

from recog.acoustic.topology import POSITIONS, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.acoustic.tying import TyingTree
from recog.graphs.lexicon_fst import SILENCE_UNIT, Labels
from recog.graphs.openfst import Transducer
from recog.support.arrays import Bools, Ints, offsets_of, ranges

# The states of H∘C.
_START, _END, _FIRST_WAITING = range(3)
_BITS = 64


def context_transducer(tree: TyingTree, lg: Transducer, labels: Labels) -> Transducer:
    """Return H∘C, which emits a phone's states when it reads the next phone, or the end. Input s + 1 is state s.

    It holds only the triphones whose two pairs of neighbours both occur in `lg`, the acceptor L∘G.
    """
    units, follows = _neighbours(lg, labels)
    phones = np.where(units == labels.end, SILENCE_PHONE, (units - 1) // POSITIONS)
    phones[0] = SILENCE_PHONE

    # Each pair of units leads to a waiting state: the phone last emitted, and the unit still to emit.
    earlier, later = np.nonzero(follows)
    lefts = np.where(units[later] == SILENCE_UNIT, SILENCE_PHONE, phones[earlier])  # silence takes no context
    going_on = units[later] != labels.end
    pair_keys = lefts * len(units) + later
    waiting, waiting_of_pair = np.unique(pair_keys[going_on], return_inverse=True)

    # A triphone is a waiting state and a pair that starts with its unit.
    lefts, centres = np.divmod(waiting, len(units))
    counts = follows.sum(axis=1)
    pairs = ranges(offsets_of(counts)[centres], counts[centres])
    sources = np.repeat(np.arange(len(waiting)), counts[centres])
    centre_phones, positions = np.divmod(units[earlier[pairs]] - 1, POSITIONS)
    triphones = np.column_stack([lefts[sources], centre_phones, positions, phones[later[pairs]]])
    emitted = 1 + tree.states(state_contexts(triphones)).reshape(-1, STATES_PER_PHONE)

    # The tree cannot tell most left contexts apart. Merging them here spares the later stages most of their work.
    emitted_by_waiting = np.split(emitted, offsets_of(counts[centres])[1:-1])
    stand_ins = _first_alike(centres, emitted_by_waiting)
    kept = stand_ins[sources] == sources
    sources = sources[kept]
    pairs = pairs[kept]
    emitted = emitted[kept]
    pair_targets = np.full(len(later), _END)
    pair_targets[going_on] = _FIRST_WAITING + stand_ins[waiting_of_pair]

    opening = earlier == 0
    groups: list = [(_START, pair_targets[opening], 0, units[later[opening]], 0)]
    targets = pair_targets[pairs]
    state_count = _FIRST_WAITING + len(waiting)
    # Work back from the last step, sharing the chains that have the same future.
    for step in range(STATES_PER_PHONE - 1, 0, -1):
        chains, chain_of_triphone = np.unique(targets * labels.end + emitted[:, step], return_inverse=True)
        chain_targets, chain_inputs = np.divmod(chains, labels.end)
        groups.append((state_count + np.arange(len(chains)), chain_targets, chain_inputs, 0, 0))
        targets = state_count + chain_of_triphone
        state_count += len(chains)
    groups.append((_FIRST_WAITING + sources, targets, emitted[:, 0], units[later[pairs]], 0))
    finals = np.where(np.arange(state_count) == _END, 0, np.inf)
    return Transducer.from_groups(groups, finals)


def _first_alike(centres: Ints, emitted: list[Ints]) -> Ints:
    """Return, for each waiting state, the first that has the same unit and emits the same states."""
    firsts: dict[tuple[int, bytes], int] = {}
    stand_ins = []
    for number, (centre, states) in enumerate(zip(centres.tolist(), emitted, strict=True)):
        stand_ins.append(firsts.setdefault((centre, states.tobytes()), number))
    return np.array(stand_ins)


def _neighbours(lg: Transducer, labels: Labels) -> tuple[Ints, Bools]:
    """Return the units in use, after a 0 for the start, and whether each can follow each: (units, units).

    Disambiguation symbols between two units do not part them. The end cannot follow the start.
    """
    spoken = lg.inputs <= labels.end
    units = np.union1d([0], lg.inputs[spoken])
    numbers = np.searchsorted(units, lg.inputs[spoken])
    symbol_sources = lg.sources[~spoken]
    symbol_targets = lg.targets[~spoken]
    follows = np.zeros((len(units), len(units)), bool)
    # The units that each state can read next are the bits of an integer, so they are taken 64 at a time.
    for first in range(0, len(units), _BITS):
        block = np.arange(first, min(first + _BITS, len(units)))
        bits = np.zeros(len(units), np.uint64)
        bits[block] = np.uint64(1) << (block - first).astype(np.uint64)
        ahead = np.zeros(len(lg.finals), np.uint64)
        np.bitwise_or.at(ahead, lg.sources[spoken], bits[numbers])
        while (ahead[symbol_targets] & ~ahead[symbol_sources]).any():
            np.bitwise_or.at(ahead, symbol_sources, ahead[symbol_targets])
        after = np.zeros(len(units), np.uint64)
        after[0] = ahead[lg.start]
        np.bitwise_or.at(after, numbers, ahead[lg.targets[spoken]])
        follows[:, block] = (after[:, None] & bits[block]) != 0
    follows[0, units == labels.end] = False
    return units, follows
