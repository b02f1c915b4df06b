"""Front-end joint uncertainty decoding: each frame's likeliest component transforms it, and widens every Gaussian.

Liao and Gales, "Issues with Uncertainty Decoding for Noise Robust Speech Recognition", sections 2 and 3.
"""

from functools import cache

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.forms.enhancement import EnhancedMixtures, Enhancer
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.predictor import Joint
from recog.compensation.scheme import Learner
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.correlated import CorrelatedMixtures, Whitened
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError

_MOST_BYTES = 1.3e9  # of the copies of the model that correlated biases need


def joint_transforms(joint: Joint, floor: float) -> tuple[Floats, Floats, Floats]:
    """A = Σx Σyx⁻¹, b = μx − A μy and Σb = A Σy Aᵀ − Σx.

    Where noise masks the speech, Σyx vanishes, Σb drowns every difference between Gaussians, and words
    are inserted freely. So each canonical correlation of x and y is raised to `floor`. For diagonal
    covariances, these are the paper's correlation coefficients.
    """
    clean, noisy = np.linalg.cholesky(joint.clean_covariances), np.linalg.cholesky(joint.covariances)
    whitening = np.linalg.inv(noisy)
    correlation = whitening @ joint.cross @ np.linalg.inv(clean).swapaxes(2, 3)
    if correlation.shape[-1] == 1:  # a negative one is chance, and keeping its sign would turn the features over
        correlation = np.maximum(correlation, floor)
    left, correlations, right = np.linalg.svd(correlation)
    axes, correlations = clean @ right.swapaxes(2, 3), np.clip(correlations, floor, 1)[..., None, :]
    matrices = axes / correlations @ left.swapaxes(2, 3) @ whitening
    moved = np.matvec(matrices, joint.means.reshape(matrices.shape[:3])).reshape(joint.means.shape)
    return matrices, joint.clean_means - moved, axes * (correlations**-2 - 1) @ axes.swapaxes(2, 3)


def fe_joint(model: Model, settings: SchemeOptions) -> Learner:
    clean, size = model.hmm.mixtures, settings.block_size(model.front_end)
    if size > 1 and settings.classes > (most := max(1, int(_MOST_BYTES / (4 * clean.means.size * size)))):
        raise RecogError(
            f"fe-joint with --covariance {settings.covariance} holds a copy of the model for each class; "
            f"learn it from --stereo with --classes {most} or fewer"
        )

    def learn(stereo: StereoStatistics) -> EnhancedMixtures:
        matrices, biases, widenings = joint_transforms(stereo.joint(size), settings.floor)
        variances = np.diagonal(widenings, axis1=2, axis2=3).reshape(biases.shape)
        enhancer = Enhancer(stereo.components(), matrices, biases, variances)
        return EnhancedMixtures(enhancer, clean, uncertain=True) if size == 1 else _Widened(enhancer, clean, widenings)

    return learn


class _Widened(EnhancedMixtures):
    """A correlated bias makes every Gaussian correlated, in a different way for each component."""

    def __init__(self, enhancer: Enhancer, clean: DiagonalMixtures, widenings: Floats) -> None:
        super().__init__(enhancer, clean, uncertain=False)
        self._widenings, self._copy = widenings.astype(np.float32), cache(self._make_copy)

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        chosen = self.enhancer.likeliest(features)
        means, _ = self.enhancer.enhance(features, chosen)
        scores = np.empty((len(features), self.clean.state_count if states is None else len(states)), np.float32)
        for component in np.unique(chosen).tolist():
            scores[chosen == component] = self._copy(component).score(means[chosen == component], states)
        return scores

    def _make_copy(self, component: int) -> Whitened:
        clean, widening = self.clean.single_precision(), self._widenings[component]
        own = clean.variances.reshape(-1, *widening.shape[:2], 1) * np.eye(widening.shape[1], dtype=np.float32)
        return CorrelatedMixtures(clean.offsets, clean.weights, clean.means, own + widening).whitened
