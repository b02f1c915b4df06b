"""Newton and EM updates of the noise. Gales, "Model-Based Approaches to Handling Uncertainty", section 7.2."""

from typing import Any, Protocol

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.objective import Objective, ParameterLayout, Point
from recog.support.arrays import Floats, Ints

_CONVERGED = 0.005  # gain in log-likelihood per frame
_ATTEMPTS = 6  # at a Newton step, each with more damping
_DAMPING = 0.01  # at the start, and at the least
_CHANNEL_PRECISION = 5.0  # of the prior that the channel is flat
_HALVINGS = 4  # the number of lengths at which an EM step is tried


class Differentiable(Protocol):
    """An auxiliary function, whose parameters are in the order of `ParameterLayout`."""

    frames: float

    def at(self, environment: Environment) -> Any:
        """Return the point for an environment, which has that `environment` and the function's `value`."""
        ...

    def gradient(self, point: Any) -> Floats:
        """Return the (parameters,) gradient at a point."""
        ...

    def curvature(self, point: Any) -> Floats:
        """Return a positive approximation to the negated Hessian at a point, (parameters, parameters)."""
        ...

    def moved(self, environment: Environment, step: Floats) -> Environment:
        """Return the environment after a (parameters,) step."""
        ...


def newton(
    objective: Differentiable, environment: Environment, steps: int, free: slice | Ints = slice(None)
) -> Environment:
    """Take up to `steps` Levenberg-Marquardt steps in the `free` parameters. None lowers the objective."""
    if not objective.frames:
        return environment
    point = objective.at(environment)
    value = point.value
    damping = _DAMPING
    colour = np.r_[ParameterLayout(len(environment.channel)).channel][1:]  # all of the channel but its level
    for _ in range(steps):
        gradient = objective.gradient(point)
        curvature = objective.curvature(point)
        # A word or two cannot tell the microphone's colour from their own, so steps lean towards a flat channel.
        gradient[colour] -= _CHANNEL_PRECISION * point.environment.channel[1:]
        curvature[colour, colour] += _CHANNEL_PRECISION
        step = np.zeros_like(gradient)
        # Damping keeps still the directions that the speech does not reveal, such as a masked channel.
        damper = np.diag(0.1 * objective.frames + np.diag(curvature))
        for _ in range(_ATTEMPTS):
            damped = curvature + damping * damper
            step[free] = np.linalg.solve(damped[free][:, free], gradient[free])
            candidate = objective.at(objective.moved(point.environment, step))
            gain = candidate.value - value
            if gain > 0:
                break
            damping *= 6
        else:
            break
        point = candidate
        value += gain
        damping = max(damping / 3, _DAMPING)
        if gain < _CONVERGED * objective.frames:
            break
    return point.environment


def factor_analysis(
    objective: Objective, environment: Environment, steps: int, free: slice = slice(None)
) -> Environment:
    """Take up to `steps` steps of expectation-maximisation in the `free` parameters, with the noise as a factor.

    With fixed Jacobians a step is not sure to gain, so each backs off until it does.
    """
    if not objective.frames:
        return environment
    point = objective.at(environment)
    for _ in range(steps):
        proposal = _proposal(objective, point)
        step = np.zeros_like(proposal)
        for attempt in range(_HALVINGS):
            step[free] = proposal[free] / 2**attempt
            candidate = objective.at(objective.moved(point.environment, step))
            if candidate.value > point.value:
                break
        else:
            break
        point = candidate
    return point.environment


def _proposal(objective: Objective, point: Point) -> Floats:
    """Return the (parameters,) step that one round of EM proposes.

    The noise's posterior has the mean μn + Σn Jnᵀ Σy⁻¹ (y − μy), and the covariance Σn − Σn Jnᵀ Σy⁻¹ Jn Σn.
    """
    model = objective.model
    noisy = point.noisy
    prior = point.environment.noise_variance
    cepstra = prior.shape[1]
    anchors = np.arange(len(model.means)) if model.classes is None else model.classes
    noise_jacobian = noisy.expansion.noise_jacobian[anchors]
    jacobian = noisy.expansion.jacobian[anchors]

    # The mean and the variance of n − μn, over each Gaussian's frames.
    shifts = prior * ((point.errors / noisy.variances) @ noise_jacobian)
    excess = (objective.data_variances / noisy.variances - 1) / noisy.variances
    spreads = prior + prior**2 * (excess @ noise_jacobian**2)

    mean_step = (point.counts * shifts).sum(axis=0)[0] / objective.frames
    variances = (point.counts * (spreads + shifts**2)).sum(axis=0) / objective.frames
    variances[0] -= mean_step**2
    log_variance_step = np.log(np.maximum(variances / prior, 0.1))

    # The channel has no variance to be a factor, so it is the bias that best explains what is left.
    residuals = point.errors[:, 0] - mean_step @ noise_jacobian
    precisions = point.counts[:, 0] / noisy.variances[:, 0]
    rows = jacobian.reshape(-1, cepstra)
    normal = rows.T @ (precisions.reshape(-1, 1) * rows) + 0.01 * objective.frames * np.eye(cepstra)
    channel_step = np.linalg.solve(normal, rows.T @ (precisions * residuals).ravel())
    return np.concatenate([mean_step, channel_step, log_variance_step.ravel()])
