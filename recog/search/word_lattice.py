"""A lattice of words from a lattice of states, and its best distinct word sequences."""

import heapq
from dataclasses import dataclass

import numpy as np

from recog.graphs.graph import NULL, word_label
from recog.search.lattice import Lattice
from recog.support.arrays import Floats, Ints, offsets_of
from recog.support.kernels import kernel

_MOST_ORIGINS = 12  # the earlier words that one point keeps apart


@dataclass(frozen=True)
class WordLinks:
    """Node 0 is the start and the last node is the end. The others are the lattice's word marks, in order.

    A link carries the word of its target, or −1, and the costs of the best way between its two nodes.
    """

    frames: Ints
    """Of each node: where its word ends."""
    words: Ints
    sources: Ints
    targets: Ints
    acoustics: Floats
    others: Floats

    @classmethod
    def of(cls, lattice: Lattice, state_indices: Ints, frame_count: int) -> "WordLinks":
        """`state_indices` gives each state's place in its phone."""
        marks = np.flatnonzero(lattice.labels < NULL)
        nodes = np.zeros(len(lattice.labels), np.int64)
        nodes[marks] = 1 + np.arange(len(marks))
        forward, (_, nexts) = lattice.forward(add_up=False)[0], lattice.backward(add_up=False)
        first_links = offsets_of(np.bincount(lattice.targets, minlength=len(nodes)))
        arrays = first_links, lattice.sources, lattice.costs, lattice.acoustics, lattice.finals
        end, ending = len(marks) + 1, np.count_nonzero(np.isfinite(lattice.finals))
        origins, counts = np.zeros((len(nodes), _MOST_ORIGINS), np.int32), np.zeros(len(nodes), np.int64)
        parts, links = np.zeros((*origins.shape, 2), np.float32), np.empty(((end + ending) * _MOST_ORIGINS, 4))
        links = links[: _collapse(*arrays, nodes, forward, origins, parts, counts, np.zeros(end), links)]
        sources, targets = links[:, :2].astype(np.int64).T
        ends = np.full(len(marks), frame_count)
        places = np.where(lattice.labels >= 0, state_indices[np.maximum(lattice.labels, 0)], -1)
        _word_ends(marks, nexts, lattice.frames, places, ends)
        frames = np.concatenate([[0], ends, [frame_count]])
        # Each end was found along a path of its own, so a word could seem to end before the one that it follows.
        while (early := frames[targets] < frames[sources]).any():
            frames[targets[early]] = frames[sources[early]]
        words = np.concatenate([[-1], word_label(lattice.labels[marks]), [-1]])
        return cls(frames, words, sources, targets, links[:, 3], links[:, 2] - links[:, 3])


@kernel
def _collapse(
    first_links: Ints,
    sources: Ints,
    costs: Floats,
    acoustics: Floats,
    finals: Floats,
    nodes: Ints,
    forward: Floats,
    origins: Ints,
    parts: Floats,
    counts: Ints,
    reached: Floats,
    links: Floats,
) -> int:
    """Carry to each point its best costs from recent word marks, and return how many word links that gives.

    first_links: (points + 1,) where the links into each point begin.
    sources, costs, acoustics, finals: the lattice's own.
    nodes: (points,) the word node that each point is, or 0.
    forward: (points,) the best cost up to each.
    origins, parts, counts: zeros, for each point's earlier nodes, their total and acoustic costs, and their number.
    reached: (nodes,) zeros, for each node's forward cost. The end is the node after these.
    links: room for rows of (source, target, total cost, acoustic cost).
    """
    counts[0], made = 1, 0
    for point in range(len(nodes)):
        for link in range(first_links[point], first_links[point + 1]):
            source = sources[link]
            for entry in range(counts[source]):
                origin, total = (
                    origins[source, entry],
                    parts[source, entry, 0] + costs[link] + acoustics[point],
                )
                # Use the origin's own place, or else a free one, or else the worst.
                place, worst = counts[point], -np.inf
                for other in range(counts[point]):
                    if origins[point, other] == origin:
                        place = other
                        break
                    whole = reached[origins[point, other]] + parts[point, other, 0]
                    if counts[point] == _MOST_ORIGINS and whole > worst:
                        place, worst = other, whole
                if (
                    place == counts[point]
                    or reached[origin] + total < reached[origins[point, place]] + parts[point, place, 0]
                ):
                    origins[point, place], parts[point, place, 0] = origin, total
                    parts[point, place, 1] = parts[source, entry, 1] + acoustics[point]
                    counts[point] = max(counts[point], place + 1)
        if nodes[point]:
            for entry in range(counts[point]):
                links[made, 0], links[made, 1] = origins[point, entry], nodes[point]
                links[made, 2], links[made, 3] = parts[point, entry, 0], parts[point, entry, 1]
                made += 1
            origins[point, 0], counts[point], reached[nodes[point]] = nodes[point], 1, forward[point]
            parts[point, 0, 0] = parts[point, 0, 1] = 0
        if finals[point] < np.inf:
            for entry in range(counts[point]):
                links[made, 0], links[made, 1] = origins[point, entry], len(reached)
                links[made, 2], links[made, 3] = parts[point, entry, 0] + finals[point], parts[point, entry, 1]
                made += 1
    return made


@kernel
def _word_ends(marks: Ints, nexts: Ints, frames: Ints, state_indices: Ints, ends: Ints) -> None:
    """A mark comes just before its word's last phone, so the word ends where the second phone after it begins."""
    for i in range(len(marks)):
        point, begun, step = nexts[marks[i]], 0, -1
        while point:
            if state_indices[point] >= 0:
                begun += state_indices[point] == 0 and step != 0
                step = state_indices[point]
            if begun == 2:
                ends[i] = frames[point]
                break
            point = nexts[point]


def best_sequences(
    links: list[tuple[int, int, str | None, float]], end: int, count: int
) -> list[tuple[tuple[str, ...], float]]:
    """A* over links of (source, target, word, cost), whose sources are less than their targets."""
    leaving: list[list[tuple[int, str | None, float]]] = [[] for _ in range(end + 1)]
    remaining = [np.inf] * end + [0.0]
    for source, target, word, cost in sorted(links, key=lambda link: -link[0]):
        leaving[source].append((target, word, cost))
        remaining[source] = min(remaining[source], cost + remaining[target])
    # A prefix is a number, so that paths with the same words so far merge at each node.
    prefixes: dict[tuple[int, str], int] = {}
    found: list[tuple[int, float]] = []
    queue, seen = [(0.0, 0, 0, 0.0)], set()
    while queue and len(found) < count:
        # Ties, which homophones make exact, go to the path that is furthest on; otherwise all would be tried.
        extra_cost, negated_node, prefix, cost = heapq.heappop(queue)
        node = -negated_node
        if (node, prefix) in seen:
            continue
        seen.add((node, prefix))
        if node == end:
            found.append((prefix, cost))
        for target, word, step in leaving[node]:
            if remaining[target] < np.inf:
                longer = prefix if word is None else prefixes.setdefault((prefix, word), len(prefixes) + 1)
                loss = round(step + remaining[target] - remaining[node], 4)
                heapq.heappush(queue, (round(extra_cost + loss, 4), -target, longer, cost + step))
    parents, sequences = list(prefixes), []
    for prefix, cost in found:
        words = []
        while prefix:
            prefix, word = parents[prefix - 1]
            words.append(word)
        sequences.append((tuple(reversed(words)), cost))
    return sequences
