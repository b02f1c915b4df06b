"""Growing the phonetic decision tree, with questions found by clustering the phones."""

import heapq
from dataclasses import dataclass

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
    """The moments of the frames seen in each distinct context."""

    contexts: Ints
    moments: Moments

    @classmethod
    def gather(cls, features: Floats, contexts: Ints, rows: Ints) -> "ContextMoments":
        """Frame t has the context contexts[rows[t]]."""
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
    keys = contexts.astype(np.int64) @ _RADIX ** np.arange(contexts.shape[1])
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return contexts[firsts], groups


def grow_tree(seen: ContextMoments, phones: int, states: int, unsplit: list[int], floor: Floats) -> TyingTree:
    """Split the leaf that gains most likelihood, until there are `states` or no leaf has the frames.

    The `unsplit` phones stay free of context. `floor` is the smallest variance of each dimension.
    """
    contexts, moments = seen.contexts, seen.moments
    table = np.column_stack([moments.counts, moments.sums, moments.squares])
    width = max(phones, POSITIONS)
    questions = _questions(contexts, table, phones, floor)
    columns, members, targets = list[int](), list[Bools](), list[int]()
    queue: list[tuple[float, int, int, Bools, Ints]] = []

    def add_leaf(rows: Ints) -> None:
        node = len(columns)
        columns.append(LEAF)
        members.append(np.zeros(width, bool))
        targets.append(0)
        if len(rows) > 1 and contexts[rows[0], PHONE] not in unsplit:
            gain, column, question = _best_split(contexts[rows], table[rows], questions, floor)
            if gain > 0:
                heapq.heappush(queue, (-gain, node, column, question, rows))

    roots = contexts[:, PHONE].astype(np.int64) * STATES_PER_PHONE + contexts[:, STATE_INDEX]
    for root in range(phones * STATES_PER_PHONE):
        add_leaf(np.flatnonzero(roots == root))
    for _ in range(states - phones * STATES_PER_PHONE):
        if not queue:
            break
        _, node, column, question, rows = heapq.heappop(queue)
        columns[node], members[node], targets[node] = column, question, len(columns)
        answers = question[contexts[rows, column]]
        add_leaf(rows[~answers])
        add_leaf(rows[answers])
    leaves = np.array(columns) == LEAF
    return TyingTree(np.array(columns), np.array(members), np.where(leaves, np.cumsum(leaves) - 1, targets))


def _log_likelihood(table: Floats, floor: Floats) -> Floats:
    """Of the frames summed in each row (count, sums, squares) under their own Gaussian, less a constant."""
    counts = table[..., :1]
    means, squares = np.split(table[..., 1:] / np.maximum(counts, 1e-6), 2, axis=-1)
    variances = squares - means**2
    floored = np.maximum(variances, floor)
    return -0.5 * counts[..., 0] * (np.log(floored) + variances / floored).sum(axis=-1)


def _best_split(contexts: Ints, table: Floats, questions: dict[int, Bools], floor: Floats) -> tuple[float, int, Bools]:
    total = table.sum(axis=0)
    candidates = []
    for column, sets in questions.items():
        yes = sets @ sum_by(contexts[:, column], table, sets.shape[1])
        gains = _log_likelihood(yes, floor) + _log_likelihood(total - yes, floor) - _log_likelihood(total, floor)
        gains[np.minimum(yes[:, 0], total[0] - yes[:, 0]) < _FEWEST_FRAMES] = 0
        candidates.append((float(gains.max()), column, sets[gains.argmax()]))
    return max(candidates, key=lambda candidate: candidate[0])


def _questions(contexts: Ints, table: Floats, phones: int, floor: Floats) -> dict[int, Bools]:
    """A left neighbour matters by how it ends and a right one by how it starts; both, by how they sound."""
    width = max(phones, POSITIONS)
    roots = contexts[:, PHONE].astype(np.int64) * STATES_PER_PHONE + contexts[:, STATE_INDEX]
    by_step = sum_by(roots, table, width * STATES_PER_PHONE).reshape(width, STATES_PER_PHONE, -1)
    first, middle, last = (
        _clusters(by_step[:, step], floor) for step in (0, STATES_PER_PHONE // 2, STATES_PER_PHONE - 1)
    )
    places = np.arange(width)
    alone = np.eye(width, dtype=bool)
    return {
        LEFT: np.unique(np.concatenate([alone, last, middle]), axis=0),
        RIGHT: np.unique(np.concatenate([alone, first, middle]), axis=0),
        POSITION: np.array([places & FIRST > 0, places & LAST > 0, *alone[:POSITIONS]]),
    }


def _clusters(table: Floats, floor: Floats) -> Bools:
    """Every set formed by repeatedly merging the two sets of rows that lose least likelihood.

    Rows count equally, so that a rare phone joins the ones that it sounds like.
    """
    sets = np.eye(len(table), dtype=bool)[table[:, 0] > 0]
    table = table[table[:, 0] > 0]
    table = table / table[:, :1]
    found = list(sets)
    while len(sets) > 2:
        own = _log_likelihood(table, floor)
        losses = own[:, None] + own - _log_likelihood(table[:, None] + table, floor)
        np.fill_diagonal(losses, np.inf)
        kept, merged = np.unravel_index(losses.argmin(), losses.shape)
        found.append(sets[kept] | sets[merged])
        sets, table = sets.copy(), table.copy()
        sets[kept], table[kept] = found[-1], table[kept] + table[merged]
        sets, table = np.delete(sets, merged, axis=0), np.delete(table, merged, axis=0)
    return np.array(found).reshape(-1, sets.shape[1])
