"""The options of decoding: one frozen dataclass for each stage, and the presets that choose among them."""

from dataclasses import asdict, dataclass, field, replace

from recog.adaptation.options import AdaptationOptions
from recog.compensation.choice import CompensationOptions, given
from recog.graphs.graph import Graph
from recog.search.consensus import ConsensusOptions
from recog.search.viterbi import SearchOptions
from recog.support.errors import RecogError, one_of

PRESETS = ("fast", "balanced", "accurate")
LARGE_VOCABULARY = 1000
_MOST_ALTERNATIVES = 10_000


@dataclass(frozen=True)
class SearchRequest:
    """The search options that were asked for. Those that are None follow from the graph."""

    beam: float | None = None
    max_active: int | None = None
    lm_weight: float | None = None
    word_penalty: float | None = None

    def __post_init__(self) -> None:
        SearchOptions(**given(**asdict(self)))  # refuses bad values before a graph is built

    def for_graph(self, graph: Graph, defaults: SearchOptions, *, fast: bool = False) -> SearchOptions:
        if len(graph.words) >= LARGE_VOCABULARY:  # it has a short word to fit any spectrogram, so each word costs more
            defaults = replace(defaults, lm_weight=14.0, word_penalty=1.0)
        if fast:
            defaults = replace(defaults, beam=11.0, max_active=3000)
        return replace(defaults, **given(**asdict(self)))


@dataclass(frozen=True)
class OutputOptions:
    times: bool = False  # whether results have word times and confidences
    nbest: int = 1  # alternatives in each result
    lattices: bool = False  # whether results have word lattices
    # A logistic map from a word's lattice posterior to its chance of being right; tools/bench_recordings.py fits it.
    calibration: tuple[float, float] = (0.54, -0.79)

    def __post_init__(self) -> None:
        if not 1 <= self.nbest <= _MOST_ALTERNATIVES:
            raise RecogError(f"--nbest is {self.nbest}; give a number from 1 to {_MOST_ALTERNATIVES:,}")

    @property
    def needs_lattices(self) -> bool:
        return self.times or self.nbest > 1 or self.lattices


@dataclass(frozen=True)
class StreamOptions:
    """Lengths are in frames."""

    end_pause: int = 50  # of silence ends an utterance
    short_pause: int = 10  # ends one that has grown long
    long_utterance: int = 1500
    longest_utterance: int = 3000  # ends one with no pause at all
    idle: int = 200  # of silence alone is dropped from the search
    first_noise_check: int = 30  # are heard before the first estimate of the noise
    noise_check_interval: int = 200  # between later checks of whether the noise has changed
    noise_history: int = 600  # on which each check rests
    noise_change: float = 0.3  # the gain in log-likelihood per frame at which a fresh estimate takes over
    adaptation_history: int = 4000  # of the latest utterances, from which the transforms are estimated


@dataclass(frozen=True)
class DecodingOptions:
    compensation: CompensationOptions = field(default_factory=CompensationOptions)
    adaptation: AdaptationOptions = field(default_factory=AdaptationOptions)
    request: SearchRequest = field(default_factory=SearchRequest)
    search: SearchOptions = field(default_factory=SearchOptions)  # the defaults, which `request` overrides
    consensus: ConsensusOptions = field(default_factory=ConsensusOptions)
    stream: StreamOptions = field(default_factory=StreamOptions)
    output: OutputOptions = field(default_factory=OutputOptions)
    rescoring: bool = True  # without it there is one narrow search, and no lattice

    @classmethod
    def of(
        cls,
        preset: str,
        compensation: CompensationOptions,
        adapt: str | None,
        request: SearchRequest,
        output: OutputOptions,
    ) -> "DecodingOptions":
        """Fill in what the preset decides, and refuse what cannot go together."""
        rescoring, noise = one_of("preset", preset, PRESETS) != "fast", compensation.noise
        one_pass = noise.per == "incremental" or not rescoring
        adaptation = AdaptationOptions.of(adapt or ("cmllr+mllr" if preset == "accurate" else "none"))
        if one_pass and (adaptation.methods or noise.estimator == "monte-carlo"):
            wanted = "adaptation" if adaptation.methods else "--estimator monte-carlo"
            raise RecogError(
                f"{wanted} needs more than one pass; use neither --preset fast nor --noise-per incremental"
            )
        if noise.components > 1 and (one_pass or compensation.known_noise is not None):
            raise RecogError(
                "--noise-components needs a first pass to estimate them; "
                "use none of --preset fast, --noise-per incremental and --known-noise"
            )
        return cls(compensation, adaptation, request, output=output, rescoring=rescoring)

    def search_options(self, graph: Graph) -> SearchOptions:
        return self.request.for_graph(graph, self.search, fast=not self.rescoring)
