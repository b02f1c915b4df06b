"""An HMM speech recogniser with noise compensation built in.

    model = recog.train("corpus", lexicon="words.dic")
    recogniser = recog.Recogniser(model, "words.lm")
    print(recogniser.decode("noisy.wav").text)

The names in `__all__` are the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from recog.support.version import VERSION

__version__ = VERSION
__all__ = [
    "Evaluation",
    "Model",
    "RecogError",
    "Recogniser",
    "Result",
    "Score",
    "Stream",
    "Utterance",
    "Word",
    "adapt",
    "align",
    "build_graph",
    "estimate_lm",
    "evaluate",
    "extract_features",
    "measure_perplexity",
    "mix",
    "score",
    "train",
]

if TYPE_CHECKING:
    from recog.acoustic.model import Model
    from recog.corpus.mixing import mix
    from recog.corpus.utterance import Utterance
    from recog.evaluation.error_rates import Score, score
    from recog.evaluation.grid import evaluate
    from recog.evaluation.rows import Evaluation
    from recog.language.ngram.estimation import estimate_lm
    from recog.language.ngram.perplexity import measure_perplexity
    from recog.output.results import Result, Word
    from recog.recognition.alignment import align
    from recog.recognition.enrolment import adapt
    from recog.recognition.features import extract_features
    from recog.recognition.prebuilt import build_graph
    from recog.recognition.recogniser import Recogniser
    from recog.recognition.streaming import Stream
    from recog.support.errors import RecogError
    from recog.training.trainer import train
else:
    # Loaded on first use, so that `recog --help` does not wait for numba.
    _HOMES = {
        "align": "recognition.alignment",
        "Word": "output.results",
        "Stream": "recognition.streaming",
        "Evaluation": "evaluation.rows",
        "Model": "acoustic.model",
        "RecogError": "support.errors",
        "Recogniser": "recognition.recogniser",
        "Result": "output.results",
        "Score": "evaluation.error_rates",
        "Utterance": "corpus.utterance",
        "adapt": "recognition.enrolment",
        "build_graph": "recognition.prebuilt",
        "estimate_lm": "language.ngram.estimation",
        "evaluate": "evaluation.grid",
        "extract_features": "recognition.features",
        "measure_perplexity": "language.ngram.perplexity",
        "mix": "corpus.mixing",
        "score": "evaluation.error_rates",
        "train": "training.trainer",
    }

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'recog' has no attribute {name!r}")
        return getattr(import_module(f"recog.{_HOMES[name]}"), name)

    def __dir__():
        return [*__all__, "__version__"]
