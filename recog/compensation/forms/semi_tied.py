"""Predictive semi-tied transforms: each class's basis in which JUD's full covariances are nearest to diagonal.

Van Dalen and Gales, "Covariance Modelling for Noise-Robust Speech Recognition", section 3.2.
"""

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.semi_tied import semi_tied_bases
from recog.compensation.forms.by_class import GaussiansByClass
from recog.compensation.forms.regression import ClassForm, ClassPrediction, NoiseSource, times_blocks
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.predictor import batches
from recog.scoring.covariances import from_blocks
from recog.scoring.transformed import ClassedMixtures, ClassLayout, TransformedMixtures
from recog.support.arrays import Floats
from recog.support.lanes import LANES

_ITERATIONS = 2


def pst(model: Model, settings: SchemeOptions) -> ClassForm:
    """Prepare the scheme. Where the regression is in blocks, so is each basis, and each block is solved alone."""
    classes = ClassPrediction(model, settings, settings.block_size(model.front_end))
    clean = classes.clean
    size = classes.size
    block_count = clean.means.shape[1] // size
    gaussians = GaussiansByClass(clean, classes.assigned)
    layout = ClassLayout(clean.offsets, classes.assigned)
    occupancy = model.hmm.occupancy.astype(np.float32)
    counts = [occupancy[rows] for rows in classes.members for _ in range(block_count)]
    variances = [
        np.ascontiguousarray(block)
        for rows in classes.members
        for block in np.hsplit(clean.variances[rows], block_count)
    ]

    def bases_for(slopes: Floats, residuals: Floats) -> Floats:
        """Return each class's A, in the blocks of its H and its B."""
        if size == 1:
            return np.ones_like(slopes)
        flat_slopes = slopes.reshape(-1, size, size)
        flat_residuals = residuals.reshape(-1, size, size)
        parts = [
            semi_tied_bases(counts[batch], variances[batch], flat_slopes[batch], flat_residuals[batch], _ITERATIONS)
            for batch in batches(len(counts), LANES * block_count)
        ]
        return np.concatenate(parts).reshape(slopes.shape)

    def compensate(noise: NoiseSource) -> TransformedMixtures:
        regression = classes.regression(noise)
        bases = bases_for(regression.slopes, regression.residuals)
        intercepts = times_blocks(bases, regression.intercepts)
        added_variances = np.vecdot(bases @ regression.residuals, bases).reshape(intercepts.shape)
        mixtures = gaussians.mapped(bases @ regression.slopes, intercepts, added_variances)
        return TransformedMixtures(ClassedMixtures(mixtures, layout), from_blocks(bases), np.zeros_like(intercepts))

    return compensate
