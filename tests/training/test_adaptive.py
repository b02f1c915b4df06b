"""Adaptive training on frames drawn from a planted model, through the passes that real training takes."""

from dataclasses import replace

import numpy as np
import pytest
from builders import DCT, environment_at, random_model, sample_frames

from recog.acoustic.sat import SatModel
from recog.adaptation.transforms import affine
from recog.compensation.estimation.objective import Objective
from recog.scoring.statistics import Moments
from recog.training import normalising
from recog.training.alignments import Speech
from recog.training.canonical import Gradients, Steps
from recog.training.conditions import Canonical, Condition
from recog.training.schedule import normalising_plan

PLANTED = random_model(phones=20, largest=1).hmm
TRUTH = PLANTED.mixtures
DEVIATIONS = np.sqrt(TRUTH.variances)


def pooled_start(speakers):
    features, states = map(np.concatenate, zip(*speakers, strict=True))
    moments = Moments.gather(features, TRUTH.posteriors(features, states), len(TRUTH.weights))
    return replace(PLANTED, mixtures=replace(TRUTH, means=moments.means, variances=moments.variances))


def objectives(canonical, conditions, speakers):
    for condition, (features, states) in zip(conditions, speakers, strict=True):
        moments = Moments.gather(features, canonical.posteriors(condition, features, states), len(TRUTH.weights))
        objective = Objective(canonical.estimator.model, moments)
        yield objective, objective.at(condition.environment)


@pytest.mark.parametrize("kind", ["vts", "jud"])
def test_noise_adaptive_training_recovers_the_model_up_to_a_channel(kind):
    rng, kinds = np.random.default_rng(0), frozenset({kind})
    environments = [environment_at(snr, channel=1, seed=i) for i, snr in enumerate([60, 60, 20, 15, 10, 5, 5, 0])]
    truth = Canonical(PLANTED, DCT, kinds)
    speakers = [sample_frames(rng, truth.mixtures(Condition(environment)), 6000) for environment in environments]
    hmm, conditions, errors = pooled_start(speakers), [Condition()] * len(speakers), []
    for _ in range(25):
        gaps = hmm.mixtures.means - TRUTH.means
        gaps[:, :13] -= gaps[:, :13].mean(axis=0)
        errors.append(
            (
                np.abs(gaps / DEVIATIONS).mean(),
                np.abs(np.log(hmm.mixtures.variances / TRUTH.variances)).mean(),
            )
        )
        canonical = Canonical(hmm, DCT, kinds)
        conditions = [
            canonical.improved(condition, *speech) for condition, speech in zip(conditions, speakers, strict=True)
        ]
        slopes, fits = (
            Gradients.zeros(canonical.estimator.model.means.shape),
            list(objectives(canonical, conditions, speakers)),
        )
        for fit in fits:
            slopes.add(*fit)
        steps = Steps.propose(canonical.estimator.model, slopes, hmm.mixtures.variances, 1.0, np.full(39, 1e-8))
        means, variances = steps.best(sum(steps.values(*fit) for fit in fits))
        hmm = replace(hmm, mixtures=replace(hmm.mixtures, means=means, variances=variances))
        if kind == "vts":
            after = objectives(Canonical(hmm, DCT, kinds), conditions, speakers)
            assert sum(point.value for _, point in after) >= sum(point.value for _, point in fits) - 1
    assert max(errors[-1]) < 0.15 < min(errors[0]) / 3


class PlantedAlignment:
    """Stands in for a shard and for its stored alignment."""

    rows = None

    def __init__(self, speakers, conditions):
        self.speakers, self.conditions = speakers, conditions

    def __call__(self, rows, conditions):
        self.conditions = conditions
        return self

    def load(self, *_):
        return self

    save = load

    def speeches(self, *_):
        return [Speech(i, self.conditions[i], None, x, None, states) for i, (x, states) in enumerate(self.speakers)]


def test_speaker_adaptive_training_recovers_the_model_up_to_an_affine_map(monkeypatch):
    rng, speakers = np.random.default_rng(0), []
    spread, centre = TRUTH.means.std(axis=0), TRUTH.means.mean(axis=0)
    for _ in range(6):
        features, states = sample_frames(rng, TRUTH, 6000)
        matrix = np.eye(39) + 0.03 * rng.normal(size=(39, 39)) * spread[:, None] / spread
        speakers.append((((features - centre) @ matrix.T + centre).astype(np.float32), states))
    hmm = pooled_start(speakers)
    start, normalised = np.log(hmm.mixtures.variances / TRUTH.variances).mean(), SatModel.start(hmm)
    stored, fits = PlantedAlignment(speakers, [Condition()] * len(speakers)), []
    monkeypatch.setattr(normalising, "Shard", stored)
    monkeypatch.setattr(normalising, "Alignment", stored)
    for step in normalising_plan(len(TRUTH.weights), len(TRUTH.weights)):
        statistics = normalising.gather_normalised(
            None, hmm=hmm, normalised=normalised, vts=Canonical(hmm, DCT).vts, step=step, alignment=1, previous=0
        )
        normalised = normalising.update_normalised(hmm, normalised, statistics, step, rng)
        fits.append(statistics.log_likelihood / 36000)
    assert np.diff(fits).min() > -1e-3
    found = normalised.mixtures
    extended = np.column_stack([TRUTH.means, np.ones(len(TRUTH.means))])
    transform = np.linalg.lstsq(extended, found.means)[0].T
    assert np.abs((affine(transform, TRUTH.means) - found.means) / np.sqrt(found.variances)).mean() < 0.05
    scale = 2 * np.linalg.slogdet(transform[:, :-1])[1] / 39
    assert abs(np.log(found.variances / TRUTH.variances).mean() - scale) < 0.1 < start / 3
