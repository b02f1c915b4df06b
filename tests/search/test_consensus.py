import numpy as np
import pytest

from recog.graphs.graph import NULL, word_label
from recog.search.consensus import ConsensusOptions, consensus_path, word_probabilities
from recog.search.lattice import Lattice
from recog.search.word_lattice import WordLinks

STATE_INDICES = np.array([0])


def lattice_of(hypotheses):
    """A chain for each pair of words, with its probability at the consensus's sharpness."""
    labels, frames, links = [NULL], [0], []
    for words, probability in hypotheses.items():
        source, cost = 0, -np.log(probability) / 1.2
        for label, frame in ((word_label(words[0]), 0), (0, 0), (0, 1), (word_label(words[1]), 2), (0, 2), (0, 3)):
            links.append((source, len(labels), cost))
            source, cost = len(labels), 0.0
            labels.append(label)
            frames.append(frame)
    sources, targets, costs = map(np.array, zip(*links, strict=True))
    finals = np.where(np.array(frames) == 3, 0, np.inf).astype(np.float32)
    points = np.arange(len(labels)), np.array(labels), np.array(frames), np.zeros(len(labels))
    return Lattice(*points, sources, targets, costs, finals, 0.1, True).in_order()


HYPOTHESES = {(0, 1): 0.3, (2, 3): 0.26, (2, 4): 0.22, (5, 3): 0.22}


def test_a_words_probability_is_summed_over_the_paths_that_hold_it():
    links = WordLinks.of(lattice_of(HYPOTHESES), STATE_INDICES, 4)
    found = dict(zip(links.words.tolist(), word_probabilities(links, ConsensusOptions()), strict=True))
    for word in range(6):
        assert found[word] == pytest.approx(sum(p for words, p in HYPOTHESES.items() if word in words), abs=1e-5)


def test_the_path_with_fewest_expected_errors_beats_the_likeliest():
    def risk(guess):
        return sum(p * np.count_nonzero(np.subtract(guess, words)) for words, p in HYPOTHESES.items())

    lattice = lattice_of(HYPOTHESES)
    assert tuple(lattice.best_path().words) == (0, 1)
    assert (
        tuple(consensus_path(lattice, STATE_INDICES, ConsensusOptions()).words) == min(HYPOTHESES, key=risk) == (2, 3)
    )
