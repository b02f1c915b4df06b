"""One frame at a time of beam-pruned token passing.

A step takes the emitting tokens of the step before through self-loops and arcs. Tokens on nodes
that emit nothing belong to the step that passes through them, so each arc is read once.
"""

from typing import Any

import numpy as np

from recog.graphs.graph import COST, LABEL, NULL, TARGET
from recog.support.arrays import Floats, Ints
from recog.support.kernels import helper, kernel
from recog.support.lanes import prefetch

# A token is a row like an arc's (node, label, cost), then the token that it came from and its first link.
NODE = TARGET
BACK = 3
LINKS = 4
TOKEN_COLUMNS = 5
# A lattice link is a way into a token other than the best: where it came from, and the next link.
SOURCE = 0
NEXT = 1
NO_LINK = -1

BINS = 256  # of the histogram of costs by which the beam narrows to the most active tokens
_FAR = 16  # how many tokens ahead a node is fetched
_NEAR = 8  # and then its arcs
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
    costs = tokens.view(np.float32)
    arc_costs = arcs.view(np.float32)
    stay = emissions[0]
    enter = emissions[1]
    for frame in range(len(scores)):
        for state in range(scores.shape[1]):
            stay[state] = (transitions[0, state] - scores[frame, state]) * acoustic_scale
            enter[state] = (transitions[1, state] - scores[frame, state]) * acoustic_scale
        first, last = starts[step + frame], starts[step + frame + 1]

        # The queue starts with the last step's survivors. Tokens that emit nothing join it as they are made.
        leader, width, queued = _survivors(tokens, costs, first, last, beam, max_active, histogram, queue)
        best = costs[leader, COST] if queued else np.float32(0)
        offsets[step + frame + 1] = offsets[step + frame] + best
        link = link_starts[step + frame + 1]
        # Tokens that the next step is unlikely to follow are not made.
        margin = min(beam, width + np.float32(0.5))
        limit = _INFINITY
        survivors = queued
        head = 0
        end = last  # this step's tokens are rows last to end − 1
        followed = -1  # the highest token whose arcs have been followed
        while head < queued:
            token = index(queue[head])
            node = index(tokens[token, NODE])
            label = tokens[token, LABEL]
            cost = costs[token, COST] - best if head < survivors else costs[token, COST]
            followed = max(followed, queue[head])
            # A large graph is far bigger than the processor's cache.
            if head + _FAR < survivors:
                far = tokens[index(queue[head + _FAR]), NODE]
                near = tokens[index(queue[head + _NEAR]), NODE]
                prefetch(first_arcs, far)
                prefetch(slots, far)
                prefetch(arcs, 3 * first_arcs[index(near)])
            head += 1
            first_arc = first_arcs[node]
            last_arc = first_arcs[node + index(1)]
            if max(end, queued, link) + last_arc - first_arc >= len(tokens):
                return frame
            # The arc before the first stands for the self-loop.
            for arc in range(first_arc - (label >= 0), last_arc):
                if arc < first_arc:
                    target = np.int32(node)
                    target_label = label
                    total = cost + stay[index(label)]
                else:
                    target = arcs[index(arc), TARGET]
                    target_label = arcs[index(arc), LABEL]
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

                # A node keeps its best token. A way in that is nearly as good becomes a lattice link.
                slot = slots[index(target)]
                if last <= slot < end and tokens[index(slot), NODE] == target:
                    lead = costs[index(slot), COST] - total
                    if abs(lead) < lattice_beam:
                        links[index(link), SOURCE] = tokens[index(slot), BACK] if lead > 0 else np.int32(token)
                        links[index(link), NEXT] = tokens[index(slot), LINKS]
                        tokens[index(slot), LINKS] = link
                        link += 1
                    if lead <= 0:
                        continue
                    in_queue = slot > followed
                else:
                    slot = np.int32(end)
                    in_queue = False
                    slots[index(target)] = slot
                    tokens[index(slot), NODE] = target
                    tokens[index(slot), LABEL] = target_label
                    tokens[index(slot), LINKS] = NO_LINK
                    end += 1
                costs[index(slot), COST] = total
                tokens[index(slot), BACK] = token
                if target_label < 0 and not in_queue:
                    queue[index(queued)] = slot
                    queued += 1
        starts[step + frame + 2] = end
        link_starts[step + frame + 2] = link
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
    """Queue the tokens to follow among rows first to last − 1, with the best one first.

    Return that token, the beam that applied after narrowing to `max_active`, and how many were queued.
    """
    leader = first
    best = _INFINITY
    for token in range(first, last):
        if costs[index(token), COST] < best and (tokens[index(token), LABEL] >= 0 or token == 0):
            leader = token
            best = costs[index(token), COST]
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
    queue[0] = leader
    queued = 1
    # Every token is written, but only a survivor moves the count on, which spares a branch.
    for token in range(first, last):
        queue[index(queued)] = token
        queued += (costs[index(token), COST] - best < width) & (tokens[index(token), LABEL] >= 0) & (token != leader)
    return leader, width, queued
