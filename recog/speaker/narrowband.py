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
from recog.adaptation.semi_tied import semi_tied
from recog.frontend.dynamics import STREAMS, WINDOW
from recog.support.arrays import Floats

_SEMI_TIED_ITERATIONS = 6


def narrowed(model: Model, filters: int, *, extended: bool = True) -> Model:
    """The `extended` statistics take most of the time, and can be left out."""
    wide, front_end = model.front_end, model.front_end.narrowed(filters)
    if front_end == wide:
        return model
    matrix = front_end.dct @ wide.dct.T[:filters]
    by_stream, mixtures = np.kron(np.eye(STREAMS), matrix), model.hmm.mixtures
    mixtures = replace(mixtures, means=mixtures.means @ by_stream.T, variances=mixtures.variances @ (by_stream**2).T)
    return replace(
        model,
        front_end=front_end,
        hmm=replace(model.hmm, mixtures=mixtures.single_precision()),
        extended=_narrowed_windows(model, matrix) if extended else ExtendedStatistics.none(),
        sat=model.sat and _narrowed_sat(model.sat, model.hmm, by_stream),
    )


def _narrowed_windows(model: Model, matrix: Floats) -> ExtendedStatistics:
    stored, top, by_window = model.extended.unpack(), model.class_windows(FULL_CLASSES), np.kron(matrix, np.eye(WINDOW))
    stripes = matrix**2 @ stored.covariances.reshape(len(stored), matrix.shape[1], -1)
    return ExtendedStatistics.pack(
        WindowGaussians(matrix @ stored.means, stripes.reshape(len(stored), -1, WINDOW, WINDOW)),
        WindowGaussians(matrix @ top.means, by_window @ top.covariances @ by_window.T),
    )


def _narrowed_sat(sat: SatModel, hmm: Hmm, projection: Floats) -> SatModel:
    """The semi-tied basis mixes the missing band into every dimension, so the projected Gaussians get a new one."""
    own, slopes, size = sat.mixtures, projection @ np.linalg.inv(sat.basis), len(projection)
    counts = replace(hmm, mixtures=own).occupancy
    basis, variances = semi_tied(counts, own.variances, slopes, np.zeros((size, size)), _SEMI_TIED_ITERATIONS)
    mixtures = replace(own, means=own.means @ (basis @ slopes).T, variances=variances).single_precision()
    if sat.centre is None:
        return SatModel(mixtures, basis, sat.classes)

    # A speaker's transform acts on the whole band, which a regression fills in from the lower part.
    shares, means = hmm.occupancy / hmm.occupancy.sum(), hmm.mixtures.means
    mean, covariance = shares @ means, np.cov(means.T, aweights=shares) + np.diag(shares @ hmm.mixtures.variances)
    gain = np.linalg.solve(projection @ covariance @ projection.T, projection @ covariance).T
    fill = np.vstack([np.column_stack([gain, mean - gain @ projection @ mean]), np.eye(size + 1)[-1]])
    centre, directions = projection @ sat.centre @ fill, sat.directions
    if directions is not None:
        directions = np.linalg.solve(centre[:, :-1], projection @ sat.centre[:, :-1]) @ directions @ fill
    return SatModel(mixtures, basis, sat.classes, centre, directions)
