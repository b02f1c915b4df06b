"""An utterance's features, cut to lengths that the search can hold."""

import numpy as np

from recog.frontend.dynamics import with_dynamics
from recog.support.arrays import Floats

_LONGEST = 4000  # frames
_PAUSE = 30


def pieces_of(statics: Floats) -> list[Floats]:
    features = with_dynamics(statics)
    pieces = []
    while len(features) > _LONGEST:
        energy = np.convolve(features[_LONGEST // 2 : _LONGEST, 0], np.ones(_PAUSE), "valid")
        cut = _LONGEST // 2 + int(energy.argmin()) + _PAUSE // 2
        pieces.append(features[:cut])
        features = features[cut:]
    return [*pieces, features] if len(features) else pieces
