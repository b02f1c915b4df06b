"""The model and the language models that come with the package."""

import os
from pathlib import Path

from recog.acoustic.model import Model
from recog.graphs.build import LanguageSource
from recog.support.files import PathName

_LANGUAGE_MODELS = {"general": "general.arpa.gz", "digits": "digits.arpa"}


def find_model(model: Model | PathName | None) -> Model:
    if isinstance(model, Model):
        return model
    return Model.load(_folder("models") / "english.model" if model is None else model)


def find_lm(lm: LanguageSource | None) -> PathName | list[str]:
    """A file of the same name as a shipped model comes first."""
    lm = "general" if lm is None else lm
    if not isinstance(lm, str | os.PathLike):
        return list(lm)
    name = os.fspath(lm)
    return _folder("lm") / _LANGUAGE_MODELS[name] if name in _LANGUAGE_MODELS and not os.path.isfile(name) else lm


def _folder(name: str) -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "data" / name if (package / "data").is_dir() else package.parent / name
