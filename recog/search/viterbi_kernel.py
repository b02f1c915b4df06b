"""One frame at a time of beam-pruned token passing.

A step takes the emitting tokens of the step before through self-loops and arcs. Tokens on nodes
that emit nothing belong to the step that passes through them, so each arc is read once.
"""

from typing import Any

import numpy as np

from recog.graphs.graph import COST, LABEL, NULL, TARGET
from recog.scoring.lanes import prefetch
from recog.support.arrays import Floats, Ints
from recog.support.kernels import helper, kernel

# A token is a row like an arc's (node, label, cost), then the token that it came from and its first link.
NODE, BACK, LINKS = TARGET, 3, 4
TOKEN_COLUMNS = 5
# A lattice link is a way into a token other than the best: where it came from, and the next link.
SOURCE, NEXT = 0, 1
NO_LINK = -1

BINS = 256
_FAR, _NEAR = 16, 8  # how many tokens ahead a node, and then its arcs, are fetched
_INFINITY = np.float32(np.inf)
index = np.uint64  # spares numba the test for negative indices


@kernel
def advance(
    first_arcs: Ints,
    arcs: Ints,
    scores: Floats,
    transitions: Floats,
    settings: tuple[Any, Any, Any, Any, int],
    tokens: Ints,
    links: Ints,
    slots: Ints,
    starts: Ints,
    link_starts: Ints,
    offsets: Floats,
    queue: Ints,
    histogram: Ints,
    emissions: Floats,
    step: int,
) -> int:
    """Consume rows of `scores` until they or the room for tokens run out, and return how many.

    first_arcs, arcs: the graph, as `Graph` describes them.
    scores: (frames, states) log-likelihoods.
    transitions: (2, states) costs of a self-loop, and of leaving the state, which is paid on entering it.
    settings: the acoustic scale, the word penalty, the beam, the lattice beam and the most active tokens.
    tokens: (room, TOKEN_COLUMNS), filled step by step.
    links: (room, 2), the lattice links, filled likewise.
    slots: (nodes,) each node's latest token. An entry counts only if that token is on the node, so none is cleared.
    starts: (steps + 2,). Step t's tokens are rows starts[t] to starts[t + 1] − 1.
    link_starts: the same for `links`.
    offsets: (steps + 2,). Step t's costs are relative to offsets[t], which keeps them precise in float32.
    queue, histogram, emissions: scratch space of (room,), (BINS,) and (2, states).
    step: the steps taken so far.
    """
    acoustic_scale, word_penalty, beam, lattice_beam, max_active = settings
    costs, arc_costs = tokens.view(np.float32), arcs.view(np.float32)
    stay, enter = emissions[0], emissions[1]
    for frame in range(len(scores)):
        for state in range(scores.shape[1]):
            stay[state] = (transitions[0, state] - scores[frame, state]) * acoustic_scale
            enter[state] = (transitions[1, state] - scores[frame, state]) * acoustic_scale
        first, last = starts[step + frame], starts[step + frame + 1]
        leader, width, queued = _survivors(tokens, costs, first, last, beam, max_active, histogram, queue)
        best = costs[leader, COST] if queued else np.float32(0)
        offsets[step + frame + 1] = offsets[step + frame] + best
        link = link_starts[step + frame + 1]
        # Tokens that the next step is unlikely to follow are not made.
        margin = min(beam, width + np.float32(0.5))
        survivors, head, end, limit, followed = queued, 0, last, _INFINITY, -1
        while head < queued:
            token = index(queue[head])
            node, label = index(tokens[token, NODE]), tokens[token, LABEL]
            cost = costs[token, COST] - best if head < survivors else costs[token, COST]
            followed = max(followed, queue[head])
            # A large graph is far bigger than the processor's cache.
            if head + _FAR < survivors:
                far, near = tokens[index(queue[head + _FAR]), NODE], tokens[index(queue[head + _NEAR]), NODE]
                prefetch(first_arcs, far)
                prefetch(slots, far)
                prefetch(arcs, 3 * first_arcs[index(near)])
            head += 1
            first_arc, last_arc = first_arcs[node], first_arcs[node + index(1)]
            if max(end, queued, link) + last_arc - first_arc >= len(tokens):
                return frame
            # The arc before the first stands for the self-loop.
            for arc in range(first_arc - (label >= 0), last_arc):
                if arc < first_arc:
                    target, target_label, total = np.int32(node), label, cost + stay[index(label)]
                else:
                    target, target_label = arcs[index(arc), TARGET], arcs[index(arc), LABEL]
                    total = cost + arc_costs[index(arc), COST]
                    if target_label >= 0:
                        total += enter[index(target_label)]
                    elif target_label != NULL:
                        total += word_penalty
                if target_label >= 0:
                    if not total < limit:
                        continue
                    limit = min(limit, total + margin)
                elif total > width:
                    continue
                slot = slots[index(target)]
                if last <= slot < end and tokens[index(slot), NODE] == target:
                    lead = costs[index(slot), COST] - total
                    if abs(lead) < lattice_beam:
                        links[index(link), SOURCE] = tokens[index(slot), BACK] if lead > 0 else np.int32(token)
                        links[index(link), NEXT], tokens[index(slot), LINKS] = (
                            tokens[index(slot), LINKS],
                            link,
                        )
                        link += 1
                    if lead <= 0:
                        continue
                    waiting = slot > followed
                else:
                    slot, waiting = np.int32(end), False
                    slots[index(target)] = slot
                    tokens[index(slot), NODE], tokens[index(slot), LABEL] = target, target_label
                    tokens[index(slot), LINKS] = NO_LINK
                    end += 1
                costs[index(slot), COST], tokens[index(slot), BACK] = total, token
                if target_label < 0 and not waiting:
                    queue[index(queued)] = slot
                    queued += 1
        starts[step + frame + 2], link_starts[step + frame + 2] = end, link
    return len(scores)


@helper
def _survivors(
    tokens: Ints,
    costs: Floats,
    first: int,
    last: int,
    beam: Any,
    max_active: int,
    histogram: Ints,
    queue: Ints,
) -> tuple[int, Any, int]:
    """Queue the tokens to follow, the best first. Return the best, the beam that applied, and the count."""
    leader, best = first, _INFINITY
    for token in range(first, last):
        if costs[index(token), COST] < best and (tokens[index(token), LABEL] >= 0 or token == 0):
            leader, best = token, costs[index(token), COST]
    if best == _INFINITY:
        return leader, beam, 0
    width = beam
    if last - first > max_active:
        for place in range(BINS):
            histogram[place] = 0
        bins_per_cost = np.float32(BINS) / beam
        for token in range(first, last):
            depth = (costs[index(token), COST] - best) * bins_per_cost
            if tokens[index(token), LABEL] >= 0 and depth < BINS:
                histogram[index(depth)] += 1
        active = 0
        for full_bins in range(BINS):
            active += histogram[full_bins]
            if active > max_active:
                width = np.float32(full_bins) / bins_per_cost
                break
    queue[0], queued = leader, 1
    for token in range(first, last):
        queue[index(queued)] = token
        queued += (costs[index(token), COST] - best < width) & (tokens[index(token), LABEL] >= 0) & (token != leader)
    return leader, width, queued
