"""Diagonal predictive CMLLR, as a scheme of your own: --compensate my_pcmllr.py:classes=16

Gales, "Model-Based Approaches to Handling Uncertainty", section 6.
"""

import numpy as np

import recog


class MyPcmllr(recog.CustomScheme):
    """The clean Gaussians stay as they are, behind a scale and a bias for each class."""

    def __init__(self, classes=16):
        self.classes = classes

    def prepare(self, model):
        owners = model.base_classes(self.classes)
        sums = [clean_sums(model, owners == group) for group in range(owners.max() + 1)]
        counts, weights, centres, spreads = map(np.array, zip(*sums, strict=True))

        def compensate(noise):
            # In each class, y = μy + H (x − μx), give or take a residual.
            joint = model.predict(noise, classes=self.classes)
            slopes = joint.cross_covariances @ np.linalg.inv(joint.clean_covariances)
            residuals = np.einsum("cii->ci", joint.covariances - slopes @ joint.cross_covariances.mT)
            noisy_centres = joint.means + np.vecdot(slopes, centres - joint.clean_means[:, None])

            # Each scale a maximises count × log |a| − ½ α a² + κ a.
            scatter, with_variances = spreads[:, 0], spreads[:, 1]
            alpha = np.einsum("cij,cijk,cik->ci", slopes, with_variances, slopes) + weights * residuals
            kappa = np.einsum("cij,ciij->ci", slopes, scatter)
            root = np.sqrt(kappa**2 + 4 * alpha * counts[:, None])
            scales = (kappa + np.where(kappa > -1e-5 * root, root, -root)) / (2 * alpha)
            biases = np.einsum("cii->ci", centres) - scales * noisy_centres
            matrices = scales[:, :, None] * np.eye(scales.shape[1])
            return recog.Compensated(classes=owners, matrices=matrices, biases=biases)

        return compensate


def clean_sums(model, members):
    """Sum over one class's Gaussians, for each row i of its transform. No noise changes these.

    Return its count; each row's weight, Σ γ / σ²ᵢ; each row's weighted mean; and each row's scatter about that mean,
    first of the Gaussians' means alone, and then with their variances.
    """
    means = model.means[members]
    variances = model.variances[members]
    weights = (model.occupancies[members, None] / variances).T
    centres = weights @ means / weights.sum(axis=1, keepdims=True)
    offsets = means - centres[:, None]
    scatter = (weights[..., None] * offsets).mT @ offsets
    with_variances = scatter + (weights @ variances)[..., None] * np.eye(means.shape[1])
    return model.occupancies[members].sum(), weights.sum(axis=1), centres, (scatter, with_variances)
