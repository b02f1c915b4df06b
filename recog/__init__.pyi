from .acoustic.model import Model as Model
from .alignment.aligner import align as align
from .analysis.made_up import compensate as compensate
from .compensation.plug_ins.arrays import Compensated as Compensated
from .compensation.plug_ins.arrays import Noise as Noise
from .compensation.plug_ins.clean_model import CleanModel as CleanModel
from .compensation.plug_ins.custom import CustomScheme as CustomScheme
from .corpus.mixing import mix as mix
from .corpus.utterance import Utterance as Utterance
from .evaluation.error_rates import Score as Score
from .evaluation.error_rates import score as score
from .evaluation.grid import evaluate as evaluate
from .evaluation.rows import Evaluation as Evaluation
from .features.extraction import extract_features as extract_features
from .language.ngram.estimation import estimate_lm as estimate_lm
from .language.ngram.perplexity import measure_perplexity as measure_perplexity
from .output.results import Result as Result
from .output.results import Word as Word
from .recognition.live.stream import Stream as Stream
from .recognition.prebuilt import build_graph as build_graph
from .recognition.recogniser import Recogniser as Recogniser
from .support.errors import RecogError as RecogError
from .training.enrolment import adapt as adapt
from .training.trainer import train as train

__version__: str
