"""Growing the phonetic decision tree, with questions found by clustering the phones.

Frames are summed in tables, (rows, 1 + 2 × dimension), whose columns are the count, the sums and the squares.
A question is a set of the values that a column of a context can take, as a row of booleans.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recog.acoustic.topology import FIRST, LAST, LEFT, PHONE, POSITION, POSITIONS, RIGHT, STATE_INDEX, STATES_PER_PHONE
from recog.acoustic.tying import LEAF, TyingTree
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.support.arrays import Bools, Floats, Ints, sum_by

_FEWEST_FRAMES = 60  # in a tied state
_RADIX = 1 << 12  # exceeds every entry of a context


@dataclass(frozen=True)
class ContextMoments:
    """The moments of the frames seen in each distinct context. `contexts` is (contexts, 5), as in `topology`."""

    contexts: Ints
    moments: Moments

    @classmethod
    def gather(cls, features: Floats, contexts: Ints, rows: Ints) -> "ContextMoments":
        """Sum the (frames, dimension) features by context, where frame t has the context contexts[rows[t]]."""
        distinct, groups = _distinct(contexts[rows])
        return cls(distinct, Moments.gather(features, Posteriors.certain(groups), len(distinct)))

    def __add__(self, other: "ContextMoments") -> "ContextMoments":
        distinct, groups = _distinct(np.concatenate([self.contexts, other.contexts]))
        mine, theirs = np.split(groups, [len(self.contexts)])
        total = Moments.zeros(len(distinct), self.moments.sums.shape[1])
        for name, sums in vars(total).items():
            sums[mine] = getattr(self.moments, name)
            sums[theirs] += getattr(other.moments, name)
        return ContextMoments(distinct, total)


def _distinct(contexts: Ints) -> tuple[Ints, Ints]:
    """Return the distinct rows of `contexts`, and the place of each row among them."""
    keys = contexts.astype(np.int64) @ _RADIX ** np.arange(contexts.shape[1])
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return contexts[firsts], groups


def _roots_of(contexts: Ints) -> Ints:
    """Return each context's root in the tree, which is one state of one phone."""
    return contexts[:, PHONE].astype(np.int64) * STATES_PER_PHONE + contexts[:, STATE_INDEX]


class _Split(NamedTuple):
    """A question about one column of a leaf's contexts, and the log-likelihood that asking it gains."""

    gain: float
    column: int
    question: Bools


def grow_tree(seen: ContextMoments, phones: int, states: int, unsplit: list[int], floor: Floats) -> TyingTree:
    """Split the leaf that gains most likelihood, until there are `states` or no leaf has the frames.

    The `unsplit` phones stay free of context. `floor` is the smallest variance of each dimension.
    """
    contexts = seen.contexts
    moments = seen.moments
    table = np.column_stack([moments.counts, moments.sums, moments.squares])
    width = max(phones, POSITIONS)
    questions = _questions(contexts, table, phones, floor)
    # The arrays of the `TyingTree`, with an entry for each node.
    columns: list[int] = []
    members: list[Bools] = []
    targets: list[int] = []
    # The leaves that can be split, best first: the negated gain, the node, its split, and its rows of `contexts`.
    queue: list[tuple[float, int, _Split, Ints]] = []

    def add_leaf(rows: Ints) -> None:
        node = len(columns)
        columns.append(LEAF)
        members.append(np.zeros(width, bool))
        targets.append(0)
        if len(rows) > 1 and contexts[rows[0], PHONE] not in unsplit:
            split = _best_split(contexts[rows], table[rows], questions, floor)
            if split.gain > 0:
                heapq.heappush(queue, (-split.gain, node, split, rows))

    roots = _roots_of(contexts)
    for root in range(phones * STATES_PER_PHONE):
        add_leaf(np.flatnonzero(roots == root))
    for _ in range(states - phones * STATES_PER_PHONE):
        if not queue:
            break
        _, node, split, rows = heapq.heappop(queue)
        columns[node] = split.column
        members[node] = split.question
        targets[node] = len(columns)
        answers = split.question[contexts[rows, split.column]]
        add_leaf(rows[~answers])
        add_leaf(rows[answers])
    leaves = np.array(columns) == LEAF
    tied_states = np.cumsum(leaves) - 1
    return TyingTree(np.array(columns), np.array(members), np.where(leaves, tied_states, targets))


def _log_likelihood(table: Floats, floor: Floats) -> Floats:
    """Return the log-likelihood of the frames in each row of a table under their own Gaussian, less a constant."""
    counts = table[..., :1]
    means, squares = np.split(table[..., 1:] / np.maximum(counts, 1e-6), 2, axis=-1)
    variances = squares - means**2
    floored = np.maximum(variances, floor)
    return -0.5 * counts[..., 0] * (np.log(floored) + variances / floored).sum(axis=-1)


def _best_split(contexts: Ints, table: Floats, questions: dict[int, Bools], floor: Floats) -> _Split:
    """Return the best split of a leaf, whose contexts each have a row of the table. It gains 0 if none is allowed."""
    total = table.sum(axis=0)
    candidates = []
    for column, sets in questions.items():
        yes = sets @ sum_by(contexts[:, column], table, sets.shape[1])
        no = total - yes
        gains = _log_likelihood(yes, floor) + _log_likelihood(no, floor) - _log_likelihood(total, floor)
        gains[np.minimum(yes[:, 0], no[:, 0]) < _FEWEST_FRAMES] = 0
        candidates.append(_Split(float(gains.max()), column, sets[gains.argmax()]))
    return max(candidates, key=lambda split: split.gain)


def _questions(contexts: Ints, table: Floats, phones: int, floor: Floats) -> dict[int, Bools]:
    """Return the questions that may be asked of each column of a context.

    A left neighbour matters by how it ends and a right one by how it starts; both, by how they sound.
    """
    width = max(phones, POSITIONS)
    by_root = sum_by(_roots_of(contexts), table, width * STATES_PER_PHONE)
    by_phone = by_root.reshape(width, STATES_PER_PHONE, -1)
    start_alike = _clusters(by_phone[:, 0], floor)
    sound_alike = _clusters(by_phone[:, STATES_PER_PHONE // 2], floor)
    end_alike = _clusters(by_phone[:, -1], floor)
    positions = np.arange(width)
    alone = np.eye(width, dtype=bool)
    return {
        LEFT: np.unique(np.concatenate([alone, end_alike, sound_alike]), axis=0),
        RIGHT: np.unique(np.concatenate([alone, start_alike, sound_alike]), axis=0),
        POSITION: np.array([positions & FIRST > 0, positions & LAST > 0, *alone[:POSITIONS]]),
    }


def _clusters(table: Floats, floor: Floats) -> Bools:
    """Return every set of a table's rows that arises by repeatedly merging the two sets that lose least likelihood.

    Rows count equally, so that a rare phone joins the ones that it sounds like.
    """
    seen = table[:, 0] > 0
    sets = np.eye(len(table), dtype=bool)[seen]
    table = table[seen] / table[seen, :1]
    clusters = list(sets.copy())
    while len(sets) > 2:
        apart = _log_likelihood(table, floor)
        together = _log_likelihood(table[:, None] + table, floor)
        losses = apart[:, None] + apart - together
        np.fill_diagonal(losses, np.inf)
        kept, merged = np.unravel_index(losses.argmin(), losses.shape)
        union = sets[kept] | sets[merged]
        clusters.append(union)
        sets[kept] = union
        table[kept] += table[merged]
        sets = np.delete(sets, merged, axis=0)
        table = np.delete(table, merged, axis=0)
    return np.array(clusters).reshape(-1, sets.shape[1])
