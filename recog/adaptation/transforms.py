"""A speaker's transforms, and the scorer that they make of any other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.support.arrays import Floats, Ints, members_of, owners_of


def affine(transform: Floats, rows: Floats) -> Floats:
    """[A b] applied to each row."""
    return rows @ transform[:, :-1].T + transform[:, -1]


@dataclass(frozen=True, eq=False)
class SpeakerTransforms:
    """p(y | m) = |det A| N(A y + b; W μm + w, s Σm + Σb), with the terms of the regression class of m's state.

    A class is a set of whole states, so the feature transforms can sit in front of any scorer.
    """

    classes: Ints
    """Of each state."""
    features: Floats
    """[A b], (classes, dimension, dimension + 1)."""
    means: Floats
    scales: Floats
    """(classes, dimension)."""
    biases: Floats

    @classmethod
    def identity(cls, classes: Ints, dimension: int) -> "SpeakerTransforms":
        count = int(classes.max()) + 1
        features, means = np.tile(np.eye(dimension, dimension + 1), (2, count, 1, 1))
        return cls(classes, features, means, np.ones((count, dimension)), np.zeros((count, dimension)))

    def by_class(self) -> list["SpeakerTransforms"]:
        """Each class's terms alone, for `moved` and `adapted`."""
        return [
            SpeakerTransforms(self.classes[:0], *(part[[k]] for part in self._terms)) for k in range(len(self.means))
        ]

    @classmethod
    def joined(cls, classes: Ints, parts: Sequence["SpeakerTransforms"]) -> "SpeakerTransforms":
        return cls(classes, *map(np.concatenate, zip(*(part._terms for part in parts), strict=True)))

    def moved(self, features: Floats) -> Floats:
        """By the first class's feature transform."""
        return affine(self.features[0].astype(np.float32), features)

    def adapted(self, mixtures: DiagonalMixtures) -> DiagonalMixtures:
        """By the first class's terms for the means and variances."""
        transform, scales, biases = (part[0].astype(np.float32) for part in self._terms[1:])
        return replace(
            mixtures, means=affine(transform, mixtures.means), variances=scales * mixtures.variances + biases
        )

    @property
    def _terms(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.features, self.means, self.scales, self.biases

    def scorer(self, inner: Scorer) -> Scorer:
        """`inner` itself where a transform has nothing to do."""
        identity = np.eye(*self.means.shape[1:])
        if (self.means != identity).any() or (self.scales != 1).any() or self.biases.any():
            inner = self.gaussians(Gaussians.of(inner)).scorer()
        return _Transformed(inner, self.classes, self.features) if (self.features != identity).any() else inner

    def gaussians(self, original: Gaussians) -> Gaussians:
        """The model's half: means and variances."""
        groups = self.classes[owners_of(original.offsets)]
        means = np.empty(original.means.shape, np.float32)
        for rows, transform in zip(members_of(groups), self.means.astype(np.float32), strict=False):
            means[rows] = affine(transform, original.means[rows])
        return replace(original, means=means).widened(self.scales[groups], self.biases[groups])

    def folded(self, original: DiagonalMixtures) -> DiagonalMixtures:
        """Both halves as diagonal Gaussians over untransformed features, which compensation can take."""
        moved, groups = (
            self.gaussians(Gaussians.of(original)).marginals(),
            self.classes[owners_of(original.offsets)],
        )
        means, variances = np.empty((2, *original.means.shape))
        for group, transform in enumerate(self.features):
            rows, inverse = groups == group, np.linalg.inv(transform[:, :-1])
            means[rows] = (moved.means[rows] - transform[:, -1]) @ inverse.T
            variances[rows] = moved.variances[rows] @ (inverse**2).T
        return replace(original, means=means, variances=variances)


class _Transformed:
    def __init__(self, inner: Scorer, classes: Ints, transforms: Floats) -> None:
        self._inner, self._classes, self._transforms = inner, classes, transforms.astype(np.float32)
        self._log_determinants = np.linalg.slogdet(transforms[..., :-1])[1].astype(np.float32)

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        states = np.arange(len(self._classes)) if states is None else states
        groups = self._classes[states]
        parts = [
            self._inner.score(affine(self._transforms[group], features), states[groups == group])
            + self._log_determinants[group]
            for group in np.unique(groups)
        ]
        return np.hstack(parts).take(np.argsort(np.argsort(groups, kind="stable")), axis=1)
