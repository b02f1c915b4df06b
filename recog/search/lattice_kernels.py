"""Pruning a trellis to a lattice, and the dynamic programming over one."""

import heapq
from typing import Any

import numpy as np
from numba import njit

from recog.graphs.graph import COST, LABEL, NULL, TARGET
from recog.search.viterbi_kernel import BACK, LINKS, NEXT, NO_LINK, NODE, SOURCE
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel


@njit(forceinline=True)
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


@kernel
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
    costs, arc_costs = tokens.view(np.float32), arcs.view(np.float32)
    places = np.zeros(starts[-1], np.int32)  # counted from 1
    heap = [(extra_costs[i], ends[i]) for i in range(len(ends)) if extra_costs[i] < beam]
    heapq.heapify(heap)
    kept, acoustics = [0][:0], [0.0][:0]
    sources, targets, link_costs = [0][:0], [0][:0], [0.0][:0]
    while heap:
        extra_cost, token = heapq.heappop(heap)
        if len(kept) == most:  # narrow the beam, but let the paths already begun reach the start
            beam = min(beam, extra_cost + 1e-6)
        if places[token] or extra_cost >= beam:
            continue
        kept.append(token)
        places[token] = len(kept)
        acoustics.append(0.0)
        if token == 0:
            continue
        step = np.searchsorted(starts, token, side="right") - 1
        source, other, best, first_link = (
            np.int64(tokens[token, BACK]),
            tokens[token, LINKS],
            np.inf,
            len(sources),
        )
        while True:
            cost = _link_cost(first_arcs, arcs, arc_costs, transitions, penalty, tokens, source, token)
            arrival = costs[source, COST] + cost + (offsets[step - 1] - offsets[step] if source < starts[step] else 0.0)
            if best == np.inf:
                best = arrival
                acoustics[-1] = costs[token, COST] - best if tokens[token, LABEL] >= 0 else 0.0
            wanted = extra_cost + arrival - best < beam
            for link in range(first_link, len(sources)):
                wanted &= sources[link] != source
            if wanted:
                sources.append(int(source))
                targets.append(len(kept) - 1)
                link_costs.append(cost)
                if not places[source]:
                    heapq.heappush(heap, (extra_cost + max(arrival - best, 0.0), source))
            if other == NO_LINK:
                break
            source, other = np.int64(links[other, SOURCE]), links[other, NEXT]
    for link in range(len(sources)):
        sources[link] = places[sources[link]] - 1
    return np.array(kept), np.array(acoustics), np.array(sources), np.array(targets), np.array(link_costs)


@kernel
def relax(sources: Ints, targets: Ints, costs: Floats, totals: Floats, backs: Ints, add_up: bool) -> None:
    """Carry `totals` along links in order: the least cost and its source, or −log of the summed probability."""
    for link in range(len(sources)):
        old, new = totals[targets[link]], totals[sources[link]] + costs[link]
        if new < old:
            totals[targets[link]], backs[targets[link]] = new, sources[link]
        if add_up and abs(new - old) < 30:
            totals[targets[link]] -= np.log1p(np.exp(-abs(new - old)))


@kernel
def follow(backs: Ints, last: int) -> Ints:
    """The path from node 0 to `last`, without node 0."""
    length, node = 0, last
    while node > 0:
        length, node = length + 1, backs[node]
    path, node = np.empty(length, np.int64), last
    for place in range(length - 1, -1, -1):
        path[place], node = node, backs[node]
    return path
