"""SPLICE, with and without uncertainty.

Liao and Gales, "Issues with Uncertainty Decoding for Noise Robust Speech Recognition", section 2.
"""

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.forms.enhancement import EnhancedMixtures, Enhancer
from recog.compensation.options import SchemeOptions
from recog.compensation.scheme import Learner
from recog.compensation.stereo.statistics import StereoStatistics
from recog.support.arrays import Floats


def splice(model: Model, settings: SchemeOptions) -> Learner:
    """Prepare SPLICE, which enhances a frame to x̂ = y + E[x − y | n], where n is its likeliest component."""

    def learn(stereo: StereoStatistics) -> EnhancedMixtures:
        shifts, variances = _differences(stereo)
        identities = np.ones((*shifts.shape, 1, 1))
        enhancer = Enhancer(stereo.components(), identities, shifts, variances)
        return EnhancedMixtures(enhancer, model.hmm.mixtures, uncertain=False)

    return learn


def splice_ud(model: Model, settings: SchemeOptions) -> Learner:
    """Prepare SPLICE with uncertainty.

    Bayes' rule divides N(x; y + μ̌, σ̌²) by one Gaussian of all the clean speech, N(x; μ̄, σ̄²).
    That leaves x̂ = μ̄ + a (y + μ̌ − μ̄) with a variance bias a σ̌², where 1 / a = max(1 − σ̌² / σ̄², floor).
    The paper's b is the same until the floor acts, but then depends on the origin of the features.
    """

    def learn(stereo: StereoStatistics) -> EnhancedMixtures:
        shifts, variances = _differences(stereo)
        pairs = stereo.pairs
        clean = slice(shifts.shape[1])  # the first half of each pair [x, y]
        clean_mean = pairs.sums.sum(axis=0)[clean] / pairs.counts.sum()
        clean_variance = np.einsum("nii->i", pairs.squares)[clean] / pairs.counts.sum() - clean_mean**2
        gains = 1 / np.maximum(1 - variances / np.maximum(clean_variance, 1e-10), settings.floor)
        biases = clean_mean + gains * (shifts - clean_mean)
        enhancer = Enhancer(stereo.components(), gains[..., None, None], biases, gains * variances)
        return EnhancedMixtures(enhancer, model.hmm.mixtures, uncertain=True)

    return learn


def _differences(stereo: StereoStatistics) -> tuple[Floats, Floats]:
    """Return μ̌ and σ̌², the mean and the variance of x − y in each component. Both are (components, dimension)."""
    joint = stereo.joint(1)
    covariances = joint.clean_covariances + joint.covariances - 2 * joint.cross
    return joint.clean_means - joint.means, covariances[..., 0, 0]
