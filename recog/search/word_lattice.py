"""A lattice of words from a lattice of states, and its best distinct word sequences."""

import heapq
from dataclasses import dataclass

import numpy as np

from recog.graphs.graph import NULL, word_label
from recog.search.lattice import Lattice
from recog.support.arrays import Floats, Ints, offsets_of
from recog.support.kernels import kernel

_MOST_ORIGINS = 12  # the earlier words that one node keeps apart

# The last axis of the costs that are carried along.
_TOTAL = 0
_ACOUSTIC = 1


@dataclass(frozen=True)
class WordLinks:
    """A lattice of words, as arrays.

    Node 0 is the start and the last node is the end. The others are the state lattice's word marks, in order.
    A link carries the word of its target, and the costs of the best way between its two nodes.

    frames: (nodes,) the frame at which each node's word ends.
    words: (nodes,) each node's word, or −1 at the start and the end.
    sources, targets: (links,) each link's two nodes.
    acoustics, others: (links,) its acoustic cost, and all its other costs.
    """

    frames: Ints
    words: Ints
    sources: Ints
    targets: Ints
    acoustics: Floats
    others: Floats

    @classmethod
    def of(cls, lattice: Lattice, state_indices: Ints, frame_count: int) -> "WordLinks":
        """Collapse a lattice of states to its words. `state_indices` gives each state's place in its phone."""
        marks = np.flatnonzero(lattice.labels < NULL)
        links = _links_between(lattice, marks)
        sources, targets = links[:, :2].astype(np.int64).T
        totals, acoustics = links[:, 2:].T

        ends = np.full(len(marks), frame_count)
        _, nexts = lattice.backward(add_up=False)
        places = np.where(lattice.labels >= 0, state_indices[np.maximum(lattice.labels, 0)], -1)
        _word_ends(marks, nexts, lattice.frames, places, ends)
        frames = np.concatenate([[0], ends, [frame_count]])
        # Each end was found along a path of its own, so a word could seem to end before the one that it follows.
        early = frames[targets] < frames[sources]
        while early.any():
            frames[targets[early]] = frames[sources[early]]
            early = frames[targets] < frames[sources]

        words = np.concatenate([[-1], word_label(lattice.labels[marks]), [-1]])
        return cls(frames, words, sources, targets, acoustics, totals - acoustics)


def _links_between(lattice: Lattice, marks: Ints) -> Floats:
    """Return the links between a lattice's word marks, as rows of (source, target, total cost, acoustic cost)."""
    node_count = len(lattice.labels)
    word_nodes = np.zeros(node_count, np.int64)
    word_nodes[marks] = 1 + np.arange(len(marks))
    forward, _ = lattice.forward(add_up=False)
    first_links = offsets_of(np.bincount(lattice.targets, minlength=node_count))
    arrays = first_links, lattice.sources, lattice.costs, lattice.acoustics, lattice.finals

    origins = np.zeros((node_count, _MOST_ORIGINS), np.int32)
    carried = np.zeros((node_count, _MOST_ORIGINS, 2), np.float32)
    counts = np.zeros(node_count, np.int64)
    reached = np.zeros(len(marks) + 1)
    final_count = np.count_nonzero(np.isfinite(lattice.finals))
    links = np.empty(((len(reached) + final_count) * _MOST_ORIGINS, 4))
    link_count = _collapse(*arrays, word_nodes, forward, origins, carried, counts, reached, links)
    return links[:link_count]


