"""Log-normal parallel model combination, as a scheme of your own: recog decode AUDIO --compensate log_normal_pmc.py

Gales, "Model-Based Approaches to Handling Uncertainty", section 5. The sum of two log-normal powers is
taken to be log-normal, with the sum's mean and covariance. Only the statics change.
"""

import numpy as np

import recog


class LogNormalPmc(recog.CustomScheme):
    """Speech and noise added in the linear spectrum."""

    def compensate(self, means, variances, noise):
        dct, statics = noise.dct, slice(len(noise.channel))
        speech = linear_moments(means[:, statics] + noise.channel, variances[:, statics], dct)
        added = linear_moments(noise.mean[None, statics], noise.variance[None, statics], dct)
        mean, covariance = speech[0] + added[0], speech[1] + added[1]

        log_covariance = np.log1p(covariance / (mean[:, :, None] * mean[:, None, :]))
        means[:, statics] = (np.log(mean) - np.diagonal(log_covariance, axis1=1, axis2=2) / 2) @ dct.T
        variances[:, statics] = np.maximum(((dct @ log_covariance) * dct).sum(axis=2), 1e-3)
        return means, variances


def linear_moments(means, variances, dct):
    """From Gaussian cepstra to the mean and covariance of the mel powers."""
    log_covariance = (dct.T * variances[:, None, :]) @ dct
    mean = np.exp(means @ dct + np.diagonal(log_covariance, axis1=1, axis2=2) / 2)
    return mean, mean[:, :, None] * mean[:, None, :] * np.expm1(log_covariance)
