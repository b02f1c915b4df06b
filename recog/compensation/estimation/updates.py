"""Newton and EM updates of the noise. Gales, "Model-Based Approaches to Handling Uncertainty", section 7.2."""

from typing import Any, Protocol

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.objective import Objective, Point
from recog.support.arrays import Floats, Ints

_CONVERGED = 0.005  # gain in log-likelihood per frame
_ATTEMPTS = 6
_DAMPING = 0.01
_CHANNEL_PRECISION = 5.0


class Differentiable(Protocol):
    """An auxiliary function whose first parameters are the noise mean and the channel."""

    frames: float

    def at(self, environment: Environment) -> Any: ...
    def gradient(self, point: Any) -> Floats: ...
    def curvature(self, point: Any) -> Floats: ...
    def moved(self, environment: Environment, step: Floats) -> Environment: ...


def newton(
    objective: Differentiable, environment: Environment, steps: int, free: slice | Ints = slice(None)
) -> Environment:
    """Take up to `steps` Levenberg-Marquardt steps in the `free` parameters. None lowers the objective."""
    if not objective.frames:
        return environment
    point, damping, size = objective.at(environment), _DAMPING, len(environment.channel)
    value, colour = point.value, np.arange(size + 1, 2 * size)
    for _ in range(steps):
        gradient, curvature = objective.gradient(point), objective.curvature(point)
        # A word or two cannot tell the microphone's colour from their own, so steps lean towards a flat channel.
        gradient[colour] -= _CHANNEL_PRECISION * point.environment.channel[1:]
        curvature[colour, colour] += _CHANNEL_PRECISION
        step = np.zeros_like(gradient)
        # Damping keeps still the directions that the speech does not reveal, such as a masked channel.
        damper = np.diag(0.1 * objective.frames + np.diag(curvature))
        for _ in range(_ATTEMPTS):
            step[free] = np.linalg.solve((curvature + damping * damper)[free][:, free], gradient[free])
            candidate = objective.at(objective.moved(point.environment, step))
            if (gain := candidate.value - value) > 0:
                break
            damping *= 6
        else:
            break
        point, value, damping = candidate, value + gain, max(damping / 3, _DAMPING)
        if gain < _CONVERGED * objective.frames:
            break
    return point.environment


_HALVINGS = 4


def factor_analysis(
    objective: Objective, environment: Environment, steps: int, free: slice = slice(None)
) -> Environment:
    """Expectation-maximisation with fixed Jacobians is not sure to gain, so each step backs off until it does."""
    if not objective.frames:
        return environment
    point = objective.at(environment)
    for _ in range(steps):
        proposal = _proposal(objective, point)
        step = np.zeros_like(proposal)
        for attempt in range(_HALVINGS):
            step[free] = proposal[free] / 2**attempt
            if (candidate := objective.at(objective.moved(point.environment, step))).value > point.value:
                break
        else:
            break
        point = candidate
    return point.environment


def _proposal(objective: Objective, point: Point) -> Floats:
    """E[n | y, m] = μn + Σn Jnᵀ Σy⁻¹ (y − μy), with the covariance Σn − Σn Jnᵀ Σy⁻¹ Jn Σn."""
    model, noisy, prior = objective.model, point.noisy, point.environment.noise_variance
    anchors = np.arange(len(model.means)) if model.classes is None else model.classes
    noise_jacobian, jacobian = noisy.expansion.noise_jacobian[anchors], noisy.expansion.jacobian[anchors]
    shifts = prior * ((point.errors / noisy.variances) @ noise_jacobian)
    second_moments = prior + prior**2 * (
        ((objective.data_variances / noisy.variances - 1) / noisy.variances) @ noise_jacobian**2
    )
    mean_step = (point.counts * shifts).sum(axis=0)[0] / objective.frames
    variances = (point.counts * (second_moments + shifts**2)).sum(axis=0) / objective.frames
    variances[0] -= mean_step**2

    # The channel has no variance to be a factor, so it is the bias that best explains what is left.
    precisions = point.counts[:, 0] / noisy.variances[:, 0]
    rows = jacobian.reshape(-1, len(mean_step))
    normal = rows.T @ (precisions.reshape(-1, 1) * rows) + 0.01 * objective.frames * np.eye(len(mean_step))
    channel_step = np.linalg.solve(
        normal, rows.T @ (precisions * (point.errors[:, 0] - mean_step @ noise_jacobian)).ravel()
    )
    return np.concatenate([mean_step, channel_step, np.log(np.maximum(variances / prior, 0.1)).ravel()])