@kernel
def _collapse(
    first_links: Ints,
    sources: Ints,
    costs: Floats,
    acoustics: Floats,
    finals: Floats,
    word_nodes: Ints,
    forward: Floats,
    origins: Ints,
    carried: Floats,
    counts: Ints,
    reached: Floats,
    links: Floats,
) -> int:
    """Carry to each node its best costs from recent word marks, and return how many word links that gives.

    first_links: (nodes + 1,) where the links into each node of the state lattice begin.
    sources, costs, acoustics, finals: that lattice's own.
    word_nodes: (nodes,) the node of the word lattice that each one is, or 0.
    forward: (nodes,) the best cost up to each.
    origins: (nodes, _MOST_ORIGINS) zeros, for the word nodes that come last on the paths to each node.
    carried: (nodes, _MOST_ORIGINS, 2) zeros, for the total and the acoustic cost since each of those.
    counts: (nodes,) zeros, for how many origins each node has.
    reached: (word nodes − 1,) zeros, for the forward cost of each word node but the end.
    links: room for rows of (source, target, total cost, acoustic cost).
    """
    counts[0] = 1
    made = 0
    for node in range(len(word_nodes)):
        for link in range(first_links[node], first_links[node + 1]):
            source = sources[link]
            for entry in range(counts[source]):
                origin = origins[source, entry]
                total = carried[source, entry, _TOTAL] + costs[link] + acoustics[node]
                # Use the origin's own place, or else a free one, or else the worst.
                place = counts[node]
                worst = -np.inf
                for other in range(counts[node]):
                    if origins[node, other] == origin:
                        place = other
                        break
                    whole = reached[origins[node, other]] + carried[node, other, _TOTAL]
                    if counts[node] == _MOST_ORIGINS and whole > worst:
                        place = other
                        worst = whole
                is_free = place == counts[node]
                if is_free or reached[origin] + total < reached[origins[node, place]] + carried[node, place, _TOTAL]:
                    origins[node, place] = origin
                    carried[node, place, _TOTAL] = total
                    carried[node, place, _ACOUSTIC] = carried[source, entry, _ACOUSTIC] + acoustics[node]
                    counts[node] = max(counts[node], place + 1)

        # A word mark gets a link from each of its origins, and then becomes the only origin.
        if word_nodes[node]:
            for entry in range(counts[node]):
                links[made, 0] = origins[node, entry]
                links[made, 1] = word_nodes[node]
                links[made, 2] = carried[node, entry, _TOTAL]
                links[made, 3] = carried[node, entry, _ACOUSTIC]
                made += 1
            origins[node, 0] = word_nodes[node]
            counts[node] = 1
            reached[word_nodes[node]] = forward[node]
            carried[node, 0, _TOTAL] = 0
            carried[node, 0, _ACOUSTIC] = 0

        # Where a path may end, each origin gets a link to the end.
        if finals[node] < np.inf:
            for entry in range(counts[node]):
                links[made, 0] = origins[node, entry]
                links[made, 1] = len(reached)
                links[made, 2] = carried[node, entry, _TOTAL] + finals[node]
                links[made, 3] = carried[node, entry, _ACOUSTIC]
                made += 1
    return made


@kernel
def _word_ends(marks: Ints, nexts: Ints, frames: Ints, state_indices: Ints, ends: Ints) -> None:
    """Fill `ends` with the frame at which each marked word ends, along the best path onwards from its mark.

    A mark comes just before its word's last phone, so the word ends where the second phone after it begins.

    marks, ends: (words,). An end is left as it is if the path stops first.
    nexts, frames: (nodes,) the best node after each, or 0; and its frame.
    state_indices: (nodes,) the place of each node's state in its phone, or −1 if it emits nothing.
    """
    for i in range(len(marks)):
        node = nexts[marks[i]]
        phones_begun = 0
        previous_index = -1
        while node:
            if state_indices[node] >= 0:
                phones_begun += state_indices[node] == 0 and previous_index != 0
                previous_index = state_indices[node]
            if phones_begun == 2:
                ends[i] = frames[node]
                break
            node = nexts[node]


def best_sequences(
    links: list[tuple[int, int, str | None, float]], end: int, count: int
) -> list[tuple[tuple[str, ...], float]]:
    """Return up to `count` distinct word sequences from node 0 to `end`, the best first, each with its cost.

    This is an A* search. The links are (source, target, word, cost), and their sources are less than their targets.
    """
    leaving: list[list[tuple[int, str | None, float]]] = [[] for _ in range(end + 1)]
    remaining = [np.inf] * end + [0.0]  # the least cost from each node to the end
    for source, target, word, cost in sorted(links, key=lambda link: -link[0]):
        leaving[source].append((target, word, cost))
        remaining[source] = min(remaining[source], cost + remaining[target])
    # A prefix is a number, so that paths with the same words so far merge at each node.
    prefixes: dict[tuple[int, str], int] = {}
    finished: list[tuple[int, float]] = []
    queue = [(0.0, 0, 0, 0.0)]
    seen = set()
    while queue and len(finished) < count:
        # Ties, which homophones make exact, go to the path that is furthest on; otherwise all would be tried.
        extra_cost, negated_node, prefix, cost = heapq.heappop(queue)
        node = -negated_node
        if (node, prefix) in seen:
            continue
        seen.add((node, prefix))
        if node == end:
            finished.append((prefix, cost))
        for target, word, link_cost in leaving[node]:
            if remaining[target] < np.inf:
                longer = prefix if word is None else prefixes.setdefault((prefix, word), len(prefixes) + 1)
                loss = round(link_cost + remaining[target] - remaining[node], 4)
                heapq.heappush(queue, (round(extra_cost + loss, 4), -target, longer, cost + link_cost))
    parents = list(prefixes)
    return [(_words_of(prefix, parents), cost) for prefix, cost in finished]


def _words_of(prefix: int, parents: list[tuple[int, str]]) -> tuple[str, ...]:
    """Return the words of a numbered prefix. Prefix 0 is empty, and `parents[n − 1]` is prefix n's parent and word."""
    words = []
    while prefix:
        prefix, word = parents[prefix - 1]
        words.append(word)
    return tuple(reversed(words))
