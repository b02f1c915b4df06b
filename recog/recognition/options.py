"""The options of decoding: one frozen dataclass for each stage, and the presets that choose among them."""

from dataclasses import asdict, dataclass, field, replace

from recog.adaptation.options import AdaptationOptions
from recog.compensation.choice import CompensationOptions, given
from recog.graphs.graph import Graph
from recog.language.grammar.acceptor import Grammar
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

    def overriding(self, defaults: SearchOptions) -> SearchOptions:
        return replace(defaults, **given(**asdict(self)))


@dataclass(frozen=True)
class SearchDefaults:
    usual: SearchOptions = field(default_factory=SearchOptions)
    # A large vocabulary has a short word to fit any sound, so each word costs more.
    large_vocabulary: SearchOptions = field(
        default_factory=lambda: SearchOptions(max_active=4000, lm_weight=14.0, word_penalty=1.0)
    )
    # A grammar has dead ends, in which the best path so far can lead by far, and few paths for a wide beam to keep.
    grammar: SearchOptions = field(default_factory=lambda: SearchOptions(beam=30.0, max_active=3000))
    outer_silence_bonus: float = 0.7  # for each frame outside a sentence, so that it does not stretch to clatter
    # Reverberation blurs words, and at their usual costs silence would take their place.
    room_lm_weight: float = 0.72  # of the usual one
    room_word_penalty: float = 0.2  # likewise
    fast_beam: float = 0.85  # of the beam, for the preset `fast`
    fast_active: float = 0.43  # of the most active tokens, likewise
    first_beam: float = 0.7  # the same two for a search that another will follow
    first_active: float = 0.4
    first_paired: bool = True  # whether that search shares each score between two frames

    def for_graph(self, graph: Graph, grammar: Grammar | None) -> SearchOptions:
        if grammar is not None and grammar.filler_cost is None:
            return self.grammar
        return self.large_vocabulary if len(graph.words) >= LARGE_VOCABULARY and grammar is None else self.usual


@dataclass(frozen=True)
class RejectionOptions:
    """The weights give the log odds of being right from the evidence; tools/benchmarks/commands.py fits them."""

    sentence_weights: tuple[float, ...] = (7.24, 0.05, -12.21, 1.36)
    keyword_weights: tuple[float, ...] = (7.55, 7.55, 4.14, -22.29)
    garbage_cost: float = 2.5  # each unit more lowers the log odds that a sentence needs by one
    sensitivity: float = 0.5  # a keyword is reported if its confidence is at least 1 less this
    speech_distinctness: float = 0.78  # the best state's ratio in a frame of speech, over the log of the states' number
    speech_frames: int = 20  # without which no words are silence, and not a rejection
    dividing_pause: int = 60  # frames

    def __post_init__(self) -> None:
        if not 0 <= self.garbage_cost <= 1000:
            raise RecogError(f"--garbage-cost is {self.garbage_cost}; give a number from 0 to 1,000")
        if not 0 <= self.sensitivity <= 1:
            raise RecogError(f"--sensitivity is {self.sensitivity}; give a number from 0 to 1")

    @property
    def threshold(self) -> float:
        return RejectionOptions.garbage_cost - self.garbage_cost


@dataclass(frozen=True)
class OutputOptions:
    times: bool = False  # whether results have word times and confidences
    nbest: int = 1  # alternatives in each result
    lattices: bool = False  # whether results have word lattices
    # A logistic map from a word's posterior to its chance of being right; tools/benchmarks/recordings.py fits it.
    calibration: tuple[float, float] = (0.54, -0.82)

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
    open_pause: int = 70  # ends a sentence that the grammar could continue
    unfinished_pause: int = 90  # ends one that is not whole
    early_pause: int = 30  # after which the last passes run, so that their result is ready at the end
    short_pause: int = 10  # ends one that has grown long
    long_utterance: int = 1500
    longest_utterance: int = 3000  # ends one with no pause at all
    idle: int = 200  # of silence alone is dropped from the search
    first_noise_check: int = 30  # are heard before the first estimate of the noise
    noise_check_interval: int = 200  # between later checks of whether the noise has changed
    noise_history: int = 600  # on which each check rests
    noise_change: float = 0.3  # the gain in log-likelihood per frame at which a fresh estimate takes over
    adaptation_history: int = 2000  # of the latest utterances, from which the transforms are estimated


@dataclass(frozen=True)
class DecodingOptions:
    compensation: CompensationOptions = field(default_factory=CompensationOptions)
    adaptation: AdaptationOptions = field(default_factory=AdaptationOptions)
    request: SearchRequest = field(default_factory=SearchRequest)
    search: SearchDefaults = field(default_factory=SearchDefaults)
    rejection: RejectionOptions = field(default_factory=RejectionOptions)
    consensus: ConsensusOptions = field(default_factory=ConsensusOptions)
    stream: StreamOptions = field(default_factory=StreamOptions)
    output: OutputOptions = field(default_factory=OutputOptions)
    rescoring: bool = True  # without it there is one narrow search, and no lattice

    @classmethod
    def of(
        cls,
        preset: str | None,
        compensation: CompensationOptions,
        adapt: str | None,
        request: SearchRequest,
        output: OutputOptions,
        rejection: RejectionOptions,
    ) -> "DecodingOptions":
        """Fill in what the preset decides, and refuse what cannot go together. No preset adapts wherever it can."""
        rescoring, noise = one_of("preset", preset or "balanced", PRESETS) != "fast", compensation.noise
        one_pass = noise.per == "incremental" or not rescoring
        adapts = preset == "accurate" or (preset is None and not one_pass)
        adaptation = AdaptationOptions.of(adapt or ("cmllr+mllr" if adapts else "none"))
        if one_pass and (adaptation.methods or noise.estimator == "monte-carlo"):
            wanted = "adaptation" if adaptation.methods else "--estimator monte-carlo"
            raise RecogError(
                f"{wanted} needs more than one pass; use neither --preset fast nor --noise-per incremental"
            )
        if noise.asks_for_mixture and (one_pass or compensation.known_noise is not None):
            raise RecogError(
                "--noise-components needs a first pass to estimate them; "
                "use none of --preset fast, --noise-per incremental and --known-noise"
            )
        return cls(compensation, adaptation, request, rejection=rejection, output=output, rescoring=rescoring)

    def search_options(self, graph: Graph, grammar: Grammar | None = None, *, in_room: bool = False) -> SearchOptions:
        own = self.search.for_graph(graph, grammar)
        if in_room and grammar is None:
            weight, penalty = self.search.room_lm_weight, self.search.room_word_penalty
            own = replace(own, lm_weight=weight * own.lm_weight, word_penalty=penalty * own.word_penalty)
        own = replace(own, lm_weight=own.lm_weight * self.compensation.scheme.lm_scale)
        return self.request.overriding(
            own if self.rescoring else own.narrowed(self.search.fast_beam, self.search.fast_active)
        )
