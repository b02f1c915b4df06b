"""Damped second-order steps. Gales, "Model-Based Approaches to Handling Uncertainty", section 7.2."""

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.objective import Objective, moved
from recog.support.arrays import Ints

_CONVERGED = 0.005  # gain in log-likelihood per frame
_ATTEMPTS = 6
_DAMPING = 0.01
_CHANNEL_PRECISION = 5.0


def newton(objective: Objective, environment: Environment, steps: int, free: slice | Ints = slice(None)) -> Environment:
    """Take up to `steps` Levenberg-Marquardt steps in the `free` parameters. None lowers the objective."""
    if not objective.frames:
        return environment
    point, damping, size = objective.at(environment), _DAMPING, len(environment.channel)
    value, step = point.value, np.zeros(2 * size + environment.noise_variance.size)
    # A word or two cannot tell the microphone's colour from their own, so steps lean towards a flat channel.
    caution, colour = np.zeros_like(step), slice(size + 1, 2 * size)
    caution[colour] = _CHANNEL_PRECISION
    for _ in range(steps):
        gradient, curvature = objective.gradient(point), objective.curvature(point) + np.diag(caution)
        gradient[colour] -= _CHANNEL_PRECISION * point.environment.channel[1:]
        # Damping keeps still the directions that the speech does not reveal, such as a masked channel.
        brake = np.diag(0.1 * objective.frames + np.diag(curvature))
        for _ in range(_ATTEMPTS):
            step[free] = np.linalg.solve((curvature + damping * brake)[free][:, free], gradient[free])
            candidate = objective.at(moved(point.environment, step))
            if (gain := candidate.value - value) > 0:
                break
            damping *= 6
        else:
            break
        point, value, damping = candidate, value + gain, max(damping / 3, _DAMPING)
        if gain < _CONVERGED * objective.frames:
            break
    return point.environment
