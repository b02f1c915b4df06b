"""How far the frames support a path, against what any speech at all would give.

The background is the mixture of all the model's states, under the same compensation as the path. Rejection, keyword
spotting, alignment, enrolment and the checks of training all judge a path by its log-likelihood ratio against that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.scoring.decodable import Decodable, blocks_of
from recog.support.arrays import Bools, Floats, Ints

FRAMES_AT_ONCE = 256
_SMOOTHING_FRAMES = 15  # over which the posterior of silence is averaged
_NEGLIGIBLE = -30  # a log ratio; the exponential of a lower one would be a denormal number, which is slow


@dataclass(frozen=True)
class Background:
    """What the model makes of each frame, with no words to follow. Each array is (frames,).

    Attributes:
        scores: The log-likelihood under the mixture of all the states, log Σ P(state) p(frame | state).
        best_scores: The log-likelihood under the best state.
        best_states: That state.
        silence: The posterior of silence.
    """

    scores: Floats
    best_scores: Floats
    best_states: Ints
    silence: Floats

    @classmethod
    def of(cls, decodable: Decodable, hmm: Hmm) -> "Background":
        """Score every state in every frame of a segment."""
        blocks = blocks_of(decodable.frames_ready, FRAMES_AT_ONCE)
        return cls.joined([cls.of_scores(decodable.scores(start, end), hmm) for start, end in blocks])

    @classmethod
    def of_scores(cls, scores: Floats, hmm: Hmm) -> "Background":
        """Summarise the (frames, states) log-likelihoods of all the states."""
        counts = np.maximum(hmm.frames, 1)
        priors = (counts / counts.sum()).astype(np.float32)
        best_states = scores.argmax(axis=1)
        best_scores = scores[np.arange(len(scores)), best_states]
        ratios = np.exp(np.maximum(scores - best_scores[:, None], _NEGLIGIBLE))
        totals = ratios @ priors
        silence = ratios[:, hmm.silent_states] @ priors[hmm.silent_states] / totals
        return cls(best_scores + np.log(totals), best_scores, best_states, silence)

    @classmethod
    def of_mixture(cls, scores: Floats) -> "Background":
        """Let the (frames,) log-likelihoods of one small mixture stand for all the states, which costs far less."""
        return cls(scores, scores, np.zeros(len(scores), np.int64), np.zeros(len(scores)))

    @classmethod
    def joined(cls, parts: Sequence["Background"]) -> "Background":
        """Join the backgrounds of consecutive blocks."""
        return cls(
            np.concatenate([part.scores for part in parts]),
            np.concatenate([part.best_scores for part in parts]),
            np.concatenate([part.best_states for part in parts]),
            np.concatenate([part.silence for part in parts]),
        )

    @property
    def speech(self) -> Bools:
        """Whether someone seems to be speaking in each frame."""
        padded = np.pad(self.silence, _SMOOTHING_FRAMES // 2, constant_values=1)
        silent_frames = np.convolve(padded, np.ones(_SMOOTHING_FRAMES), "valid")
        return silent_frames[: len(self.silence)] < _SMOOTHING_FRAMES / 2


@dataclass(frozen=True)
class PathEvidence:
    """A path beside the background. Its measures each take a slice or a mask of the frames.

    Attributes:
        log_ratios: The (frames,) log-likelihood ratio of the path's state against the background.
        background: The background in the same frames.
    """

    log_ratios: Floats
    background: Background

    @classmethod
    def of(cls, states: Ints, decodable: Decodable, background: Background) -> "PathEvidence":
        """Score a path that has these tied states. If it died early, the frames that it lacks have a ratio of 0."""
        log_ratios = np.zeros_like(background.scores)
        for start, end in blocks_of(len(states), FRAMES_AT_ONCE):
            visited, columns = np.unique(states[start:end], return_inverse=True)
            path_scores = decodable.scores(start, end, visited)[np.arange(end - start), columns]
            log_ratios[start:end] = path_scores - background.scores[start:end]
        return cls(log_ratios, background)

    @property
    def best_log_ratios(self) -> Floats:
        """The (frames,) log-likelihood ratio of each frame's best state, which no path can beat."""
        return self.background.best_scores - self.background.scores

    def mean_log_ratio(self, frames: slice | Bools) -> float:
        """Return the path's log-likelihood ratio per frame."""
        return float(self.log_ratios[frames].mean())

    def share(self, frames: slice | Bools) -> float:
        """Return the path's log-likelihood ratio as a share of the best states', since noise shrinks both alike.

        It is at most 1, and 0 where the path is no better than the background.
        """
        return float(self.log_ratios[frames].sum() / (self.best_log_ratios[frames].sum() + 1e-3))

    def mean_shortfall(self, frames: Bools) -> float:
        """Return how far the path falls below the best states, in log-likelihood per frame."""
        shortfalls = (self.best_log_ratios - self.log_ratios)[frames]
        return float(shortfalls.sum() / max(len(shortfalls), 1))

    def worst_window(self, length: int) -> float:
        """Return the lowest log-likelihood ratio per frame of any `length` consecutive frames."""
        window = np.ones(min(length, len(self.log_ratios)))
        return float(np.convolve(self.log_ratios, window, "valid").min() / len(window))

    def greatest_loss(self) -> float:
        """Return the most log-likelihood that the path loses to the background over a stretch of any length."""
        totals = np.append(0, np.cumsum(self.log_ratios, dtype=np.float64))
        return float((np.maximum.accumulate(totals) - totals).max())
