"""Predictive CMLLR: the clean Gaussians as they are, behind a feature transform fitted to predicted statistics.

Van Dalen and Gales, "A variational perspective on noise-robust speech recognition", section 3.2; and Gales,
"Model-Based Approaches to Handling Uncertainty", section 6.
"""

from collections.abc import Callable

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.cmllr import cmllr_statistics, solve_cmllr
from recog.compensation.environment import Environment
from recog.compensation.forms.class_sums import SWEEPS, TransformsFromSums
from recog.compensation.forms.regression import ClassForm, ClassPrediction, NoiseSource
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_sampler
from recog.compensation.predictors.points import GRAIN, in_grains
from recog.scoring.transformed import ClassedMixtures, TransformedMixtures
from recog.support.arrays import Floats, members_of
from recog.support.errors import log

ClassMoments = Callable[[int], tuple[Floats, Floats]]
"""From a class to the means and the full covariances of the data of its Gaussians."""


def pcmllr(model: Model, settings: SchemeOptions) -> ClassForm:
    """Prepare PCMLLR, whose statistics come from each Gaussian's samples under DPMC, and otherwise from JUD."""
    return _from_samples(model, settings) if settings.predictor == "dpmc" else _from_jud(model, settings)


class ClassTransforms:
    """Fits a CMLLR transform to each base class of a model, given moments for every Gaussian."""

    def __init__(self, model: Model, settings: SchemeOptions) -> None:
        assigned = model.classes.assign(settings.classes)
        self._gaussians = ClassedMixtures.of(model.hmm.mixtures, assigned)
        self._block = settings.block_size(model.front_end)
        self.members = members_of(assigned)

    def fit(
        self, counts: Floats, moments: ClassMoments, start: TransformedMixtures | None = None
    ) -> TransformedMixtures:
        """Fit the transforms to data with these (Gaussians,) counts and moments, from `start` if there is one."""
        clean = self._gaussians.mixtures
        transforms = []
        for group, rows in enumerate(self.members):
            statistics = cmllr_statistics(counts[rows], *moments(group), clean.means[rows], clean.variances[rows])
            previous = None if start is None else np.column_stack([start.matrices[group], start.biases[group]])
            transforms.append(solve_cmllr(statistics, SWEEPS, self._block, previous))
        stacked = np.array(transforms)
        return TransformedMixtures(self._gaussians, stacked[..., :-1], stacked[..., -1])


def _from_jud(model: Model, settings: SchemeOptions) -> ClassForm:
    """Prepare the form whose cost follows the classes alone."""
    classes = ClassPrediction(model, settings, model.hmm.mixtures.means.shape[1])
    gaussians = ClassedMixtures.of(classes.clean, classes.assigned)
    solver = TransformsFromSums(classes, model.hmm.occupancy, settings.block_size(model.front_end))
    return lambda noise: TransformedMixtures(gaussians, *solver.solve(classes.regression(noise)))


def _from_samples(model: Model, settings: SchemeOptions) -> ClassForm:
    """Prepare the form in which a class's samples are shared evenly among its Gaussians."""
    transforms = ClassTransforms(model, settings)
    sampler = make_sampler(model, settings, settings.samples)
    needed = GRAIN * max(map(len, transforms.members))
    if "samples" in settings.asked and settings.samples < needed:
        message = "each Gaussian needs %d samples, so a class gets up to %d, not --samples %d"
        log.warning(message, GRAIN, needed, settings.samples)

    def compensate(noise: NoiseSource) -> TransformedMixtures:
        assert isinstance(noise, Environment)
        draw = sampler.in_environment(noise)

        def moments(group: int) -> tuple[Floats, Floats]:
            rows = transforms.members[group]
            count = in_grains(-(-settings.samples // len(rows)))
            samples = draw(rows, np.full(len(rows), count)).reshape(-1, len(rows), count).swapaxes(0, 1)
            means = samples.mean(axis=2)
            samples -= means[..., None]
            return means, samples @ samples.mT / count

        return transforms.fit(model.hmm.occupancy, moments)

    return compensate
