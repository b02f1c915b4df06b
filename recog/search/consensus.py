"""The path with the fewest expected word errors, which is not always the likeliest one.

Each word earns the probability that it was said at about its time, summed over all the paths that agree.
"""

from dataclasses import dataclass, replace

import numpy as np

from recog.graphs.graph import NULL
from recog.search.lattice import Lattice, Path
from recog.search.lattice_kernels import relax
from recog.search.word_lattice import WordLinks
from recog.support.arrays import Floats, Ints


@dataclass(frozen=True)
class ConsensusOptions:
    """How the words' probabilities are found, and how much they count against the search's own costs."""

    same_end: int = 12  # frames within which two hypotheses of a word are the same word
    sharpness: float = 1.2  # the power of the posteriors, against the search's own scale
    break_even: float = 0.6  # a word less likely than this is a cost
    error_cost: float = 7.0  # of one expected error, in the search's units


def consensus_path(lattice: Lattice, state_indices: Ints, options: ConsensusOptions) -> Path:
    """Return the lattice's best path, once each word is charged for the errors that it is expected to make.

    `state_indices` gives each state's place in its phone.
    """
    frame_count = int(lattice.frames.max()) + 1
    links = WordLinks.of(lattice, state_indices, frame_count)
    probabilities = word_probabilities(links, options)[1:-1]  # the start and the end have no word
    acoustics = lattice.acoustics.copy()
    acoustics[lattice.labels < NULL] += options.error_cost * (options.break_even - probabilities)
    return replace(lattice, acoustics=acoustics).best_path()


def word_probabilities(links: WordLinks, options: ConsensusOptions) -> Floats:
    """Return for each node the probability that its word ends near its frame, as (nodes,).

    Only the best alignment of each word counts. Summing them all would favour words with more states.
    """
    posteriors = _node_posteriors(links, options.sharpness)
    # Sorted by word and then by frame, the nodes that agree with any one form a run.
    word_spacing = links.frames.max() + 2 * options.same_end + 1
    keys = links.words * word_spacing + links.frames
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    totals = np.append(0, np.cumsum(posteriors[order]))
    first = np.searchsorted(sorted_keys, keys - options.same_end)
    last = np.searchsorted(sorted_keys, keys + options.same_end + 1)
    return np.minimum(totals[last] - totals[first], 1)


def _node_posteriors(links: WordLinks, sharpness: float) -> Floats:
    """Return the probability that the path passes each node, by the forward-backward algorithm."""
    count = len(links.words)
    sources = links.sources.astype(np.int32)
    targets = links.targets.astype(np.int32)
    costs = (sharpness * (links.acoustics + links.others)).astype(np.float32)
    unused_backs = np.zeros(count, np.int32)

    forward = np.full(count, np.inf)
    forward[0] = 0
    by_target = np.argsort(targets, kind="stable")
    relax(sources[by_target], targets[by_target], costs[by_target], forward, unused_backs, add_up=True)

    backward = np.full(count, np.inf)
    backward[-1] = 0
    by_source = np.argsort(-sources, kind="stable")
    relax(targets[by_source], sources[by_source], costs[by_source], backward, unused_backs, add_up=True)
    return np.exp(forward[-1] - forward - backward)
