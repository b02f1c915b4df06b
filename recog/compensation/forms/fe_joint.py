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
    """Return each component's A = Σx Σyx⁻¹, b = μx − A μy and Σb = A Σy Aᵀ − Σx.

    A and Σb are (components, blocks, size, size), and b is (components, dimension).

    Where noise masks the speech, Σyx vanishes, Σb drowns every difference between Gaussians, and words
    are inserted freely. So each canonical correlation of x and y is raised to `floor`. For diagonal
    covariances, these are the paper's correlation coefficients.
    """
    clean_factor = np.linalg.cholesky(joint.clean_covariances)
    noisy_whitening = np.linalg.inv(np.linalg.cholesky(joint.covariances))
    correlation = noisy_whitening @ joint.cross @ np.linalg.inv(clean_factor).mT
    if correlation.shape[-1] == 1:  # a negative one is chance, and keeping its sign would turn the features over
        correlation = np.maximum(correlation, floor)
    left, correlations, right = np.linalg.svd(correlation)
    correlations = np.clip(correlations, floor, 1)[..., None, :]
    axes = clean_factor @ right.mT
    matrices = axes / correlations @ left.mT @ noisy_whitening
    widenings = axes * (correlations**-2 - 1) @ axes.mT
    return matrices, joint.biases_for(matrices), widenings


def fe_joint(model: Model, settings: SchemeOptions) -> Learner:
    """Prepare front-end joint uncertainty decoding, which learns its components from stereo data."""
    clean = model.hmm.mixtures
    size = settings.block_size(model.front_end)
    bytes_per_copy = 4 * clean.means.size * size
    most = max(1, int(_MOST_BYTES / bytes_per_copy))
    if size > 1 and settings.classes > most:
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
    """The clean model behind an enhancer whose variance bias Σb is correlated.

    That makes every Gaussian correlated, in a different way for each component, so each has its copy of the model.
    """

    def __init__(self, enhancer: Enhancer, clean: DiagonalMixtures, widenings: Floats) -> None:
        super().__init__(enhancer, clean, uncertain=False)
        self._widenings = widenings.astype(np.float32)
        self._copy = cache(self._make_copy)

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log-likelihoods, each frame's from the copy for its likeliest component."""
        chosen = self.enhancer.likeliest(features)
        means, _ = self.enhancer.enhance(features, chosen)
        state_count = self.clean.state_count if states is None else len(states)
        scores = np.empty((len(features), state_count), np.float32)
        for component in np.unique(chosen).tolist():
            frames = chosen == component
            scores[frames] = self._copy(component).score(means[frames], states)
        return scores

    def _make_copy(self, component: int) -> Whitened:
        """Return the model with the covariances Σm + Σb, for one component's Σb."""
        clean = self.clean.single_precision()
        widening = self._widenings[component]
        blocks, size, _ = widening.shape
        covariances = clean.variances.reshape(-1, blocks, size, 1) * np.eye(size, dtype=np.float32)
        return CorrelatedMixtures(clean.offsets, clean.weights, clean.means, covariances + widening).whitened
