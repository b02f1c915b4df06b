"""A speaker's transforms, and the scorer that they make of any other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.support.arrays import Floats, Ints, members_of, owners_of


def affine(transform: Floats, rows: Floats) -> Floats:
    """Return A x + b for each row x of (n, dimension) `rows`. The transform is [A b]."""
    return rows @ transform[:, :-1].T + transform[:, -1]


@dataclass(frozen=True, eq=False)
class SpeakerTransforms:
    """The terms of p(y | m) = |det A| N(A y + b; W μm + w, s Σm + Σb), for each regression class.

    A class is a set of whole states, so the feature transforms can sit in front of any scorer.

    classes: (states,) the class of each state.
    features: (classes, dimension, dimension + 1) [A b].
    means: (classes, dimension, dimension + 1) [W w].
    scales: (classes, dimension) s.
    biases: (classes, dimension) the diagonal of Σb.
    """

    classes: Ints
    features: Floats
    means: Floats
    scales: Floats
    biases: Floats

    @classmethod
    def identity(cls, classes: Ints, dimension: int) -> "SpeakerTransforms":
        """Return transforms that change nothing, for the states' (states,) classes."""
        count = int(classes.max()) + 1
        features, means = np.tile(np.eye(dimension, dimension + 1), (2, count, 1, 1))
        return cls(classes, features, means, np.ones((count, dimension)), np.zeros((count, dimension)))

    def by_class(self) -> list["SpeakerTransforms"]:
        """Return each class's terms alone, for `moved` and `adapted`."""
        no_states = self.classes[:0]
        return [
            SpeakerTransforms(no_states, self.features[[k]], self.means[[k]], self.scales[[k]], self.biases[[k]])
            for k in range(len(self.means))
        ]

    @classmethod
    def joined(cls, classes: Ints, parts: Sequence["SpeakerTransforms"]) -> "SpeakerTransforms":
        """Put together the transforms that `by_class` took apart."""
        return cls(
            classes,
            features=np.concatenate([part.features for part in parts]),
            means=np.concatenate([part.means for part in parts]),
            scales=np.concatenate([part.scales for part in parts]),
            biases=np.concatenate([part.biases for part in parts]),
        )

    def moved(self, features: Floats) -> Floats:
        """Return A y + b for (frames, dimension) features, with the first class's transform."""
        return affine(self.features[0].astype(np.float32), features)

    def adapted(self, mixtures: DiagonalMixtures) -> DiagonalMixtures:
        """Return the mixtures with the first class's terms applied to their means and variances."""
        means = affine(self.means[0].astype(np.float32), mixtures.means)
        variances = self.scales[0].astype(np.float32) * mixtures.variances + self.biases[0].astype(np.float32)
        return replace(mixtures, means=means, variances=variances)

    def scorer(self, inner: Scorer) -> Scorer:
        """Return the scorer `inner` adapted to the speaker. It is `inner` itself if the transforms change nothing."""
        identity = np.eye(*self.means.shape[1:])
        changes_gaussians = (self.means != identity).any() or (self.scales != 1).any() or self.biases.any()
        if changes_gaussians:
            inner = self.gaussians(Gaussians.of(inner)).scorer()
        if (self.features != identity).any():
            return _Transformed(inner, self.classes, self.features)
        return inner

    def gaussians(self, original: Gaussians) -> Gaussians:
        """Return the Gaussians with their means and variances adapted. The feature transforms play no part."""
        groups = self.classes[owners_of(original.offsets)]
        means = np.empty(original.means.shape, np.float32)
        for rows, transform in zip(members_of(groups), self.means.astype(np.float32), strict=False):
            means[rows] = affine(transform, original.means[rows])
        return replace(original, means=means).widened(self.scales[groups], self.biases[groups])

    def folded(self, original: DiagonalMixtures) -> DiagonalMixtures:
        """Return all the terms folded into diagonal Gaussians over untransformed features, for compensation to take."""
        adapted = self.gaussians(Gaussians.of(original)).marginals()
        groups = self.classes[owners_of(original.offsets)]
        means, variances = np.empty((2, *original.means.shape))
        for group, transform in enumerate(self.features):
            rows = groups == group
            inverse = np.linalg.inv(transform[:, :-1])
            means[rows] = (adapted.means[rows] - transform[:, -1]) @ inverse.T
            variances[rows] = adapted.variances[rows] @ (inverse**2).T
        return replace(original, means=means, variances=variances)


class _Transformed:
    """A scorer that sees the features through the [A b] of each state's class."""

    def __init__(self, inner: Scorer, classes: Ints, transforms: Floats) -> None:
        self._inner = inner
        self._classes = classes
        self._transforms = transforms.astype(np.float32)
        self._log_determinants = np.linalg.slogdet(transforms[..., :-1]).logabsdet.astype(np.float32)

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log-likelihoods, each with the log|det A| of its state's class."""
        states = np.arange(len(self._classes)) if states is None else states
        groups = self._classes[states]
        parts = []
        for group in np.unique(groups):
            transformed = affine(self._transforms[group], features)
            scores = self._inner.score(transformed, states[groups == group])
            parts.append(scores + self._log_determinants[group])
        # The parts' columns are sorted by class. Put them back in the order of `states`.
        by_class = np.argsort(groups, kind="stable")
        return np.hstack(parts).take(np.argsort(by_class), axis=1)
