"""A model's Gaussians as plain arrays, with the built-in predictors. Both classes are public."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.compensation.options import SchemeOptions
from recog.compensation.plug_ins.arrays import Noise, environment_of
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.predictor import Predictor, predict_joint
from recog.support.arrays import Floats, Ints, owners_of
from recog.support.errors import RecogError, one_of
from recog.support.files import PathName


@dataclass(frozen=True, eq=False)
class Prediction:
    """The joint Gaussian of clean speech x and noisy speech y, for each of n classes or Gaussians.

    Attributes:
        clean_means: The (n, dimension) μx.
        means: The (n, dimension) μy.
        clean_covariances: The (n, dimension, dimension) Σx.
        covariances: The (n, dimension, dimension) Σy.
        cross_covariances: The (n, dimension, dimension) Σyx.
    """

    clean_means: Floats
    means: Floats
    clean_covariances: Floats
    covariances: Floats
    cross_covariances: Floats


class CleanModel:
    """The Gaussians that every scheme starts from. The arrays are copies, so changing one changes no model.

    Attributes:
        weights: The (Gaussians,) weight of each Gaussian in its state's mixture.
        means: The (Gaussians, dimension) means: statics, then deltas, then delta-deltas.
        variances: The (Gaussians, dimension) variances.
        states: The (Gaussians,) tied state of each Gaussian, in ascending order.
        occupancies: The (Gaussians,) training frames of each Gaussian.
        phones: The name of each tied state's phone, or its word in a whole-word model.
        dct: The (cepstra, filters) matrix from log mel powers to cepstra.
    """

    weights: Floats
    means: Floats
    variances: Floats
    states: Ints
    occupancies: Floats
    phones: tuple[str, ...]
    dct: Floats

    def __init__(self, model: Model | PathName | None = None) -> None:
        """Take the arrays of a model or its file, or by default of the shipped one."""
        self._model = find_model(model)
        hmm = self._model.hmm
        self.weights = hmm.mixtures.weights.astype(np.float64)
        self.means = hmm.mixtures.means.astype(np.float64)
        self.variances = hmm.mixtures.variances.astype(np.float64)
        self.states = owners_of(hmm.mixtures.offsets)
        self.occupancies = hmm.occupancy.astype(np.float64)
        self.phones = tuple(self._model.phone_labels[phone] for phone in hmm.tree.state_phones)
        self.dct = self._model.front_end.dct.copy()
        self._predictors: dict[SchemeOptions, Predictor] = {}

    def base_classes(self, count: int) -> Ints:
        """Return the (Gaussians,) class of each Gaussian, among `count` classes, or one each if that is fewer."""
        return self._model.classes.assign(SchemeOptions(classes=count).classes)

    def windows(self) -> tuple[Floats, Floats]:
        """Return the extended statistics, which describe each cepstrum over the nine frames behind its dynamics.

        The means are (Gaussians, cepstra, 9), and the covariances are (Gaussians, cepstra, 9, 9).
        """
        windows = self._model.windows
        return windows.means.astype(np.float64), windows.covariances.astype(np.float64)

    def predict(
        self,
        noise: Noise,
        *,
        classes: int | None = None,
        predictor: Literal["vts", "evts", "unscented", "dpmc"] = "vts",
        samples: int = 1024,
        seed: int = 0,
    ) -> Prediction:
        """Predict how a noise corrupts each of so many `base_classes`, or by default each Gaussian.

        The mismatch function is the noise's own. `samples` and `seed` are for "dpmc".
        """
        one_of("predictor", predictor, ("vts", "evts", "unscented", "dpmc"))
        shape: dict[str, Any] = {} if classes is None else {"classes": classes, "asked": frozenset({"classes"})}
        settings = SchemeOptions(noise.gamma, noise.alpha, predictor=predictor, samples=samples, seed=seed, **shape)
        if settings.alpha != 0 and settings.gamma != 1:
            raise RecogError("the noise has a phase factor, which needs γ = 1; change its gamma or its alpha")
        if settings not in self._predictors:
            self._predictors[settings] = make_predictor(self._model, settings, per_class=classes is not None)
        joint = predict_joint(self._predictors[settings], environment_of(noise, len(self.dct)), self.means.shape[1])
        covariances = joint.clean_covariances[:, 0], joint.covariances[:, 0], joint.cross[:, 0]
        return Prediction(joint.clean_means.astype(np.float64), joint.means, *covariances)
