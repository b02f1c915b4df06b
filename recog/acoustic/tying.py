"""The phonetic decision tree, which maps any context, seen or not, to a tied state."""

from dataclasses import dataclass

import numpy as np

from recog.acoustic.topology import LEFT, PHONE, POSITION, POSITIONS, RIGHT, STATE_INDEX, STATES_PER_PHONE
from recog.support.archive import require, within
from recog.support.arrays import Bools, Ints
from recog.support.lazy import cached_property

LEAF = -1


@dataclass(frozen=True, eq=False)
class TyingTree:
    """A tree for each state of each phone, whose root is node `phone × STATES_PER_PHONE + step`.

    Node n asks whether column `columns[n]` of a context is one of `members[n]`. Its children are
    `targets[n]` for no and `targets[n] + 1` for yes. A leaf's target is its tied state.
    In a whole-word model, the last two steps of a phone may have the same one.
    """

    columns: Ints
    members: Bools
    targets: Ints

    @classmethod
    def monophones(cls, phones: int) -> "TyingTree":
        """Return the tree that asks no question, so that each state of each phone is a tied state."""
        roots = phones * STATES_PER_PHONE
        members = np.zeros((roots, max(phones, POSITIONS)), bool)
        return cls(np.full(roots, LEAF), members, np.arange(roots))

    @property
    def state_count(self) -> int:
        """The number of tied states."""
        return int(self.targets[self.columns == LEAF].max()) + 1

    @property
    def state_indices(self) -> Ints:
        """The place of each tied state in its phone, from 0."""
        return self._state_roots % STATES_PER_PHONE

    @property
    def state_phones(self) -> Ints:
        """The phone that each tied state belongs to."""
        return self._state_roots // STATES_PER_PHONE

    @cached_property
    def _state_roots(self) -> Ints:
        """The first root above each tied state."""
        roots = np.arange(len(self.columns))
        for node in np.flatnonzero(self.columns != LEAF):
            first_child = self.targets[node]
            roots[first_child : first_child + 2] = roots[node]
        leaves = self.columns == LEAF
        _, first_leaves = np.unique(self.targets[leaves], return_index=True)
        return roots[leaves][first_leaves]

    def states(self, contexts: Ints) -> Ints:
        """Return the tied state of each of (n, 5) contexts."""
        nodes = contexts[:, PHONE].astype(np.int64) * STATES_PER_PHONE + contexts[:, STATE_INDEX]
        descending = np.flatnonzero(self.columns[nodes] != LEAF)
        while len(descending):
            asking = nodes[descending]
            values = contexts[descending, self.columns[asking]]
            children = self.targets[asking] + self.members[asking, values]
            nodes[descending] = children
            descending = descending[self.columns[children] != LEAF]
        return self.targets[nodes]

    def check(self, phones: int) -> None:
        """Raise ValueError unless every context of so many phones leads to a tied state."""
        nodes = len(self.columns)
        leaves = self.columns == LEAF
        require(
            nodes >= phones * STATES_PER_PHONE
            and self.members.shape == (nodes, max(phones, POSITIONS))
            and self.members.dtype == bool
            and np.isin(self.columns, (LEAF, LEFT, POSITION, RIGHT)).all()
            and within(self.targets[~leaves], 0, nodes - 1)
            and (self.targets > np.arange(nodes))[~leaves].all()
            and self._numbers_states_once(phones),
            "its tying tree is inconsistent",
        )

    def _numbers_states_once(self, phones: int) -> bool:
        """Return whether the leaves hold each state from 0 just once, but for a phone's last two steps sharing one."""
        counted = self.columns == LEAF
        last_steps = np.arange(1, phones + 1) * STATES_PER_PHONE - 1
        shares_state = counted[last_steps - 1] & (self.targets[last_steps] == self.targets[last_steps - 1])
        counted[last_steps[shares_state]] = False
        states = np.sort(self.targets[counted])
        return np.array_equal(states, np.arange(len(states)))
