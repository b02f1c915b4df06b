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
    """For each Gaussian and stream: the gradient and Fisher information of the means and the log variances."""

    by_mean: Floats
    mean_curvature: Floats
    by_log_variance: Floats
    variance_curvature: Floats

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "Gradients":
        return cls(np.zeros(shape), np.zeros((*shape, shape[-1]), np.float32), np.zeros(shape), np.zeros(shape))

    def __add__(self, other: "Gradients") -> "Gradients":
        return Gradients(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def add(self, rows: Ints, objective: Objective, environment: Environment) -> None:
        """`rows` are the numbers of the objective's Gaussians."""
        point = objective.at(environment)
        clean, noisy = objective.model.variances, point.noisy.variances
        jacobian = objective.model.jacobians(point.noisy.expansion)
        squares = jacobian**2
        self.by_mean[rows] += point.by_mean @ jacobian
        self.mean_curvature[rows] += (jacobian[:, None] * (point.counts / noisy)[:, :, None]) @ jacobian[:, None]
        self.by_log_variance[rows] += clean * (point.by_variance @ squares)
        # Row sums of the Fisher matrix bound it from above, so its off-diagonal terms cannot cause an overshoot.
        self.variance_curvature[rows] += clean * ((0.5 * point.counts * (clean @ squares) / noisy**2) @ squares)


@dataclass(frozen=True)
class Steps:
    """Candidates for every Gaussian, (lengths, Gaussians, streams, cepstra). The first is no step."""

    means: Floats
    variances: Floats
    penalties: Floats
    """Of the prior on the variances, (lengths, Gaussians)."""

    @classmethod
    def propose(
        cls, model: Linearisation, gradients: Gradients, typical: Floats, prior_frames: float, floor: Floats
    ) -> "Steps":
        """As in plain training, the variances are drawn towards `typical`, and kept above `floor`."""
        means, variances = model.means, model.variances
        typical, floor = typical.reshape(variances.shape), floor.reshape(variances.shape[1:])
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
        """Add one speaker's part of each candidate's objective."""
        for length, own in enumerate(values):
            model = objective.model.with_gaussians(self.means[length, rows], self.variances[length, rows])
            own[rows] += objective.at(environment, model).terms

    def best(self, values: Floats) -> tuple[Floats, Floats]:
        """The means and variances, (Gaussians, dimension), given the values summed over all speakers."""
        chosen = np.argmax(values - self.penalties, axis=0), np.arange(values.shape[1])
        return self.means[chosen].reshape(values.shape[1], -1), self.variances[chosen].reshape(values.shape[1], -1)
