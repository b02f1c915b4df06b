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
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, members_of, offsets_of, ranges

_TINY = np.float32(1e-20)
_Jacobians = Callable[[Floats, Floats], tuple[Floats, Floats]]


def add_ordinary(total: Moments, speaker: SpeakerState, speech: AlignedSpeech) -> float:
    """Add to the moments of the ordinary Gaussians, and return the log-likelihood."""
    clean, environment = speaker.acoustics.hmm.mixtures, speaker.environment
    if environment is None:
        return _add_seen(total, clean, speech)
    if not speaker.acoustics.linearised:
        assert isinstance(speaker.scheme_scorer, TransformedMixtures)
        return _add_transformed(total, speaker.scheme_scorer, speech)
    visited, model, environments = (
        speech.visited(clean),
        speaker.acoustics.estimator.model,
        codeword_environments(environment),
    )
    parts = {codeword: model[visited.rows[own]] for codeword, own in visited.runs.items()}

    def backward(by_mean: Floats, by_variance: Floats) -> tuple[Floats, Floats]:
        return visited.by_codeword(
            lambda k, own: parts[k].clean_gradients(by_mean[own], by_variance[own], environments[k])
        )

    noisy = visited.compensated(lambda k, _: parts[k].predict(environments[k]))
    return _add_expected(total, visited, noisy, backward, backward)  # J is symmetric


def add_sat(total: Moments, speaker: SatSpeaker, speech: AlignedSpeech) -> float:
    """The same for the SAT Gaussians."""
    jacobian = float(speech.weights.sum()) * speaker.log_determinant
    if speaker.environment is None and speaker.variance_bias is None:
        return jacobian + _add_seen(total, speaker.model.mixtures, speech.mapped(speaker.features))
    (visited, noisy), parts = speaker.visit(speech), speaker.by_codeword

    def backward(by_mean: Floats, by_variance: Floats) -> tuple[Floats, Floats]:
        return visited.by_codeword(
            lambda k, own: parts[k].clean_gradients(visited.rows[own], by_mean[own], by_variance[own])
        )

    def forward(shifts: Floats, precisions: Floats) -> tuple[Floats, Floats]:
        moved = visited.by_codeword(lambda k, own: (parts[k].noisy_shifts(visited.rows[own], shifts[own]), shifts[own]))
        return moved[0], backward(precisions, precisions)[1]

    return jacobian + _add_expected(total, visited, noisy, backward, forward)


def _add_seen(total: Moments, mixtures: DiagonalMixtures, speech: AlignedSpeech) -> float:
    posteriors = speech.posteriors(mixtures)
    total.add(speech.features, posteriors)
    return posteriors.log_likelihood


def _add_expected(
    total: Moments, visited: Visited, noisy: DiagonalMixtures, backward: _Jacobians, forward: _Jacobians
) -> float:
    """`backward` multiplies its two arguments by Jᵀ and by its square. `forward` has the Jacobian J for the first."""
    rows, clean, speech = visited.rows, visited.mixtures, visited.speech
    posteriors = speech.posteriors(noisy)
    # Each share's error is a frame of its own, so that single precision is enough for their sums.
    errors = speech.features[posteriors.frames] - noisy.means[posteriors.gaussians]
    shares = Posteriors(np.arange(len(errors), dtype=np.int32), posteriors.gaussians, posteriors.weights, 0.0)
    seen = Moments.gather(errors, shares, len(rows))
    counts, precisions = seen.counts[:, None].astype(np.float32), 1 / noisy.variances
    by_mean, by_variance = backward(
        seen.sums.astype(np.float32) * precisions, (seen.squares.astype(np.float32) * precisions - counts) * precisions
    )
    shifts = clean.variances * by_mean
    noisy_shifts, evidence = forward(shifts, precisions)
    slope, curvature = (
        part.reshape(len(rows), STREAMS, -1).sum(axis=2) for part in (shifts * by_mean, noisy_shifts**2 * precisions)
    )
    shifts *= np.repeat((slope + _TINY) / (np.maximum(slope, curvature) + _TINY), shifts.shape[1] // STREAMS, axis=1)
    spreads = clean.variances * (counts + clean.variances * by_variance / np.maximum(clean.variances * evidence, 1))
    total.add_about(rows, clean.means, Moments(seen.counts, shifts, spreads))
    return posteriors.log_likelihood


def _add_transformed(total: Moments, scorer: TransformedMixtures, speech: AlignedSpeech) -> float:
    """Under predictive CMLLR, each Gaussian simply sees the frames through its class's transform."""
    clean = scorer.mixtures
    sizes = np.diff(clean.offsets)[speech.states]
    entries, gaussians = np.repeat(np.arange(len(sizes)), sizes), ranges(clean.offsets[speech.states], sizes)
    moved, classes = speech.features[speech.frames[entries]], scorer.classes[gaussians]
    for own, matrix, bias in zip(members_of(classes), scorer.matrices, scorer.biases, strict=False):
        moved[own] = moved[own] @ matrix.T + bias
    peaks = np.log(clean.weights) - 0.5 * np.log(2 * np.pi * clean.variances).sum(axis=1)
    distances = ((moved - clean.means[gaussians]) ** 2 / clean.variances[gaussians]).sum(axis=1)
    scores = peaks[gaussians] + np.linalg.slogdet(scorer.matrices)[1][classes] - 0.5 * distances
    totals = np.logaddexp.reduceat(scores, offsets_of(sizes)[:-1])
    weights = (np.exp(scores - totals[entries]) * speech.weights[entries]).astype(np.float32)
    total.add(moved, Posteriors(np.arange(len(moved), dtype=np.int32), gaussians.astype(np.int32), weights, 0.0))
    return float(totals @ speech.weights)
