"""The canonical Gaussians of speaker-adaptive training, which a model holds beside its ordinary ones."""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.hmm import Hmm, mixtures_from_arrays, mixtures_to_arrays
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.archive import LARGEST, Arrays, bounded, require, within
from recog.support.arrays import Floats, Ints, sum_by
from recog.support.lazy import cached_property

_PREFIX = "normalised_"
_WORST_CONDITION = 1e6


@dataclass(frozen=True, eq=False)
class SatModel:
    """Mixtures for the same states, of B (A x + b): features moved by a speaker's transform, in a semi-tied basis B.

    They are too sharp for a first pass, and no longer cepstra, so the ordinary Gaussians serve all else.
    Version 1 of the model format has no `classes`, `centre` or `directions`.
    """

    mixtures: DiagonalMixtures
    basis: Floats
    classes: Ints | None = None  # each Gaussian's class, within which variances are compensated alike
    centre: Floats | None = None  # the training speakers' average [A b], from which a new speaker starts
    directions: Floats | None = None  # along which their transforms vary, (directions, dimension, dimension + 1)

    def with_classes(self, hmm: Hmm, count: int) -> "SatModel":
        """Return a copy with its Gaussians in classes by their static means, which decide how noise affects them."""
        canonical = replace(hmm, mixtures=self.mixtures)
        cepstra = len(self.basis) // STREAMS
        statics = self.mixtures.means @ np.linalg.inv(self.basis)[:cepstra].T
        tree = ClassTree.grow(statics, canonical.occupancy, canonical.silent, count)
        return replace(self, classes=tree.assign(count))

    @property
    def start(self) -> Floats:
        """The transform B [A b] of the average speaker, (dimension, dimension + 1)."""
        return np.pad(self.basis, ((0, 0), (0, 1))) if self.centre is None else self.basis @ self.centre

    @cached_property
    def class_of(self) -> Ints:
        """The class of each Gaussian. In a model with no classes, each Gaussian is its own."""
        return np.arange(len(self.mixtures.weights)) if self.classes is None else self.classes

    @cached_property
    def class_means(self) -> Floats:
        """The mean of each class's means."""
        sizes = np.bincount(self.class_of)
        return (sum_by(self.class_of, self.mixtures.means, len(sizes)) / sizes[:, None]).astype(np.float32)

    def to_arrays(self) -> Arrays:
        """Return the arrays to store, by name."""
        arrays = {**mixtures_to_arrays(self.mixtures), "basis": self.basis}
        optional = {"classes": self.classes, "centre": self.centre, "directions": self.directions}
        return {_PREFIX + name: array for name, array in (arrays | optional).items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Arrays, hmm: Hmm) -> "SatModel | None":
        """Rebuild the model from stored arrays, or return None if it has none. Raise ValueError if they are damaged."""
        stored = {name.removeprefix(_PREFIX): array for name, array in arrays.items() if name.startswith(_PREFIX)}
        if not stored:
            return None
        size = hmm.mixtures.means.shape[1]
        basis = stored["basis"]
        require(
            basis.shape == (size, size) and basis.dtype == np.float64 and _is_regular(basis),
            "its semi-tied basis is out of range",
        )
        mixtures = mixtures_from_arrays(stored, hmm.mixtures.state_count, size)

        classes = stored.get("classes")
        if classes is not None:
            require(
                classes.shape == mixtures.weights.shape
                and within(classes, 0, len(classes))
                and np.bincount(classes).all(),
                "its classes of SAT Gaussians are inconsistent",
            )
        directions = stored.get("directions")
        if directions is not None:
            require(
                directions.shape[1:] == (size, size + 1)
                and directions.dtype == np.float32
                and bounded(directions, LARGEST),
                "its speaker directions are out of range",
            )
        centre = stored.get("centre")
        if centre is not None:
            require(
                centre.shape == (size, size + 1) and bounded(centre, LARGEST) and _is_regular(centre[:, :-1]),
                "its average transform is out of range",
            )
        return cls(mixtures, basis, classes, centre, directions)


def _is_regular(matrix: Floats) -> bool:
    """Return whether the matrix can safely be inverted."""
    return bounded(matrix, _WORST_CONDITION) and np.linalg.svd(matrix, compute_uv=False).min() > 1 / _WORST_CONDITION
