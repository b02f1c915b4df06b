"""What each frame of a segment says of every tied state and every phone, with no words to follow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import FIRST, LAST, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.scoring.decodable import Decodable, blocks_of
from recog.support.arrays import Floats, Ints

Witness = Literal["network", "gaussians"]
"""What made the scores. Each has judges of its own."""

# The Gaussians are far too sure of themselves. At these weights, either's ratios are about as large as they should be.
_WEIGHTS: dict[Witness, float] = {"network": 1.0, "gaussians": 0.5}
_FRAMES_AT_ONCE = 128
_LOWEST_RATIO = -20.0  # under the frame's best; one wild frame should not decide anything


@dataclass(frozen=True, eq=False)
class FrameEvidence:
    """Log-likelihood ratios against the mixture of all the states. A step is the first, second or third of a phone.

    Attributes:
        states: The (frames, states) ratio of each tied state.
        steps: The (frames, steps) ratio of the mixture of each step's tied states, which ignores the phone's context.
        best_in_steps: The (frames, steps) ratio of each step's best tied state.
        log_posteriors: The (frames, phones) log posterior of each phone.
        levels: The (frames,) mean log mel power.
    """

    states: Floats
    steps: Floats
    best_in_steps: Floats
    log_posteriors: Floats
    levels: Floats


class StateGroups:
    """A model's tied states, grouped by their phone and their step in it, as one witness sees them.

    Attributes:
        steps: The (states,) step of each tied state.
        phones: The (states,) phone of each tied state, among those of `log_posteriors`.
        loop: The (3, phones) steps of each phone of speech.
        silence: The (3,) steps of silence.
    """

    def __init__(self, hmm: Hmm, witness: Witness) -> None:
        self.hmm = hmm
        self.witness = witness
        tree = hmm.tree
        keys, self.steps = np.unique(tree.state_phones * STATES_PER_PHONE + tree.state_indices, return_inverse=True)
        phones, self.phones = np.unique(tree.state_phones, return_inverse=True)
        self._weight = np.float32(_WEIGHTS[witness])
        self._order = np.argsort(self.steps, kind="stable")
        self._step_starts = np.searchsorted(self.steps[self._order], np.arange(len(keys)))
        self._phone_starts = np.searchsorted(keys, phones * STATES_PER_PHONE)
        counts = np.maximum(hmm.frames, 1)
        self._priors = (counts / counts.sum()).astype(np.float32)
        self._step_priors = np.add.reduceat(self._priors[self._order], self._step_starts)

        # Some steps of a whole word share a state, so the tree is asked for each.
        alone = np.array([[SILENCE_PHONE, phone, FIRST + LAST, SILENCE_PHONE] for phone in phones])
        phone_steps = self.steps[tree.states(state_contexts(alone))].reshape(-1, STATES_PER_PHONE)
        self.loop = phone_steps[phones != SILENCE_PHONE].T
        self.silence = phone_steps[phones == SILENCE_PHONE].ravel()

    def log_ratios(self, decodable: Decodable, start: int, end: int, states: Ints) -> Floats:
        """Return the (end − start, states) log-likelihood ratios of some tied states."""
        relative = self._relative_scores(decodable, start, end)
        return relative[:, states] - np.log(np.exp(relative) @ self._priors)[:, None]

    def evidence(self, decodable: Decodable, log_mel: Floats, first_frame: int = 0) -> FrameEvidence:
        """Return the evidence of the frames that have these log powers, from `first_frame` of the decodable on."""
        spans = blocks_of(first_frame + len(log_mel), _FRAMES_AT_ONCE, first_frame)
        blocks = [self._block(self._relative_scores(decodable, start, end)) for start, end in spans]
        states, steps, best_in_steps, log_posteriors = map(np.concatenate, zip(*blocks, strict=True))
        return FrameEvidence(states, steps, best_in_steps, log_posteriors, log_mel.mean(axis=1))

    def _relative_scores(self, decodable: Decodable, start: int, end: int) -> Floats:
        """Return the weighted scores of all the states, less each frame's best."""
        scores = self._weight * decodable.scores(start, end)
        scores -= scores.max(axis=1, keepdims=True)
        return np.maximum(scores, _LOWEST_RATIO, out=scores)

    def _block(self, relative: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        grouped = relative.take(self._order, axis=1)
        best_in_steps = np.maximum.reduceat(grouped, self._step_starts, axis=1)
        joint = np.add.reduceat(np.exp(grouped) * self._priors[self._order], self._step_starts, axis=1)
        background = np.log(joint.sum(axis=1, keepdims=True))
        steps = np.log(joint / self._step_priors) - background
        log_posteriors = np.log(np.add.reduceat(joint, self._phone_starts, axis=1)) - background
        return relative - background, steps, best_in_steps - background, log_posteriors
