"""Pairing a clean corpus with its noisy pair, frame for frame."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.acoustic.model import Model
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import FrontEnd
from recog.search.labelling import label_frames
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, log, name_some

_FEWEST_FRAMES = 1000
_FRAMES_AT_ONCE = 20_000
_LEAST_CORRELATION = 0.3


@dataclass(frozen=True)
class StereoPair:
    """The statics of one utterance, without the frames that are digital silence in either recording."""

    id: str
    words: Sequence[str]
    clean: Floats
    noisy: Floats


@dataclass(frozen=True)
class Batch:
    """Some pairs end to end: their clean and noisy features, and the frames' places among all."""

    pairs: Sequence[StereoPair]
    span: slice

    @cached_property
    def clean(self) -> Floats:
        return np.concatenate([with_dynamics(pair.clean) for pair in self.pairs])

    @cached_property
    def noisy(self) -> Floats:
        return np.concatenate([with_dynamics(pair.noisy) for pair in self.pairs])


@dataclass(frozen=True, eq=False)
class StereoPairs:
    model: Model
    pairs: Sequence[StereoPair]

    @classmethod
    def read(cls, model: Model, corpora: Sequence[CorpusSource]) -> "StereoPairs":
        return cls.of(model, *read_stereo_corpora(corpora)).checked()

    @classmethod
    def of(cls, model: Model, clean: Sequence[Utterance], noisy: Iterable[Utterance]) -> "StereoPairs":
        """Each noisy utterance has a clean one of the same id. Those that cannot be read are reported."""
        originals = {utterance.id: utterance for utterance in clean}
        pairs = [pair for copy in noisy if (pair := _pair(originals[copy.id], copy, model.front_end))]
        stereo = cls(model, pairs)
        if stereo.frames < _FEWEST_FRAMES:
            seconds = model.front_end.frame_shift
            raise RecogError(
                f"the speech to learn from lasts {stereo.frames * seconds:.1f} s; "
                f"give at least {_FEWEST_FRAMES * seconds:.0f} s, and better ten minutes or more"
            )
        return stereo

    def checked(self) -> "StereoPairs":
        """Warn of the usual slips. Noise fills the pauses, so it narrows the range of levels."""
        clean = np.concatenate([pair.clean[:, 0] - pair.clean[:, 0].mean() for pair in self.pairs], dtype=np.float64)
        noisy = np.concatenate([pair.noisy[:, 0] - pair.noisy[:, 0].mean() for pair in self.pairs], dtype=np.float64)
        if np.allclose(clean, noisy, atol=1e-3):
            log.warning("the stereo corpora sound the same, so there is nothing to learn; give a noisy pair second")
        elif clean @ noisy < _LEAST_CORRELATION * np.sqrt((clean @ clean) * (noisy @ noisy)):
            log.warning("the stereo corpora hardly rise and fall together; check that they hold the same speech")
        elif noisy.std() > 1.1 * clean.std():
            log.warning("the first stereo corpus seems the noisier; give the clean one first")
        return self

    @property
    def frames(self) -> int:
        return sum(len(pair.clean) for pair in self.pairs)

    def batches(self) -> Iterator[Batch]:
        held: list[StereoPair] = []
        start = end = 0
        for pair in self.pairs:
            held.append(pair)
            end += len(pair.clean)
            if end - start >= _FRAMES_AT_ONCE or pair is self.pairs[-1]:
                yield Batch(held, slice(start, end))
                held, start = [], end

    @cached_property
    def states(self) -> Ints:
        """Of every frame, from the clean speech."""
        return label_frames(self.model, [(pair.words, pair.clean) for pair in self.pairs])


def read_stereo_corpora(corpora: Sequence[CorpusSource]) -> tuple[list[Utterance], list[Utterance]]:
    """The clean corpus and the noisy one."""
    if isinstance(corpora, str) or not isinstance(corpora, Sequence) or len(corpora) != 2:
        raise RecogError("--stereo takes two corpora; give the clean one, then its noisy pair")
    clean, noisy = (read_corpus(corpus, part="train") for corpus in corpora)
    clean_ids, noisy_ids = ({utterance.id for utterance in corpus} for corpus in (clean, noisy))
    for side, alone in (("clean", clean_ids - noisy_ids), ("noisy", noisy_ids - clean_ids)):
        if alone:
            raise RecogError(
                f"the stereo corpora do not match, as only the {side} one has {name_some(sorted(alone), 3)}; "
                "give two with the same ids, as `recog mix` makes"
            )
    return clean, noisy


def _pair(clean: Utterance, noisy: Utterance, front_end: FrontEnd) -> StereoPair | None:
    try:
        samples = [utterance.load(front_end.sample_rate) for utterance in (clean, noisy)]
    except RecogError as error:
        log.error("%s", error)
        return None
    lengths = [len(side) for side in samples]
    if abs(lengths[0] - lengths[1]) > 2:  # resampling may round
        seconds = (f"{length / front_end.sample_rate:.4f} s" for length in lengths)
        raise RecogError(
            f"the stereo corpora do not match, as {clean.id} lasts {' clean and '.join(seconds)} noisy; "
            "give two recorded in step, as `recog mix` makes"
        )
    x, y = (front_end.statics(side[: min(lengths)]) for side in samples)
    audible = front_end.audible(x) & front_end.audible(y)
    return StereoPair(clean.id, clean.words, x[audible], y[audible]) if audible.any() else None
