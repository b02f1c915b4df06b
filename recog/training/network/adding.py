"""Adding a network to a model whose Gaussians are trained."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from os import PathLike

from recog.acoustic.model import Model
from recog.corpus.utterance import Utterance, corpus_digest
from recog.language.lexicon.entries import Lexicon
from recog.support.cache import digest
from recog.support.errors import RecogError, log
from recog.support.files import PathName
from recog.support.version import VERSION
from recog.support.workers import start_workers
from recog.training.network.examples import write_examples
from recog.training.network.options import NetworkOptions
from recog.training.network.recordings import Recordings
from recog.training.workspace import workspace

_FEWEST_MINUTES = 10  # of speech, below which a warning says that a new network may not help


@dataclass(frozen=True)
class NetworkRequest:
    """The wish for a network.

    Attributes:
        recordings: The user's noises and rooms.
        jobs: The number of workers that align, and of PyTorch's threads.
        options_for: What gives the options for so many hours of speech.
    """

    recordings: Recordings = field(default_factory=Recordings)
    jobs: int | None = None
    options_for: Callable[[float], NetworkOptions] = field(default_factory=lambda: NetworkOptions.for_speech)

    @classmethod
    def of(
        cls,
        network: bool,
        noise: PathName | Sequence[PathName],
        room: PathName | Sequence[PathName],
        jobs: int | None,
        *,
        has_model: bool,
    ) -> "NetworkRequest | None":
        """Check these keywords of `train` and read their files, so that nothing fails after hours of training."""
        noises, rooms = ([paths] if isinstance(paths, str | PathLike) else list(paths) for paths in (noise, room))
        if not network:
            for name, is_given in (("--noise", noises), ("--room", rooms), ("--model", has_model)):
                if is_given:
                    raise RecogError(f"{name} is for training a network; add --network, or leave it out")
            return None
        check_pytorch()
        return cls(Recordings.read(noises, rooms), jobs)

    def add_to(
        self, model: Model, utterances: Sequence[Utterance], lexicon: Lexicon, output: PathName | None = None
    ) -> Model:
        """Return the model with a network that has learned its alignments of these utterances.

        A network that the model already has helps to align them, and is then trained further. `lexicon` adds to the
        model's pronunciations. The model is saved to any `output` before the run's checkpoint is deleted.
        """
        from recog.training.network.run import fit_network

        recordings = self.recordings.at_rate(model.front_end.sample_rate)
        with workspace(_key_of(model, utterances, lexicon)) as folder:
            with start_workers(self.jobs) as workers:
                examples = write_examples(model, utterances, lexicon, folder, workers)
            minutes = sum(example.frames for example in examples) * model.front_end.frame_shift / 60
            if model.network is None and minutes < _FEWEST_MINUTES:
                log.warning("%.1f minutes of speech are few for a network; compare it with --no-network", minutes)
            options = self.options_for(minutes / 60)
            checkpoint = folder / f"{digest(repr(options), recordings.digest)}.checkpoint"
            network = fit_network(model, examples, recordings, options, checkpoint, workers.count)
            model = replace(model, network=network)
            if output is not None:
                model.save(output)
        return model


def has_pytorch() -> bool:
    """Return whether PyTorch is installed. Importing it would take seconds."""
    return find_spec("torch") is not None


def check_pytorch() -> None:
    """Raise an error that says what to install, unless PyTorch is there."""
    if not has_pytorch():
        raise RecogError("--network needs PyTorch; install it with `pip install torch`, or recog's extra `network`")


def _key_of(model: Model, utterances: Sequence[Utterance], lexicon: Lexicon) -> str:
    """Return a digest of all that the examples depend on."""
    earlier_network = model.network.output.biases.tobytes() if model.network else b""
    pronunciations = model.packed_lexicon, repr(lexicon.entries)
    model_digests = model.tying_digest, model.gaussians_digest, earlier_network
    return digest("network", VERSION, *model_digests, *pronunciations, corpus_digest(utterances))
