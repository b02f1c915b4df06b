"""Second-order updates of the canonical Gaussians, from speech that each speaker's noise has masked differently.

Gales, "Model-Based Approaches to Handling Uncertainty", section 7.2. The Jacobians are held fixed in
the derivatives, so each Gaussian's step is then tried at several lengths on the true objective.
"""

from dataclasses import dataclass

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.objective import Objective
from recog.compensation.linearisation import Linearisation
from recog.support.arrays import Floats, Ints

_STEP_LENGTHS = (0.0, 1.0, 0.3)
_DAMPING_FRAMES = 2.0  # holds still a Gaussian that noise has hidden
_LARGEST_LOG_GROWTH = 1.0


@dataclass(frozen=True)
class Gradients:
    """The gradient and the Fisher information of each canonical Gaussian's means and log variances.

    by_mean, by_log_variance: (Gaussians, streams, cepstra) the gradients.
    mean_curvature: (Gaussians, streams, cepstra, cepstra).
    variance_curvature: (Gaussians, streams, cepstra) a diagonal that bounds it.
    """

    by_mean: Floats
    mean_curvature: Floats
    by_log_variance: Floats
    variance_curvature: Floats

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "Gradients":
        """Return the gradients of no speech, for a shape of (Gaussians, streams, cepstra)."""
        return cls(np.zeros(shape), np.zeros((*shape, shape[-1]), np.float32), np.zeros(shape), np.zeros(shape))

    def __add__(self, other: "Gradients") -> "Gradients":
        return Gradients(
            self.by_mean + other.by_mean,
            self.mean_curvature + other.mean_curvature,
            self.by_log_variance + other.by_log_variance,
            self.variance_curvature + other.variance_curvature,
        )

    def add(self, rows: Ints, objective: Objective, environment: Environment) -> None:
        """Add, in place, the speech of one environment. `rows` are the numbers of the objective's Gaussians."""
        point = objective.at(environment)
        clean = objective.model.variances
        noisy = point.noisy.variances
        jacobian = objective.model.jacobians(point.noisy.expansion)
        squares = jacobian**2
        self.by_mean[rows] += point.by_mean @ jacobian
        precisions = point.counts / noisy
        self.mean_curvature[rows] += (jacobian[:, None] * precisions[:, :, None]) @ jacobian[:, None]
        self.by_log_variance[rows] += clean * (point.by_variance @ squares)
        # Row sums of the Fisher matrix bound it from above, so its off-diagonal terms cannot cause an overshoot.
        weights = 0.5 * point.counts * (clean @ squares) / noisy**2
        self.variance_curvature[rows] += clean * (weights @ squares)


@dataclass(frozen=True)
class Steps:
    """Candidates for every Gaussian, with one for each length of step. The first is no step.

    means, variances: (lengths, Gaussians, streams, cepstra).
    penalties: (lengths, Gaussians) what the prior on the variances charges for each.
    """

    means: Floats
    variances: Floats
    penalties: Floats

    @classmethod
    def propose(
        cls, model: Linearisation, gradients: Gradients, typical: Floats, prior_frames: float, floor: Floats
    ) -> "Steps":
        """Return the candidates along each Gaussian's Newton step.

        As in plain training, the variances are drawn towards `typical`, (Gaussians, dimension), and kept above
        `floor`, (dimension,).
        """
        means = model.means
        variances = model.variances
        typical = typical.reshape(variances.shape)
        floor = floor.reshape(variances.shape[1:])
        damper = (_DAMPING_FRAMES / variances)[..., None] * np.eye(means.shape[2])
        shift = np.linalg.solve(gradients.mean_curvature + damper, gradients.by_mean[..., None])[..., 0]
        gradient = gradients.by_log_variance + 0.5 * prior_frames * (typical / variances - 1)
        # The logarithm makes the step exact for a Gaussian that no noise touches.
        ratio = np.maximum(1 + gradient / (gradients.variance_curvature + 0.5 * prior_frames), 1e-3)
        growth = np.clip(np.log(ratio), -_LARGEST_LOG_GROWTH, _LARGEST_LOG_GROWTH)
        lengths = np.array(_STEP_LENGTHS)[:, None, None, None]
        candidates = np.maximum(variances * np.exp(lengths * growth), np.minimum(floor, variances))
        penalties = 0.5 * prior_frames * (np.log(candidates) + typical / candidates).sum(axis=(2, 3))
        return cls((means + lengths * shift).astype(np.float32), candidates.astype(np.float32), penalties)

    def add_values(self, values: Floats, rows: Ints, objective: Objective, environment: Environment) -> None:
        """Add one speaker's part of each candidate's objective to the (lengths, Gaussians) `values`.

        `rows` are the numbers of the objective's Gaussians.
        """
        for length in range(len(values)):
            model = objective.model.with_gaussians(self.means[length, rows], self.variances[length, rows])
            values[length, rows] += objective.at(environment, model).terms

    def best(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the best means and variances, (Gaussians, dimension), given the values summed over all speakers."""
        count = values.shape[1]
        chosen = np.argmax(values - self.penalties, axis=0), np.arange(count)
        return self.means[chosen].reshape(count, -1), self.variances[chosen].reshape(count, -1)
