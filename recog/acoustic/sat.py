"""The canonical Gaussians of speaker-adaptive training, which a model holds beside its ordinary ones."""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.hmm import Hmm, mixtures_from_arrays, mixtures_to_arrays
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.archive import Arrays, bounded, require
from recog.support.arrays import Floats, owners_of

_PREFIX = "normalised_"
_WORST_CONDITION = 1e6


@dataclass(frozen=True, eq=False)
class SatModel:
    """Mixtures for the same states, of B (A x + b): features moved by a speaker's transform, in a semi-tied basis B.

    They are too sharp for a first pass, and no longer cepstra, so the ordinary Gaussians serve all else.
    """

    mixtures: DiagonalMixtures
    basis: Floats

    @classmethod
    def start(cls, hmm: Hmm) -> "SatModel":
        """One Gaussian for each state."""
        pooled = hmm.class_mixture(owners_of(hmm.mixtures.offsets))
        count, dimension = pooled.means.shape
        return cls(replace(pooled, offsets=np.arange(count + 1), weights=np.ones(count)), np.eye(dimension))

    def to_arrays(self) -> Arrays:
        arrays = {**mixtures_to_arrays(self.mixtures), "basis": self.basis}
        return {_PREFIX + name: array for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, hmm: Hmm) -> "SatModel | None":
        own = {name.removeprefix(_PREFIX): array for name, array in arrays.items() if name.startswith(_PREFIX)}
        if not own:
            return None
        basis, dimension = own["basis"], hmm.mixtures.means.shape[1]
        require(
            basis.shape == (dimension, dimension)
            and basis.dtype == np.float64
            and bounded(basis, _WORST_CONDITION)
            and np.linalg.svd(basis, compute_uv=False).min() > 1 / _WORST_CONDITION,
            "its semi-tied basis is out of range",
        )
        return cls(mixtures_from_arrays(own, hmm.mixtures.state_count, dimension), basis)
