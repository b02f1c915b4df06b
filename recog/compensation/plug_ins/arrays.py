"""A noise, and what a scheme makes of the model in it, as plain arrays. Both are public."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.forms.enhancement import EnhancedMixtures
from recog.compensation.options import SchemeOptions
from recog.frontend.dynamics import STREAMS, WINDOW
from recog.scoring.covariances import from_blocks
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.transformed import TransformedMixtures
from recog.support.arrays import Floats, Ints, offsets_of, owners_of
from recog.support.errors import RecogError


@dataclass(frozen=True, eq=False)
class Noise:
    """An additive noise and a channel, in the cepstral domain. A dimension is statics, deltas and delta-deltas.

    Attributes:
        mean: The noise's (dimension,) mean. Its dynamics are zero unless it includes reverberation.
        variance: Its (dimension,) variances.
        channel: The (cepstra,) channel, which adds to the clean statics.
        dct: The (cepstra, filters) matrix from log mel powers to cepstra. Its transpose takes them back.
        gamma: The γ of the mismatch function that goes with these values. Powers add at 1, and magnitudes at 0.5.
        alpha: That function's phase factor, or "random".
        window: The covariance of nine frames of the noise, (cepstra × 9) square, if that is known.
    """

    mean: Floats
    variance: Floats
    channel: Floats
    dct: Floats
    gamma: float = 1.0
    alpha: float | Literal["random"] = 0.0
    window: Floats | None = None


@dataclass(frozen=True, eq=False)
class Compensated:
    """A model in some noise. Gaussian m, of class c, has the density |det A| N(A y + b; mean, variance).

    Whatever is None is as in the clean model, where there is no transform.

    Attributes:
        means: The (Gaussians, dimension) means.
        variances: The (Gaussians, dimension) variances, or (Gaussians, dimension, dimension) covariances.
        classes: The (Gaussians,) class c of each Gaussian. A front-end scheme has none, as each frame chooses its own.
        matrices: Each class's A, (classes, dimension, dimension).
        biases: Each class's b, (classes, dimension).
        weights: The (Gaussians,) weight of each Gaussian in its state's mixture.
        states: The (Gaussians,) tied state of each Gaussian, in ascending order.
    """

    means: Floats | None = None
    variances: Floats | None = None
    classes: Ints | None = None
    matrices: Floats | None = None
    biases: Floats | None = None
    weights: Floats | None = None
    states: Ints | None = None


def noise_of(environment: Environment, dct: Floats, settings: SchemeOptions) -> Noise:
    """Return a copy of an environment's steady noise and channel, which were estimated with these settings."""
    window = None if environment.noise_window is None else environment.noise_window.copy()
    mean = environment.noise_means.flatten()
    variance = environment.noise_variance.flatten()
    return Noise(mean, variance, environment.channel.copy(), dct.copy(), settings.gamma, settings.alpha, window)


def environment_of(noise: Noise, cepstra: int) -> Environment:
    """Check a noise that the user gave, and return it as the package has it."""
    dimension = STREAMS * cepstra
    mean = _checked("the noise's mean", noise.mean, (dimension,)).reshape(STREAMS, cepstra)
    variance = _checked("the noise's variance", noise.variance, (dimension,), positive=True).reshape(STREAMS, cepstra)
    channel = _checked("the channel", noise.channel, (cepstra,))
    window = None
    if noise.window is not None:
        window = _checked("the noise's window", noise.window, (cepstra * WINDOW, cepstra * WINDOW))
        if not _is_positive_definite(window):
            raise RecogError("the noise's window must be a positive definite covariance; correct it, or leave it out")
    return Environment(mean[0], variance, channel, window, mean[1:] if mean[1:].any() else None)


def compensated_of(scorer: Scorer, *, front_end: bool) -> Compensated:
    """Return a copy of what a scheme's scorer holds. Every Gaussian is given, whether or not it has changed."""
    if front_end:
        enhanced = cast(EnhancedMixtures, scorer)
        return _with_gaussians(enhanced.clean, None, from_blocks(enhanced.enhancer.matrices), enhanced.enhancer.biases)
    if isinstance(scorer, TransformedMixtures):
        return _with_gaussians(scorer.mixtures, scorer.classes.copy(), scorer.matrices, scorer.biases)
    return _with_gaussians(scorer)


