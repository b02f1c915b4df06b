"""Joint uncertainty decoding: each Gaussian follows its base class's regression.

Liao and Gales, "Issues with Uncertainty Decoding for Noise Robust Speech Recognition". Their
|A| N(A y + b; μ, Σ + Σb) is scored here as the equal N(y; H μ + c, H Σ Hᵀ + B), with H = A⁻¹. As noise
masks a class, H goes to 0 and the class becomes the noise, where A and Σb would go to infinity.
"""

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.forms.by_class import GaussiansByClass
from recog.compensation.forms.regression import ClassForm, ClassPrediction, NoiseSource
from recog.compensation.options import SchemeOptions
from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel

CORRELATION_FLOOR = 0.05
"""Diagonal JUD keeps this much correlation between x and y, so that a masked class still tells its Gaussians apart."""


def jud(model: Model, settings: SchemeOptions, floor: float = CORRELATION_FLOOR) -> ClassForm:
    """Prepare JUD, whose regression has the shape of the settings' covariance."""
    classes = ClassPrediction(model, settings, settings.block_size(model.front_end))
    clean = classes.clean

    def diagonal(noise: NoiseSource) -> DiagonalMixtures:
        regression = classes.regression(noise, floor)
        slopes = regression.slopes.reshape(regression.intercepts.shape)
        means = np.empty_like(clean.means)
        variances = np.empty_like(clean.variances)
        _scale_and_shift(clean.means, classes.assigned, slopes, regression.intercepts, means)
        _scale_and_shift(
            clean.variances, classes.assigned, slopes**2, regression.residuals.reshape(slopes.shape), variances
        )
        return DiagonalMixtures(clean.offsets, clean.weights, means, variances)

    def correlated(noise: NoiseSource) -> CorrelatedMixtures:
        regression = classes.regression(noise)
        means = np.empty_like(clean.means)
        covariances = np.empty((len(means), *regression.slopes.shape[1:]), np.float32)
        for group, rows in enumerate(classes.members):
            means[rows] = regression.means(group, clean.means[rows])
            covariances[rows] = regression.covariances(group, clean.variances[rows])
        return CorrelatedMixtures(clean.offsets, clean.weights, means, covariances)

    return diagonal if classes.size == 1 else correlated


def vts_jud(model: Model, settings: SchemeOptions) -> ClassForm:
    """Prepare VTS-JUD, in which each Gaussian passes through its class's Jacobians, and keeps only its diagonal."""
    classes = ClassPrediction(model, settings, model.front_end.cepstra)
    gaussians = GaussiansByClass(classes.clean, classes.assigned)

    def compensate(noise: NoiseSource) -> DiagonalMixtures:
        regression = classes.regression(noise)
        return gaussians.mapped(regression.slopes, regression.intercepts, regression.residual_variances)

    return compensate


@kernel
def _scale_and_shift(values: Floats, classes: Ints, scales: Floats, shifts: Floats, results: Floats) -> None:
    """Fill the results with the (Gaussians, dimension) values, times their class's scales, plus its shifts."""
    for row in range(len(values)):
        group = np.uint64(classes[row])
        for column in range(values.shape[1]):
            results[row, column] = values[row, column] * scales[group, column] + shifts[group, column]
