"""The model and the language models that come with the package."""

import os
from pathlib import Path

from recog.acoustic.model import Model
from recog.language.source import LanguageSource, Source, as_source
from recog.support.errors import log
from recog.support.files import PathName

_LANGUAGE_MODELS = {"general": "general.arpa.gz", "digits": "digits.arpa"}
_GENERAL_WORDS = 5000  # that a model's lexicon needs for general English


def find_model(model: Model | PathName | None) -> Model:
    if isinstance(model, Model):
        return model
    return Model.load(data_folder("models") / "english.model" if model is None else model)


def find_lm(lm: LanguageSource | Source | None, model: Model) -> Source:
    """What `lm` stands for. A file with the name of a shipped language model comes before that model."""
    if (
        lm is None
        and not model.relies_on_english
        and (model.spelling == "letters" or model.packed_lexicon.count(b"\n") < _GENERAL_WORDS)
    ):
        log.warning(
            "the general English language model does not suit a model trained on so few English words; "
            "give --lm with a list of words or phrases, a grammar, or an n-gram model from `recog lm`"
        )
    source = as_source("general" if lm is None else lm)
    if isinstance(source, str | os.PathLike) and not os.path.isfile(source) and os.fspath(source) in _LANGUAGE_MODELS:
        return data_folder("lm") / _LANGUAGE_MODELS[os.fspath(source)]
    return source


def rescoring_lm(lm: Source) -> Path | None:
    """The larger model that goes with a shipped one."""
    larger = data_folder("lm") / "general.ngrams"
    return larger if lm == data_folder("lm") / _LANGUAGE_MODELS["general"] and larger.exists() else None


def data_folder(name: str) -> Path:
    """Return the folder `models` or `lm`, which is inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "data" / name if (package / "data").is_dir() else package.parent / name