def scorer_of(compensated: Compensated, clean: DiagonalMixtures) -> Scorer:
    """Check what a plug-in returned for these clean mixtures, and return its scorer."""
    offsets = clean.offsets if compensated.states is None else _offsets(compensated.states, clean.state_count)
    count = int(offsets[-1])
    shape = count, clean.means.shape[1]
    weights = _checked("its weights", _or(compensated.weights, clean.weights), (count,), positive=True)
    means = _checked("its means", _or(compensated.means, clean.means), shape).astype(np.float32)
    spreads = _or(compensated.variances, clean.variances)
    if np.ndim(spreads) == 3:
        covariances = _checked("its covariances", spreads, (*shape, shape[1])).astype(np.float32)[:, None]
        if not _is_positive_definite(covariances):
            raise RecogError("its covariances must be positive definite")
    else:
        covariances = _checked("its variances", spreads, shape, positive=True).astype(np.float32)[..., None, None]
    gaussians = Gaussians(offsets, weights, means, covariances)
    if compensated.matrices is None and compensated.biases is None:
        return gaussians.scorer()
    return _behind_transforms(gaussians, compensated)


def _behind_transforms(gaussians: Gaussians, compensated: Compensated) -> Scorer:
    count, dimension = gaussians.means.shape
    classes = np.asarray(compensated.classes)
    if classes.shape != (count,) or classes.dtype.kind not in "iu" or classes.min() < 0:
        raise RecogError(f"its transforms need `classes`, of shape {(count,)}, which are whole numbers from 0")
    class_count = int(classes.max()) + 1
    identities = np.tile(np.eye(dimension), (class_count, 1, 1))
    matrices = _checked("its matrices", _or(compensated.matrices, identities), identities.shape)
    biases = _checked("its biases", _or(compensated.biases, np.zeros(identities.shape[:2])), identities.shape[:2])
    if not np.linalg.slogdet(matrices).sign.all():
        raise RecogError("its matrices must be invertible")
    if gaussians.covariances.shape[-1] == 1:
        return TransformedMixtures.of(gaussians.marginals(), classes.astype(np.int64), matrices, biases)
    # No kernel takes full covariances behind a transform, so the Gaussians are moved to the features instead.
    inverses = np.linalg.inv(matrices)[classes]
    means = np.matvec(inverses, gaussians.means - biases[classes])
    covariances = inverses @ gaussians.covariances[:, 0] @ inverses.mT
    return Gaussians(gaussians.offsets, gaussians.weights, means, covariances[:, None].astype(np.float32)).scorer()


def _with_gaussians(
    scorer: Scorer, classes: Ints | None = None, matrices: Floats | None = None, biases: Floats | None = None
) -> Compensated:
    gaussians = Gaussians.of(scorer)
    is_diagonal = gaussians.covariances.shape[-1] == 1
    variances = gaussians.marginals().variances if is_diagonal else from_blocks(gaussians.covariances)
    return Compensated(
        means=gaussians.means.astype(np.float64),
        variances=variances.astype(np.float64),
        classes=classes,
        matrices=None if matrices is None else matrices.astype(np.float64),
        biases=None if biases is None else biases.astype(np.float64),
        weights=gaussians.weights.astype(np.float64),
        states=owners_of(gaussians.offsets),
    )


def _offsets(states: Ints, state_count: int) -> Ints:
    states = np.asarray(states)
    is_in_order = states.ndim == 1 and states.dtype.kind in "iu" and (np.diff(states) >= 0).all()
    if not is_in_order or not np.array_equal(np.unique(states), np.arange(state_count)):
        raise RecogError(f"its states must be in ascending order, and include each one from 0 to {state_count - 1}")
    return offsets_of(np.bincount(states))


def _or(given: Floats | None, default: Floats) -> Floats:
    return default if given is None else given


def _checked(name: str, values: Floats, shape: tuple[int, ...], *, positive: bool = False) -> Floats:
    """Return the values as a float64 array, if they have this shape and are finite even in single precision."""
    with suppress(TypeError, ValueError):
        array = np.array(values, np.float64)
        least = np.finfo(np.float32).tiny if positive else -np.finfo(np.float32).max
        if array.shape == shape and ((least <= array) & (array <= np.finfo(np.float32).max)).all():
            return array
    raise RecogError(f"{name} must be {'positive' if positive else 'finite'} numbers, of shape {shape}")


def _is_positive_definite(matrices: Floats) -> bool:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True
