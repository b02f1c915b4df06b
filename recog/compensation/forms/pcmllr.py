"""Predictive CMLLR: the clean Gaussians as they are, behind a feature transform fitted to predicted statistics.

Van Dalen and Gales, "A variational perspective on noise-robust speech recognition", section 3.2.
"""

from collections.abc import Callable

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.cmllr import cmllr_statistics, solve_cmllr
from recog.compensation.environment import Environment
from recog.compensation.forms.jud import ClassForm, ClassPrediction
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_sampler
from recog.compensation.predictors.points import GRAIN, in_grains
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.transformed import TransformedMixtures
from recog.support.arrays import Floats, Ints, members_of
from recog.support.errors import log

_SWEEPS = 8

ClassMoments = Callable[[int], tuple[Floats, Floats]]
"""From a class to the means and full covariances of the data of its Gaussians."""
_Source = Callable[[Environment | StereoStatistics], ClassMoments]


class ClassTransforms:
    """Fits a CMLLR transform to each base class of a model."""

    def __init__(self, model: Model, settings: SchemeOptions) -> None:
        self.clean, self.assigned = model.hmm.mixtures, model.classes.assign(settings.classes)
        self.members, self._block = members_of(self.assigned), settings.block_size(model.front_end)

    def fit(
        self, counts: Floats, moments: ClassMoments, start: TransformedMixtures | None = None
    ) -> TransformedMixtures:
        transforms = []
        for group, rows in enumerate(self.members):
            statistics = cmllr_statistics(
                counts[rows], *moments(group), self.clean.means[rows], self.clean.variances[rows]
            )
            previous = None if start is None else np.column_stack([start.matrices[group], start.biases[group]])
            transforms.append(solve_cmllr(statistics, _SWEEPS, self._block, previous))
        stacked = np.array(transforms)
        return TransformedMixtures(self.clean, self.assigned, stacked[..., :-1], stacked[..., -1])


def pcmllr(model: Model, settings: SchemeOptions) -> ClassForm:
    transforms, counts = ClassTransforms(model, settings), model.hmm.occupancy
    moments = (_from_samples if settings.predictor == "dpmc" else _from_jud)(model, settings, transforms.members)
    return lambda noise: transforms.fit(counts, moments(noise))


def _from_samples(model: Model, settings: SchemeOptions, members: list[Ints]) -> _Source:
    """A class's samples are shared evenly among its Gaussians."""
    sampler = make_sampler(model, settings, settings.samples)
    if "samples" in settings.asked and settings.samples < (least := GRAIN * max(map(len, members))):
        log.warning(
            "each Gaussian needs %d samples, so a class gets up to %d, not --samples %d", GRAIN, least, settings.samples
        )

    def in_noise(noise: Environment | StereoStatistics) -> ClassMoments:
        assert isinstance(noise, Environment)
        draw = sampler.in_environment(noise)

        def moments(group: int) -> tuple[Floats, Floats]:
            rows = members[group]
            count = in_grains(-(-settings.samples // len(rows)))
            samples = draw(rows, np.full(len(rows), count)).reshape(-1, len(rows), count).swapaxes(0, 1)
            means = samples.mean(axis=2)
            samples -= means[..., None]
            return means, samples @ samples.swapaxes(1, 2) / count

        return moments

    return in_noise


def _from_jud(model: Model, settings: SchemeOptions, members: list[Ints]) -> _Source:
    classes = ClassPrediction(model, settings, model.hmm.mixtures.means.shape[1])
    means, variances = classes.clean.means, classes.clean.variances

    def in_noise(noise: Environment | StereoStatistics) -> ClassMoments:
        regression = classes.regression(noise)
        return lambda group: (
            regression.means(group, means[members[group]]),
            regression.covariances(group, variances[members[group]]),
        )

    return in_noise
