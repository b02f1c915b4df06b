"""Diagonal joint uncertainty decoding, as a scheme of your own: --compensate my_jud.py:classes=16

Liao and Gales, "Issues with Uncertainty Decoding for Noise Robust Speech Recognition".
"""

import numpy as np

import recog


class MyJud(recog.CustomScheme):
    """Each Gaussian follows the regression of noisy on clean speech in its class."""

    def __init__(self, classes=256, floor=0.05):
        self.classes = classes
        self.floor = floor  # under the correlation of the two

    def prepare(self, model):
        owners = model.base_classes(self.classes)

        def compensate(noise):
            joint = model.predict(noise, classes=self.classes)
            clean = np.einsum("cii->ci", joint.clean_covariances)
            noisy = np.einsum("cii->ci", joint.covariances)
            cross = np.einsum("cii->ci", joint.cross_covariances)
            slopes = np.maximum(cross / clean, self.floor * np.sqrt(noisy / clean))[owners]
            means = joint.means[owners] + slopes * (model.means - joint.clean_means[owners])
            variances = noisy[owners] + slopes**2 * (model.variances - clean[owners])
            return recog.Compensated(means, variances)

        return compensate
