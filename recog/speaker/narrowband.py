"""A model of the lower part of the band, for audio that lacks the rest.

The missing band is a channel of no gain, under noise of its own. It tells nothing about the speech,
so it is integrated out. That is linear in the cepstra: back to the filters, drop some, and a shorter DCT.
"""

from dataclasses import replace

import numpy as np

from recog.acoustic.extended import FULL_CLASSES, ExtendedStatistics, WindowGaussians
from recog.acoustic.hmm import Hmm
from recog.acoustic.model import Model
from recog.acoustic.sat import SatModel
from recog.adaptation.semi_tied import semi_tied_bases
from recog.frontend.dynamics import STREAMS, WINDOW
from recog.support.arrays import Floats

_SEMI_TIED_ITERATIONS = 6


def narrowed(model: Model, filters: int, *, extended: bool = True) -> Model:
    """Return the model of only so many of the lowest filters.

    The `extended` statistics take most of the time, and can be left out.
    """
    front_end = model.front_end.narrowed(filters)
    if front_end == model.front_end:
        return model
    to_narrow_cepstra = front_end.dct @ model.front_end.dct.T[:filters]
    projection = np.kron(np.eye(STREAMS), to_narrow_cepstra)
    wide = model.hmm.mixtures
    mixtures = replace(wide, means=wide.means @ projection.T, variances=wide.variances @ (projection**2).T)
    return replace(
        model,
        front_end=front_end,
        hmm=replace(model.hmm, mixtures=mixtures.single_precision()),
        extended=_narrowed_windows(model, to_narrow_cepstra) if extended else ExtendedStatistics.none(),
        sat=model.sat and _narrowed_sat(model.sat, model.hmm, projection),
    )


def _narrowed_windows(model: Model, matrix: Floats) -> ExtendedStatistics:
    """Pass the extended statistics through a (narrow cepstra, cepstra) matrix."""
    gaussians = model.extended.unpack()
    stripes = matrix**2 @ gaussians.covariances.reshape(len(gaussians), matrix.shape[1], -1)
    classes = model.class_windows(FULL_CLASSES)
    by_window = np.kron(matrix, np.eye(WINDOW))
    return ExtendedStatistics.pack(
        WindowGaussians(matrix @ gaussians.means, stripes.reshape(len(gaussians), -1, WINDOW, WINDOW)),
        WindowGaussians(matrix @ classes.means, by_window @ classes.covariances @ by_window.T),
    )


def _narrowed_sat(sat: SatModel, hmm: Hmm, projection: Floats) -> SatModel:
    """Project the SAT Gaussians. Their semi-tied basis mixes the missing band into everything, so it is made anew."""
    wide = sat.mixtures
    slopes = projection @ np.linalg.inv(sat.basis)
    counts = replace(hmm, mixtures=wide).occupancy
    no_residual = np.zeros((1, len(projection), len(projection)))
    bases = semi_tied_bases([counts], [wide.variances], slopes[None], no_residual, _SEMI_TIED_ITERATIONS)
    basis = bases[0].astype(np.float64)
    to_new_basis = (basis @ slopes).T
    mixtures = replace(wide, means=wide.means @ to_new_basis, variances=wide.variances @ to_new_basis**2)
    mixtures = mixtures.single_precision()
    if sat.centre is None:
        return SatModel(mixtures, basis, sat.classes)

    # A speaker's transform acts on the whole band, so that is first filled in from the lower part.
    fill = _filling_regression(hmm, projection)
    centre = projection @ sat.centre @ fill
    directions = sat.directions
    if directions is not None:
        directions = np.linalg.solve(centre[:, :-1], projection @ sat.centre[:, :-1]) @ directions @ fill
    return SatModel(mixtures, basis, sat.classes, centre, directions)


def _filling_regression(hmm: Hmm, projection: Floats) -> Floats:
    """Return the (dimension + 1, narrow dimension + 1) affine map that best predicts wide features from narrow ones."""
    shares = hmm.occupancy / hmm.occupancy.sum()
    means = hmm.mixtures.means
    mean = shares @ means
    covariance = np.cov(means.T, aweights=shares) + np.diag(shares @ hmm.mixtures.variances)
    gain = np.linalg.solve(projection @ covariance @ projection.T, projection @ covariance).T
    offset = mean - gain @ projection @ mean
    constant_row = np.eye(len(projection) + 1)[-1]
    return np.vstack([np.column_stack([gain, offset]), constant_row])
