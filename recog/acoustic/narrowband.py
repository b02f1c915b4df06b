"""A model of the lower part of the band, for audio that lacks the rest.

The missing band is a channel of no gain, under noise of its own. It tells nothing about the speech,
so it is integrated out. That is linear in the cepstra: back to the filters, drop some, and a shorter DCT.
"""

from dataclasses import replace

import numpy as np

from recog.acoustic.extended import FULL_CLASSES, ExtendedStatistics, WindowGaussians
from recog.acoustic.model import Model
from recog.frontend.dynamics import STREAMS, WINDOW


def narrowed(model: Model, filters: int) -> Model:
    wide, front_end = model.front_end, model.front_end.narrowed(filters)
    if front_end == wide:
        return model
    matrix = front_end.dct @ wide.dct.T[:filters]
    by_stream, by_window = np.kron(np.eye(STREAMS), matrix), np.kron(matrix, np.eye(WINDOW))
    mixtures = model.hmm.mixtures
    mixtures = replace(mixtures, means=mixtures.means @ by_stream.T, variances=mixtures.variances @ (by_stream**2).T)
    stored, top = model.extended.unpack(), model.class_windows(FULL_CLASSES)
    stripes = (matrix**2 @ stored.covariances.reshape(len(stored), wide.cepstra, -1)).reshape(
        len(stored), -1, WINDOW, WINDOW
    )
    extended = ExtendedStatistics.pack(
        WindowGaussians(matrix @ stored.means, stripes),
        WindowGaussians(matrix @ top.means, by_window @ top.covariances @ by_window.T),
    )
    return replace(
        model,
        front_end=front_end,
        hmm=replace(model.hmm, mixtures=mixtures.single_precision()),
        extended=extended,
        sat=None,  # its basis mixes the missing band into every dimension
    )
