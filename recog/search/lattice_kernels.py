"""Pruning a trellis to a lattice, and the dynamic programming over one."""

from typing import Any

import numpy as np

from recog.graphs.graph import COST, LABEL, NULL, TARGET
from recog.search.viterbi_kernel import BACK, LINKS, NEXT, NO_LINK, NODE, SOURCE
from recog.support.arrays import Floats, Ints
from recog.support.kernels import helper, kernel

_QUANTUM = 1e-6  # of the costs by which the heap is ordered
_TOKEN_BITS = 32  # an entry of the heap is a cost in quanta, above a token's number in this many bits
_TOKEN_MASK = (1 << _TOKEN_BITS) - 1
_NEGLIGIBLE = 30  # a path that costs this much more than another adds nothing to their sum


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
    """Return all but the acoustic cost of going from one token to the next, which the trellis does not store."""
    origin = tokens[source, NODE]
    node = tokens[target, NODE]
    label = tokens[target, LABEL]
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
    capacity = len(tokens) + len(links)

    # The heap starts with the ends that are within the beam. A sorted array is a heap.
    close = extra_costs < beam
    quanta = (extra_costs[close] / _QUANTUM).astype(np.int64)
    waiting = len(quanta)
    heap = np.empty(capacity + len(ends), np.int64)
    heap[:waiting] = np.sort(quanta << _TOKEN_BITS | ends[close])

    places = np.zeros(len(tokens), np.int32)
    kept, sources, targets = np.empty((3, capacity), np.int32)
    acoustics, costs = np.empty((2, capacity), np.float32)
    inputs = first_arcs, arcs, transitions, penalty, tokens, links, starts, offsets, int(beam / _QUANTUM), most
    node_count, link_count = _walk_back(*inputs, heap, waiting, places, kept, acoustics, sources, targets, costs)
    source_places = places[sources[:link_count]] - 1
    return kept[:node_count], acoustics[:node_count], source_places, targets[:link_count], costs[:link_count]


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
    """Keep the tokens and links of the best paths, walking back from the ends in the heap.

    The first ten arguments are those of `prune_trellis`, with the beam in quanta.

    heap: its first `waiting` entries each have an extra cost in quanta, above 32 bits of a token's number.
    places: (tokens,) zeros, filled with each kept token's place, counted from 1.
    kept, acoustics, sources, targets, link_costs: room for the results, in which a source is a token's number.

    Return how many tokens and how many links were kept.
    """
    costs = tokens.view(np.float32)
    arc_costs = arcs.view(np.float32)
    node_count = 0
    link_count = 0
    while waiting:
        extra_cost = heap[0] >> _TOKEN_BITS
        token = heap[0] & _TOKEN_MASK
        waiting -= 1
        _replace_least(heap, waiting, heap[waiting])
        if node_count == most and extra_cost < beam:
            # Narrow the beam, but let the paths already begun reach the start.
            beam = extra_cost + 1
        if places[token] or extra_cost >= beam:
            continue
        kept[node_count] = token
        acoustics[node_count] = 0
        places[token] = node_count + 1
        node_count += 1
        if token == 0:
            continue

        # Visit the ways into this token: first the best, and then its lattice links.
        step = _step_of(starts, token)
        source = np.int64(tokens[token, BACK])
        next_link = tokens[token, LINKS]
        best = np.inf
        first_link = link_count
        while True:
            cost = _link_cost(first_arcs, arcs, arc_costs, transitions, penalty, tokens, source, token)
            offset = offsets[step - 1] - offsets[step] if source < starts[step] else 0.0
            arrival = costs[source, COST] + cost + offset
            if best == np.inf:
                best = arrival
                acoustics[node_count - 1] = costs[token, COST] - best if tokens[token, LABEL] >= 0 else 0.0
            detour = np.int64((arrival - best) / _QUANTUM) if arrival > best else 0
            through = extra_cost + detour
            wanted = through < beam
            for link in range(first_link, link_count):
                wanted &= sources[link] != source
            if wanted:
                sources[link_count] = source
                targets[link_count] = node_count - 1
                link_costs[link_count] = cost
                link_count += 1
                if not places[source]:
                    _push(heap, waiting, through << _TOKEN_BITS | source)
                    waiting += 1
            if next_link == NO_LINK:
                break
            source = np.int64(links[next_link, SOURCE])
            next_link = links[next_link, NEXT]
    return node_count, link_count


# numba's heapq and searchsorted would add seconds to the first run.
@helper
def _push(heap: Ints, size: int, entry: int) -> None:
    """Add an entry to a heap that has `size` entries so far."""
    while size and entry < heap[(size - 1) >> 1]:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = entry


@helper
def _replace_least(heap: Ints, size: int, entry: int) -> None:
    """Put an entry in the place of the least one, in a heap of `size` entries."""
    place = 0
    child = 1
    while child < size:
        child += child + 1 < size and heap[child + 1] < heap[child]
        if entry <= heap[child]:
            break
        heap[place] = heap[child]
        place = child
        child = 2 * child + 1
    heap[place] = entry


@helper
def _step_of(starts: Ints, token: int) -> int:
    """Return the step of the search that made a token, by bisection."""
    low, high = 0, len(starts)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if starts[middle] <= token else (low, middle)
    return low


@kernel
def relax(sources: Ints, targets: Ints, costs: Floats, totals: Floats, backs: Ints, add_up: bool) -> None:
    """Carry `totals` along links in order: the least cost, or with `add_up`, −log of the summed probability.

    sources, targets, costs: (links,), in an order that finishes each node before any link leaves it.
    totals: (nodes,) the cost at each node, updated in place.
    backs: (nodes,) filled with each node's best source, which is of use only without `add_up`.
    """
    for link in range(len(sources)):
        source = sources[link]
        target = targets[link]
        old = totals[target]
        new = totals[source] + costs[link]
        if new < old:
            totals[target] = new
            backs[target] = source
        if add_up and abs(new - old) < _NEGLIGIBLE:
            totals[target] -= np.log1p(np.exp(-abs(new - old)))


def path_to(backs: Ints, last: int) -> Ints:
    """Return the nodes of the path from node 0 to `last`, without node 0. `backs` gives the node before each."""
    path = np.empty(len(backs), np.int32)
    length = _follow(backs, last, path)
    return path[:length][::-1].copy()


@kernel
def _follow(backs: Ints, node: int, path: Ints) -> int:
    """Fill `path` with the nodes from this one back to node 0, which is left out. Return how many there are."""
    length = 0
    while node > 0:
        path[length] = node
        node = backs[node]
        length += 1
    return length
