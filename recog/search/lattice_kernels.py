"""Pruning a trellis to a lattice, and the dynamic programming over one."""

from typing import Any

import numpy as np

from recog.graphs.graph import COST, LABEL, NULL, TARGET
from recog.search.viterbi_kernel import BACK, LINKS, NEXT, NO_LINK, NODE, SOURCE
from recog.support.arrays import Floats, Ints
from recog.support.kernels import helper, kernel

_QUANTUM = 1e-6  # of the costs by which the heap is ordered


@helper
def _link_cost(
    first_arcs: Ints,
    arcs: Ints,
    arc_costs: Floats,
    transitions: Floats,
    penalty: Any,
    tokens: Ints,
    source: int,
    target: int,
) -> float:
    """All but the acoustic cost of going from one token to the next, which the trellis does not store."""
    origin, node, label = tokens[source, NODE], tokens[target, NODE], tokens[target, LABEL]
    entry_cost = transitions[1, label] if label >= 0 else penalty * (label != NULL)
    cost = np.float64(transitions[0, label]) if origin == node and label >= 0 else np.inf
    for arc in range(first_arcs[origin], first_arcs[origin + 1]):
        if arcs[arc, TARGET] == node:
            cost = min(cost, arc_costs[arc, COST] + entry_cost)
    return cost


def prune_trellis(
    first_arcs: Ints,
    arcs: Ints,
    transitions: Floats,
    penalty: Any,
    tokens: Ints,
    links: Ints,
    starts: Ints,
    offsets: Floats,
    ends: Ints,
    extra_costs: Floats,
    beam: float,
    most: int,
) -> tuple[Ints, Floats, Ints, Ints, Floats]:
    """Prune a trellis to the tokens on paths within `beam` of the best one.

    It walks back from the ends, always from the token on the best path not yet seen, so only survivors are read.

    first_arcs, arcs: the graph.
    transitions: (2, states) scaled costs of staying in and of entering each state.
    penalty: the cost of a word.
    tokens, links, starts, offsets: the trellis, as `advance` left it.
    ends: (n,) the tokens where a path may end.
    extra_costs: (n,) how much worse than the best path each of those is.
    most: about how many tokens to keep, after which the beam narrows.

    Return the kept tokens and their acoustic costs; then the sources, targets and other costs of the links
    between them, as places in that list. A link whose source fell outside a narrowed beam has the source −1.
    """
    beam = min(beam, _QUANTUM * 2**30)
    room, close = len(tokens) + len(links), extra_costs < beam
    places, heap = np.zeros(len(tokens), np.int32), np.empty(room + len(ends), np.int64)
    heap[: close.sum()] = np.sort((extra_costs[close] / _QUANTUM).astype(np.int64) << 32 | ends[close])
    kept, sources, targets = np.empty((3, room), np.int32)
    acoustics, costs = np.empty((2, room), np.float32)
    inputs = first_arcs, arcs, transitions, penalty, tokens, links, starts, offsets, int(beam / _QUANTUM), most
    points, count = _walk_back(*inputs, heap, int(close.sum()), places, kept, acoustics, sources, targets, costs)
    return kept[:points], acoustics[:points], places[sources[:count]] - 1, targets[:count], costs[:count]


@kernel
def _walk_back(
    first_arcs: Ints,
    arcs: Ints,
    transitions: Floats,
    penalty: Any,
    tokens: Ints,
    links: Ints,
    starts: Ints,
    offsets: Floats,
    beam: int,
    most: int,
    heap: Ints,
    waiting: int,
    places: Ints,
    kept: Ints,
    acoustics: Floats,
    sources: Ints,
    targets: Ints,
    link_costs: Floats,
) -> tuple[int, int]:
    """The first ten arguments are those of `prune_trellis`, with the beam in quanta.

    heap: its first `waiting` entries each have an extra cost in quanta, above 32 bits of a token's number.
    places: (tokens,) zeros, filled with each kept token's place, counted from 1.
    kept, acoustics, sources, targets, link_costs: room for the results, in which a source is a token's number.

    Return how many tokens and how many links were kept.
    """
    costs, arc_costs, points, count = tokens.view(np.float32), arcs.view(np.float32), 0, 0
    while waiting:
        extra_cost, token = heap[0] >> 32, heap[0] & 0xFFFFFFFF
        waiting -= 1
        _replace_least(heap, waiting, heap[waiting])
        if points == most and extra_cost < beam:  # narrow the beam, but let the paths already begun reach the start
            beam = extra_cost + 1
        if places[token] or extra_cost >= beam:
            continue
        kept[points], acoustics[points], places[token] = token, 0, points + 1
        points += 1
        if token == 0:
            continue
        step = _step_of(starts, token)
        source, other, best, first_link = np.int64(tokens[token, BACK]), tokens[token, LINKS], np.inf, count
        while True:
            cost = _link_cost(first_arcs, arcs, arc_costs, transitions, penalty, tokens, source, token)
            arrival = costs[source, COST] + cost + (offsets[step - 1] - offsets[step] if source < starts[step] else 0.0)
            if best == np.inf:
                best = arrival
                acoustics[points - 1] = costs[token, COST] - best if tokens[token, LABEL] >= 0 else 0.0
            through = extra_cost + (np.int64((arrival - best) / _QUANTUM) if arrival > best else 0)
            wanted = through < beam
            for link in range(first_link, count):
                wanted &= sources[link] != source
            if wanted:
                sources[count], targets[count], link_costs[count] = source, points - 1, cost
                count += 1
                if not places[source]:
                    _push(heap, waiting, through << 32 | source)
                    waiting += 1
            if other == NO_LINK:
                break
            source, other = np.int64(links[other, SOURCE]), links[other, NEXT]
    return points, count


# numba's heapq and searchsorted would add seconds to the first run.
@helper
def _push(heap: Ints, size: int, entry: int) -> None:
    while size and entry < heap[(size - 1) >> 1]:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = entry


@helper
def _replace_least(heap: Ints, size: int, entry: int) -> None:
    place, child = 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1] < heap[child]
        if entry <= heap[child]:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = entry


@helper
def _step_of(starts: Ints, token: int) -> int:
    low, high = 0, len(starts)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if starts[middle] <= token else (low, middle)
    return low


@kernel
def relax(sources: Ints, targets: Ints, costs: Floats, totals: Floats, backs: Ints, add_up: bool) -> None:
    """Carry `totals` along links in order: the least cost and its source, or −log of the summed probability."""
    for link in range(len(sources)):
        old, new = totals[targets[link]], totals[sources[link]] + costs[link]
        if new < old:
            totals[targets[link]], backs[targets[link]] = new, sources[link]
        if add_up and abs(new - old) < 30:
            totals[targets[link]] -= np.log1p(np.exp(-abs(new - old)))


def path_to(backs: Ints, last: int) -> Ints:
    """The path from node 0 to `last`, without node 0."""
    path = np.empty(len(backs), np.int32)
    return path[: _follow(backs, last, path)][::-1].copy()


@kernel
def _follow(backs: Ints, node: int, path: Ints) -> int:
    length = 0
    while node > 0:
        path[length], node, length = node, backs[node], length + 1
    return length
