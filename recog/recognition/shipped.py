"""The model and the language models that come with the package."""

import os
from pathlib import Path

from recog.acoustic.model import Model
from recog.language.source import LanguageSource, Source, as_source
from recog.support.files import PathName

_LANGUAGE_MODELS = {"general": "general.arpa.gz", "digits": "digits.arpa"}


def find_model(model: Model | PathName | None) -> Model:
    if isinstance(model, Model):
        return model
    return Model.load(_folder("models") / "english.model" if model is None else model)


def find_lm(lm: LanguageSource | Source | None) -> Source:
    """What `lm` stands for. A file with the name of a shipped language model comes before that model."""
    source = as_source("general" if lm is None else lm)
    if isinstance(source, str | os.PathLike) and not os.path.isfile(source) and os.fspath(source) in _LANGUAGE_MODELS:
        return _folder("lm") / _LANGUAGE_MODELS[os.fspath(source)]
    return source


def _folder(name: str) -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "data" / name if (package / "data").is_dir() else package.parent / name
