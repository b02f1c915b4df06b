"""How far the frames support a path, against what any speech at all would give.

The background is the mixture of all the model's states, under the same compensation as the path. Noise shrinks
every likelihood ratio, so a stretch is judged by its share of the ratio that the best states would have reached.
"""

from dataclasses import dataclass

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.scoring.scorer import Scorer
from recog.support.arrays import Bools, Floats, Ints

_FRAMES_AT_ONCE = 256
_SPEECH_FRAMES = 15  # over which the chance of silence is averaged


@dataclass(frozen=True)
class Background:
    """For each frame."""

    scores: Floats  # log Σ P(state) p(frame | state)
    best: Floats  # the best state's log-likelihood
    silence: Floats  # the posterior of silence

    @classmethod
    def of(cls, features: Floats, scorer: Scorer, hmm: Hmm) -> "Background":
        starts = range(0, max(len(features), 1), _FRAMES_AT_ONCE)
        parts = [cls.of_scores(scorer.score(features[start : start + _FRAMES_AT_ONCE]), hmm) for start in starts]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("scores", "best", "silence")))

    @classmethod
    def of_scores(cls, scores: Floats, hmm: Hmm) -> "Background":
        """From the (frames, states) log-likelihoods of all the states."""
        best, priors = (
            scores.max(axis=1),
            (np.maximum(hmm.frames, 1) / np.maximum(hmm.frames, 1).sum()).astype(np.float32),
        )
        ratios = np.exp(np.maximum(scores - best[:, None], -30))
        totals = ratios @ priors
        return cls(best + np.log(totals), best, ratios[:, hmm.silent_states] @ priors[hmm.silent_states] / totals)

    @property
    def speech(self) -> Bools:
        """Whether someone seems to be speaking."""
        padded = np.pad(self.silence, _SPEECH_FRAMES // 2, constant_values=1)
        return np.convolve(padded, np.ones(_SPEECH_FRAMES), "valid")[: len(self.silence)] < _SPEECH_FRAMES / 2


def path_scores(features: Floats, scorer: Scorer, states: Ints) -> Floats:
    """The log-likelihood of each frame in its own state."""
    scores = np.empty(len(states), np.float32)
    for start in range(0, len(states), _FRAMES_AT_ONCE):
        own, columns = np.unique(states[start : start + _FRAMES_AT_ONCE], return_inverse=True)
        block = scorer.score(features[start : start + len(columns)], own)
        scores[start : start + len(columns)] = block[np.arange(len(columns)), columns]
    return scores
