"""Compiling the kernels of a decode on made-up frames, for when a first run would otherwise only wait."""

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.rows import RowStatistics
from recog.compensation.choice import CompensationOptions
from recog.graphs.graph import NULL, Graph, word_label
from recog.scoring.decodable import GaussianDecodable
from recog.search.viterbi import Search, SearchOptions
from recog.search.word_lattice import WordLinks
from recog.speaker.acoustics import Acoustics
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.state import SpeakerState

_FRAMES = 50


def compile_kernels(model: Model) -> None:
    """Call once each kernel that the default decode needs."""
    hmm = model.hmm
    features = hmm.mixtures.means[np.arange(_FRAMES) % len(hmm.mixtures.means)].astype(np.float32)
    estimator = SpeakerEstimator(Acoustics.of(model, CompensationOptions()))
    speaker = estimator.start(SpeakerState(), [features])
    if model.sat:
        estimator.scorers.sat_speaker(speaker).predict(np.arange(1))

    labels = np.append([NULL, 0], word_label(np.array([0])))
    one_word = Graph.from_arcs(labels, np.arange(2), np.arange(1, 3), np.zeros(2), np.array([np.inf, np.inf, 0]))
    decodable = GaussianDecodable(speaker.observe(features), estimator.scorers.compensated(speaker))
    lattice = Search(one_word, hmm.self_loops, SearchOptions()).run(decodable).lattice()
    lattice.best_path()
    WordLinks.of(lattice, hmm.tree.state_indices, _FRAMES)
    RowStatistics(1.0, np.ones((1, 1, 1)), np.zeros((1, 1))).solve(np.ones((1, 1)), 1)
