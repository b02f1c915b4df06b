"""The class from which users write their own schemes, and how one becomes a `Scheme`."""

import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.plug_ins.arrays import Compensated, Noise, noise_of, scorer_of
from recog.compensation.plug_ins.clean_model import CleanModel
from recog.compensation.scheme import Compensator, Scheme
from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats
from recog.support.cache import digest
from recog.support.errors import RecogError
from recog.support.guard import note_input


class CustomScheme:
    """Subclass this to try a scheme of your own, and pass an instance as `compensate`.

    Write either `compensate`, which sees only the Gaussians, or `prepare`, which sees the whole model.
    """

    def compensate(self, means: Floats, variances: Floats, noise: Noise) -> tuple[Floats, Floats]:
        """Predict the Gaussians of noisy speech. Several threads may call this at once.

        `means` and `variances` are the clean model's, each (Gaussians, dimension). Return the new means,
        and either variances of the same shape or covariances of (Gaussians, dimension, dimension).
        """
        raise NotImplementedError

    def prepare(self, model: CleanModel) -> Callable[[Noise], Compensated]:
        """Do whatever is the same in any noise, and return the function that compensates for one.

        This is called once for each model and bandwidth. Several threads may call the function at once.
        """

        def compensate(noise: Noise) -> Compensated:
            returned = self.compensate(model.means.copy(), model.variances.copy(), noise)
            is_pair = isinstance(returned, tuple | list | np.ndarray) and len(returned) == 2
            if not is_pair or any(part is None for part in returned):
                raise RecogError("it must be a pair, of the means and the variances")
            return Compensated(*returned)

        return compensate


def is_written(kind: Any) -> bool:
    """Return whether this is a subclass of `CustomScheme` that has one of the two methods."""
    if not (inspect.isclass(kind) and issubclass(kind, CustomScheme)) or inspect.isabstract(kind):
        return False
    return kind.compensate is not CustomScheme.compensate or kind.prepare is not CustomScheme.prepare


def as_scheme(custom: CustomScheme, name: str | None = None) -> Scheme:
    """Wrap a user's scheme as a `Scheme`. Its name is that of its class, unless one is given."""
    name = name or type(custom).__name__
    if not is_written(type(custom)):
        raise RecogError(f"the scheme {name} has neither a `compensate` nor a `prepare` method; write one")

    def build(model: Model, settings: SchemeOptions) -> Compensator:
        compensate = custom.prepare(CleanModel(model))
        if not callable(compensate):
            raise RecogError(f"the scheme {name} must return a function from `prepare`; check that method")

        def in_environment(environment: Environment) -> Scorer:
            try:
                compensated = compensate(noise_of(environment, model.front_end.dct, settings))
                if not isinstance(compensated, Compensated):
                    raise RecogError("it is not a recog.Compensated")
                return scorer_of(compensated, model.hmm.mixtures)
            except RecogError as error:
                raise RecogError(
                    f"the scheme {name} must return finite means and variances: {error}; check it"
                ) from None

        return in_environment

    return Scheme(
        name,
        summary=(inspect.getdoc(custom) or name).splitlines()[0],
        cost="unknown",
        build=build,
        options=("gamma", "alpha"),
        defaults=SchemeOptions(gamma=1.0),
        takes_trained_gamma=False,  # a scheme that was written before `Noise` had a γ takes it to be 1
        version=_version(custom),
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
