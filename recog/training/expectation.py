"""The moments of the canonical speech behind a speaker's frames, from which any update can work as if it were seen.

Gales, "Model-Based Approaches to Handling Uncertainty", equations 65 and 66. With Q the auxiliary function
of the compensated Gaussians, and the Jacobians held still, the factor-analysis expectations are

    Σ γ E[x − μ] = σ² ∂Q/∂μ        Σ γ E[(x − μ)²] = σ² Σ γ + 2 σ⁴ ∂Q/∂σ²

Diagonal noisy covariances count the evidence of correlated dimensions several times over (equation 69), so
these can overshoot, and diverge. Each is therefore cut back to the peak of the speaker's own Q.
"""

from collections.abc import Callable

import numpy as np

from recog.compensation.estimation.room import codeword_environments
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.scoring.transformed import TransformedMixtures
from recog.search.aligned import AlignedSpeech, Visited
from recog.speaker.sat import SatSpeaker
from recog.speaker.scorers import SpeakerScorers
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, members_of, offsets_of, ranges

_TINY = np.float32(1e-20)

_Jacobians = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""Multiplies the rows of one (Gaussians, dimension) array by their symmetric J, and those of another by its square."""


def add_ordinary(total: Moments, scorers: SpeakerScorers, speaker: SpeakerState, speech: AlignedSpeech) -> float:
    """Add a speaker's speech to the moments of the ordinary Gaussians, and return its log-likelihood."""
    acoustics = scorers.acoustics
    if speaker.environment is None:
        return _add_seen(total, acoustics.hmm.mixtures, speech)
    if not acoustics.linearised:
        [scorer] = scorers.compensated(speaker)
        assert isinstance(scorer, TransformedMixtures)
        return _add_transformed(total, scorer, speech)
    visited = speech.visited(acoustics.hmm.mixtures)
    environments = codeword_environments(speaker.environment)
    models = {codeword: acoustics.estimator.model[visited.rows[run]] for codeword, run in visited.runs.items()}

    def through_jacobians(vectors: Floats, diagonals: Floats) -> tuple[Floats, Floats]:
        return visited.by_codeword(
            lambda codeword, run: models[codeword].clean_gradients(vectors[run], diagonals[run], environments[codeword])
        )

    noisy = visited.compensated(lambda codeword, _: models[codeword].predict(environments[codeword]))
    return _add_expected(total, visited, noisy, through_jacobians)


def add_sat(total: Moments, speaker: SatSpeaker, speech: AlignedSpeech) -> float:
    """Add a speaker's speech to the moments of the SAT Gaussians, and return its log-likelihood."""
    log_determinants = float(speech.weights.sum()) * speaker.log_determinant
    if speaker.variance_bias is None:
        return log_determinants + _add_seen(total, speaker.model.mixtures, speech.mapped(speaker.features))
    # Noisy CMLLR only adds a variance, so its Jacobian is the identity.
    visited, noisy = speaker.visit(speech)
    return log_determinants + _add_expected(total, visited, noisy, lambda vectors, diagonals: (vectors, diagonals))


def _add_seen(total: Moments, mixtures: DiagonalMixtures, speech: AlignedSpeech) -> float:
    """Add frames that are the canonical speech itself."""
    posteriors = speech.posteriors(mixtures)
    total.add(speech.features, posteriors)
    return posteriors.log_likelihood


def _add_expected(total: Moments, visited: Visited, noisy: DiagonalMixtures, through_jacobians: _Jacobians) -> float:
    """Add the expectations of the canonical speech, given the `noisy` form of the visited Gaussians."""
    clean = visited.mixtures
    posteriors = visited.speech.posteriors(noisy)
    # Each share's error is a frame of its own, so that single precision is enough for their sums.
    errors = visited.speech.features[posteriors.frames] - noisy.means[posteriors.gaussians]
    shares = Posteriors(np.arange(len(errors), dtype=np.int32), posteriors.gaussians, posteriors.weights, 0.0)
    seen = Moments.gather(errors, shares, len(visited.rows))
    counts = seen.counts[:, None].astype(np.float32)
    precisions = 1 / noisy.variances
    by_noisy_mean = seen.sums.astype(np.float32) * precisions
    by_noisy_variance = (seen.squares.astype(np.float32) * precisions - counts) * precisions
    by_mean, by_variance = through_jacobians(by_noisy_mean, by_noisy_variance)

    # In each stream, the shift of the mean is cut back to the peak of Q along it.
    shifts = clean.variances * by_mean
    noisy_shifts, evidence = through_jacobians(shifts, precisions)
    slopes = _sum_by_stream(shifts * by_mean)
    curvatures = _sum_by_stream(noisy_shifts**2 * precisions)
    steps = (slopes + _TINY) / (np.maximum(slopes, curvatures) + _TINY)
    shifts *= np.repeat(steps, shifts.shape[1] // STREAMS, axis=1)
    spreads = clean.variances * (counts + clean.variances * by_variance / np.maximum(clean.variances * evidence, 1))
    total.add_about(visited.rows, clean.means, Moments(seen.counts, shifts, spreads))
    return posteriors.log_likelihood


def _sum_by_stream(values: Floats) -> Floats:
    return values.reshape(len(values), STREAMS, -1).sum(axis=2)


def _add_transformed(total: Moments, scorer: TransformedMixtures, speech: AlignedSpeech) -> float:
    """Add frames under predictive CMLLR, where each Gaussian simply sees them through its class's transform."""
    clean = scorer.mixtures
    # There is a row for each Gaussian of each share's state.
    sizes = np.diff(clean.offsets)[speech.states]
    shares = np.repeat(np.arange(len(sizes)), sizes)
    gaussians = ranges(clean.offsets[speech.states], sizes)
    classes = scorer.classes[gaussians]
    moved = speech.features[speech.frames[shares]]
    for rows, matrix, bias in zip(members_of(classes), scorer.matrices, scorer.biases, strict=False):
        moved[rows] = moved[rows] @ matrix.T + bias

    peaks = np.log(clean.weights) - 0.5 * np.log(2 * np.pi * clean.variances).sum(axis=1)
    distances = ((moved - clean.means[gaussians]) ** 2 / clean.variances[gaussians]).sum(axis=1)
    scores = peaks[gaussians] + np.linalg.slogdet(scorer.matrices)[1][classes] - 0.5 * distances
    state_scores = np.logaddexp.reduceat(scores, offsets_of(sizes)[:-1])
    weights = (np.exp(scores - state_scores[shares]) * speech.weights[shares]).astype(np.float32)
    total.add(moved, Posteriors(np.arange(len(moved), dtype=np.int32), gaussians.astype(np.int32), weights, 0.0))
    return float(state_scores @ speech.weights)
