"""The phonetic decision tree, which maps any context, seen or not, to a tied state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.acoustic.topology import LEFT, PHONE, POSITION, POSITIONS, RIGHT, STATE_INDEX, STATES_PER_PHONE
from recog.support.archive import require, within
from recog.support.arrays import Bools, Ints

LEAF = -1


@dataclass(frozen=True, eq=False)
class TyingTree:
    """Node `phone × STATES_PER_PHONE + step` is the root for that state of that phone.

    Node n asks whether column `columns[n]` of a context is one of `members[n]`. Its children are
    `targets[n]` for no and `targets[n] + 1` for yes. A leaf's target is its tied state.
    """

    columns: Ints
    members: Bools
    targets: Ints

    @classmethod
    def monophones(cls, phones: int) -> "TyingTree":
        roots = phones * STATES_PER_PHONE
        return cls(np.full(roots, LEAF), np.zeros((roots, max(phones, POSITIONS)), bool), np.arange(roots))

    @property
    def state_count(self) -> int:
        return int(np.count_nonzero(self.columns == LEAF))

    @property
    def state_indices(self) -> Ints:
        """Each tied state's place in its phone."""
        return self._state_roots % STATES_PER_PHONE

    @property
    def state_phones(self) -> Ints:
        """The phone that each tied state belongs to."""
        return self._state_roots // STATES_PER_PHONE

    @cached_property
    def _state_roots(self) -> Ints:
        roots = np.arange(len(self.columns))
        for node in np.flatnonzero(self.columns != LEAF):
            roots[self.targets[node] : self.targets[node] + 2] = roots[node]
        leaves = self.columns == LEAF
        return roots[leaves][np.argsort(self.targets[leaves])]

    def states(self, contexts: Ints) -> Ints:
        """The tied state of each of (n, 5) contexts."""
        nodes = contexts[:, PHONE].astype(np.int64) * STATES_PER_PHONE + contexts[:, STATE_INDEX]
        rows = np.arange(len(nodes))
        while len(rows := rows[self.columns[nodes[rows]] != LEAF]):
            asking = nodes[rows]
            nodes[rows] = self.targets[asking] + self.members[asking, contexts[rows, self.columns[asking]]]
        return self.targets[nodes]

    def check(self, phones: int) -> None:
        nodes, leaves = len(self.columns), self.columns == LEAF
        require(
            nodes >= phones * STATES_PER_PHONE
            and self.members.shape == (nodes, max(phones, POSITIONS))
            and self.members.dtype == bool
            and np.isin(self.columns, (LEAF, LEFT, POSITION, RIGHT)).all()
            and within(self.targets[~leaves], 0, nodes - 1)
            and (self.targets > np.arange(nodes))[~leaves].all()
            and np.array_equal(np.sort(self.targets[leaves]), np.arange(self.state_count)),
            "its tying tree is inconsistent",
        )
