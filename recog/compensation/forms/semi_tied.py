"""Predictive semi-tied transforms: each class's basis in which JUD's full covariances are nearest to diagonal.

Van Dalen and Gales, "Covariance Modelling for Noise-Robust Speech Recognition", section 3.2.
"""

from dataclasses import replace

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.rows import RowStatistics
from recog.compensation.environment import Environment
from recog.compensation.forms.jud import ClassForm, ClassPrediction
from recog.compensation.options import SchemeOptions
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.covariances import from_blocks
from recog.scoring.transformed import TransformedMixtures
from recog.support.arrays import Floats

_ITERATIONS = 2
_SWEEPS = 2


def semi_tied(
    counts: Floats, variances: Floats, slopes: Floats, residual: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """For covariances Σm = H diag(σ²m) Hᵀ + B, the A that raises Σm γm (log|det A| − ½ log|diag(A Σm Aᵀ)|).

    Return A, and each Gaussian's diag(A Σm Aᵀ).
    """
    slopes, residual = slopes.astype(np.float64), residual.astype(np.float64)

    def diagonals(matrix: Floats) -> Floats:
        return variances @ ((matrix @ slopes) ** 2).T + np.vecdot(matrix @ residual, matrix)

    # Whiten the mean covariance, rotated to stay nearest to the clean axes. This is exact where B = 0.
    typical = slopes * np.sqrt(counts @ variances / counts.sum())
    whitening = np.linalg.inv(np.linalg.cholesky(typical @ typical.T + residual))
    left, _, right = np.linalg.svd(whitening @ typical)
    matrix = (left @ right).T @ whitening
    outer_products = np.einsum("ik,jk->kij", slopes, slopes).reshape(len(slopes), -1)
    for _ in range(iterations):
        weights = (counts[:, None] / diagonals(matrix)).T
        quadratic = (weights @ variances @ outer_products).reshape(-1, *residual.shape) + weights.sum(axis=1)[
            :, None, None
        ] * residual
        matrix = RowStatistics(counts.sum(), quadratic, np.zeros_like(matrix)).solve(matrix, _SWEEPS)
    return matrix, diagonals(matrix)


def pst(model: Model, settings: SchemeOptions) -> ClassForm:
    counts, dimension = model.hmm.occupancy, model.hmm.mixtures.means.shape[1]
    classes = ClassPrediction(model, settings, settings.block_size(model.front_end))
    clean = classes.clean

    def compensate(noise: Environment | StereoStatistics) -> TransformedMixtures:
        regression = classes.regression(noise)
        matrices = np.empty((len(classes.members), dimension, dimension))
        means, variances = np.empty_like(clean.means), np.empty_like(clean.variances)
        for group, rows in enumerate(classes.members):
            slopes, residual = from_blocks(regression.slopes[group]), from_blocks(regression.residuals[group])
            matrices[group], variances[rows] = semi_tied(
                counts[rows], clean.variances[rows], slopes, residual, _ITERATIONS
            )
            means[rows] = regression.means(group, clean.means[rows]) @ matrices[group].T
        moved = replace(clean, means=means, variances=variances)
        return TransformedMixtures(moved, classes.assigned, matrices, np.zeros(matrices.shape[:2]))

    return compensate
