"""The model and the language models that come with the package."""

import os
from dataclasses import replace
from pathlib import Path

from recog.acoustic.model import Model
from recog.language.source import LanguageSource, Source, as_source
from recog.language.text.languages import checked_language
from recog.network.network import Network
from recog.support.archive import Format
from recog.support.errors import log
from recog.support.files import PathName

SHIPPED_NETWORK = Format("network", 1, "install recog again")
"""The shipped model's network has a file of its own, so that either can change without a new copy of the other."""

_LANGUAGE_MODELS = {"general": "general.arpa.gz", "digits": "digits.arpa"}
_GENERAL_WORDS = 5000  # the fewest that a model's lexicon needs for general English


def find_model(model: Model | PathName | None, language: str | None = None) -> Model:
    """Return the model that a caller means: the one given, the one in a file, or for None the shipped one.

    It reads text in any `language` that is given, in place of its own.
    """
    checked_language(language)
    if not isinstance(model, Model):
        model = _shipped_model() if model is None else Model.load(model)
    return model if language is None else replace(model, language=language)


def _shipped_model() -> Model:
    model = Model.load(data_folder("models") / "english.model")
    with SHIPPED_NETWORK.read(data_folder("models") / "english.network") as (_, arrays):
        return replace(model, network=Network.from_arrays(arrays, model.front_end.filters, model.hmm.tree.state_count))


def find_lm(lm: LanguageSource | Source | None, model: Model) -> Source:
    """Return the source that `lm` stands for. A file with the name of a shipped language model comes first."""
    if lm is None and not _suits_general_english(model):
        log.warning(
            "the general English language model does not suit a model trained on so few English words; "
            "give --lm with a list of words or phrases, a grammar, or an n-gram model from `recog lm`"
        )
    source = as_source("general" if lm is None else lm)
    if isinstance(source, str | os.PathLike) and not os.path.isfile(source):
        name = os.fspath(source)
        if name in _LANGUAGE_MODELS:
            return data_folder("lm") / _LANGUAGE_MODELS[name]
    return source


def _suits_general_english(model: Model) -> bool:
    if model.relies_on_english:
        return True
    return model.spelling == "lexicon" and model.packed_lexicon.count(b"\n") >= _GENERAL_WORDS


def rescoring_lm(lm: Source) -> Path | None:
    """Return the larger language model that goes with a shipped one, if there is one."""
    larger = data_folder("lm") / "general.ngrams"
    general = data_folder("lm") / _LANGUAGE_MODELS["general"]
    return larger if lm == general and larger.exists() else None


def data_folder(name: str) -> Path:
    """Return the folder `models` or `lm`, which is inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "data" / name if (package / "data").is_dir() else package.parent / name
