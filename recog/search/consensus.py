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
    same_end: int = 12  # frames within which two hypotheses of a word are the same word
    sharpness: float = 1.2  # the power of the posteriors, against the search's own scale
    break_even: float = 0.6  # a word less likely than this is a cost
    error_cost: float = 7.0  # of one expected error, in the search's units


def consensus_path(lattice: Lattice, state_indices: Ints, options: ConsensusOptions) -> Path:
    """`state_indices` gives each state's place in its phone."""
    links = WordLinks.of(lattice, state_indices, int(lattice.frames.max()) + 1)
    acoustics = lattice.acoustics.copy()
    acoustics[lattice.labels < NULL] += options.error_cost * (
        options.break_even - word_probabilities(links, options)[1:-1]
    )
    return replace(lattice, acoustics=acoustics).best_path()


def word_probabilities(links: WordLinks, options: ConsensusOptions) -> Floats:
    """For each node, that its word ends near its frame.

    Only the best alignment of each word counts. Summing them all would favour words with more states.
    """
    sources, targets = links.sources.astype(np.int32), links.targets.astype(np.int32)
    costs, count = (options.sharpness * (links.acoustics + links.others)).astype(np.float32), len(links.words)
    forward, backward, unused = np.full(count, np.inf), np.full(count, np.inf), np.zeros(count, np.int32)
    forward[0] = backward[-1] = 0
    inward, outward = np.argsort(targets, kind="stable"), np.argsort(-sources, kind="stable")
    relax(sources[inward], targets[inward], costs[inward], forward, unused, True)
    relax(targets[outward], sources[outward], costs[outward], backward, unused, True)
    keys = links.words * (links.frames.max() + 2 * options.same_end + 1) + links.frames
    order = np.argsort(keys, kind="stable")
    totals = np.append(0, np.cumsum(np.exp(forward[-1] - forward - backward)[order]))
    first, last = (np.searchsorted(keys[order], keys + edge) for edge in (-options.same_end, options.same_end + 1))
    return np.minimum(totals[last] - totals[first], 1)
