"""Schemes that users write: the public classes, and finding one by its name."""

import inspect
import os
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.scheme import Compensator, Scheme
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.support.arrays import Floats
from recog.support.cache import digest
from recog.support.errors import RecogError
from recog.support.guard import note_input

ENTRY_POINTS = "recog.schemes"


@dataclass(frozen=True, eq=False)
class Noise:
    """The environment that the recogniser estimated, in the cepstral domain.

    `mean` and `variance` are the noise's, each (dimension,): statics, then deltas, then delta-deltas.
    `channel`, (cepstra,), adds to the clean statics. `dct`, (cepstra, filters), takes log mel powers
    to cepstra, and its transpose takes them back.
    """

    mean: Floats
    variance: Floats
    channel: Floats
    dct: Floats


class CustomScheme(ABC):
    """Subclass this to try a compensation scheme of your own, and pass an instance as `compensate`."""

    @abstractmethod
    def compensate(self, means: Floats, variances: Floats, noise: Noise) -> tuple[Floats, Floats]:
        """Predict the Gaussians of noisy speech. Several threads may call this at once.

        `means` and `variances` are the clean model's, each (Gaussians, dimension). Return the new means,
        and either variances of the same shape or covariances of (Gaussians, dimension, dimension).
        """


def as_scheme(custom: CustomScheme, name: str | None = None) -> Scheme:
    """Wrap a user's scheme as a `Scheme`. Its name is that of its class, unless one is given."""
    name = name or type(custom).__name__

    def build(model: Model, _: SchemeOptions) -> Compensator:
        clean = model.hmm.mixtures

        def compensate(environment: Environment) -> Scorer:
            variance = environment.noise_variance.flatten()
            statics = environment.noise_mean
            mean = np.pad(statics, (0, len(variance) - len(statics)))
            noise = Noise(mean, variance, environment.channel.copy(), model.front_end.dct.copy())
            noisy = custom.compensate(clean.means.astype(np.float64), clean.variances.astype(np.float64), noise)
            means, covariances = _checked(name, noisy, clean.means.shape)
            return Gaussians(clean.offsets, clean.weights, means, covariances).scorer()

        return compensate

    summary = (inspect.getdoc(custom) or name).splitlines()[0]
    scheme = Scheme(name, summary, "unknown", build, ("gamma", "alpha"), SchemeOptions(gamma=1.0))
    return replace(scheme, takes_trained_gamma=False, version=_version(custom))


def installed_names() -> list[str]:
    """Return the names of the schemes that installed packages offer as entry points."""
    return sorted({entry.name for entry in entry_points(group=ENTRY_POINTS)})


def load_scheme(name: str) -> Scheme | None:
    """Load the scheme that an entry point or a dotted name gives, or return None if the name is neither.

    The name may lead to an instance, a subclass, or a module with one subclass.
    """
    entry = next(iter(entry_points(group=ENTRY_POINTS, name=name)), None)
    if entry is None and not ("." in name or os.path.isfile(f"{name}.py")):
        return None
    if os.getcwd() not in sys.path:  # as under `python -m`, a module in the working folder can be named
        sys.path.append(os.getcwd())
    try:
        custom = _instance_from(_imported(name, entry))
    except Exception as error:  # the user's own code can raise anything
        raise RecogError(f"the scheme {name} cannot be loaded ({type(error).__name__}: {error}); check it") from error
    if not isinstance(custom, CustomScheme):
        raise RecogError(f"{name} is not one recog.CustomScheme; name a subclass, or a module that holds just one")
    return as_scheme(custom, name)


def _imported(name: str, entry: EntryPoint | None) -> Any:
    if entry:
        return entry.load()
    if name.endswith(".py"):
        return import_module(name.removesuffix(".py"))
    return resolve_name(name)


def _instance_from(imported: Any) -> Any:
    """Make an instance of a subclass, or of a module's only subclass. Anything else is left for the caller to judge."""
    if inspect.ismodule(imported):
        classes = [kind for kind in vars(imported).values() if _is_scheme_class(kind) and not inspect.isabstract(kind)]
        return classes[0]() if len(classes) == 1 else None
    return imported() if _is_scheme_class(imported) else imported


def _is_scheme_class(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, CustomScheme)


def _checked(name: str, noisy: Any, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Check what a user's `compensate` returned. Return the means, and the covariances in blocks."""
    with suppress(TypeError, ValueError):
        means, spreads = (np.asarray(part, np.float32) for part in noisy)
        if means.shape == shape and np.isfinite(means).all() and np.isfinite(spreads).all():
            if spreads.shape == shape and spreads.min() > 0:
                return means, spreads[..., None, None]
            if spreads.shape == (*shape, shape[1]) and np.linalg.cholesky(spreads).size:
                return means, spreads[:, None]
    raise RecogError(
        f"the scheme {name} must return finite means of shape {shape}, and positive variances of that shape "
        "or positive definite covariances; check its compensate method"
    )


def _version(custom: CustomScheme) -> str:
    """Return a digest that changes with the object's settings, and with any source file of its class's package."""
    package_name = type(custom).__module__.partition(".")[0]
    folders = getattr(sys.modules.get(package_name), "__path__", ())
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    try:
        files = files or [Path(inspect.getfile(type(custom)))]
        for file in files:
            note_input(file)
        sources = [file.read_bytes() for file in files]
    except (OSError, TypeError):  # typed at a prompt, so nothing says that it is unchanged
        sources = [os.urandom(16)]
    settings = [
        value.tobytes() if isinstance(value, np.ndarray) else f"{name}={value!r}"
        for name, value in getattr(custom, "__dict__", {}).items()
    ]
    return digest(*sources, *settings)
