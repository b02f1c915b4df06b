"""Pairing a clean corpus with its noisy pair, frame for frame."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recog.acoustic.model import Model
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import FrontEnd
from recog.search.labelling import label_frames
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, log, name_some
from recog.support.lazy import cached_property

_FEWEST_FRAMES = 1000
_FRAMES_AT_ONCE = 20_000
_LEAST_CORRELATION = 0.3  # between the levels of the two recordings
_LARGEST_SPREAD = 1.1  # of the noisy recording's levels, relative to the clean one's
_ROUNDING_SAMPLES = 2  # by which resampling may change a length


@dataclass(frozen=True)
class StereoPair:
    """The statics of one utterance, without the frames that are digital silence in either recording."""

    id: str
    words: Sequence[str]
    clean: Floats
    noisy: Floats


@dataclass(frozen=True)
class Batch:
    """Some pairs end to end. `span` is the place of their frames among those of all the pairs."""

    pairs: Sequence[StereoPair]
    span: slice

    @cached_property
    def clean(self) -> Floats:
        """The clean features, (frames, dimension)."""
        return np.concatenate([with_dynamics(pair.clean) for pair in self.pairs])

    @cached_property
    def noisy(self) -> Floats:
        """The noisy features, (frames, dimension)."""
        return np.concatenate([with_dynamics(pair.noisy) for pair in self.pairs])


@dataclass(frozen=True, eq=False)
class StereoPairs:
    """The utterances of a stereo corpus, with the model whose front end made their features."""

    model: Model
    pairs: Sequence[StereoPair]

    @classmethod
    def read(cls, model: Model, corpora: Sequence[CorpusSource]) -> "StereoPairs":
        """Read a clean corpus and its noisy pair, and warn if they look wrong."""
        return cls.of(model, *read_stereo_corpora(corpora)).checked()

    @classmethod
    def of(cls, model: Model, clean: Sequence[Utterance], noisy: Iterable[Utterance]) -> "StereoPairs":
        """Pair each noisy utterance with the clean one of the same id. Those that cannot be read are reported."""
        originals = {utterance.id: utterance for utterance in clean}
        pairs = []
        for copy in noisy:
            pair = _pair(originals[copy.id], copy, model.front_end)
            if pair is not None:
                pairs.append(pair)
        stereo = cls(model, pairs)
        if stereo.frames < _FEWEST_FRAMES:
            seconds = model.front_end.frame_shift
            raise RecogError(
                f"the speech to learn from lasts {stereo.frames * seconds:.1f} s; "
                f"give at least {_FEWEST_FRAMES * seconds:.0f} s, and better ten minutes or more"
            )
        return stereo

    def checked(self) -> "StereoPairs":
        """Warn of the usual slips, and return the same pairs. Noise fills pauses, so narrows the range of levels."""
        clean = _centred_levels(pair.clean for pair in self.pairs)
        noisy = _centred_levels(pair.noisy for pair in self.pairs)
        if np.allclose(clean, noisy, atol=1e-3):
            log.warning("the stereo corpora sound the same, so there is nothing to learn; give a noisy pair second")
        elif clean @ noisy < _LEAST_CORRELATION * np.sqrt((clean @ clean) * (noisy @ noisy)):
            log.warning("the stereo corpora hardly rise and fall together; check that they hold the same speech")
        elif noisy.std() > _LARGEST_SPREAD * clean.std():
            log.warning("the first stereo corpus seems the noisier; give the clean one first")
        return self

    @property
    def frames(self) -> int:
        """The number of frames in all the pairs."""
        return sum(len(pair.clean) for pair in self.pairs)

    def batches(self) -> Iterator[Batch]:
        """Yield the pairs in order, in batches whose features fit in memory."""
        held: list[StereoPair] = []
        start = end = 0
        for pair in self.pairs:
            held.append(pair)
            end += len(pair.clean)
            if end - start >= _FRAMES_AT_ONCE or pair is self.pairs[-1]:
                yield Batch(held, slice(start, end))
                held = []
                start = end

    @cached_property
    def states(self) -> Ints:
        """The tied state of every frame, from the clean speech."""
        return label_frames(self.model, [(pair.words, pair.clean) for pair in self.pairs])


def read_stereo_corpora(corpora: Sequence[CorpusSource]) -> tuple[list[Utterance], list[Utterance]]:
    """Return the clean corpus and the noisy one, after checking that they have the same ids."""
    if isinstance(corpora, str) or not isinstance(corpora, Sequence) or len(corpora) != 2:
        raise RecogError("--stereo takes two corpora; give the clean one, then its noisy pair")
    clean, noisy = (read_corpus(corpus, part="train") for corpus in corpora)
    clean_ids = {utterance.id for utterance in clean}
    noisy_ids = {utterance.id for utterance in noisy}
    for side, alone in (("clean", clean_ids - noisy_ids), ("noisy", noisy_ids - clean_ids)):
        if alone:
            raise RecogError(
                f"the stereo corpora do not match, as only the {side} one has {name_some(sorted(alone), 3)}; "
                "give two with the same ids, as `recog mix` makes"
            )
    return clean, noisy


def _pair(clean: Utterance, noisy: Utterance, front_end: FrontEnd) -> StereoPair | None:
    """Return the frames of an utterance's two recordings, or None if they cannot be read or are silent."""
    rate = front_end.sample_rate
    try:
        clean_samples = clean.load(rate)
        noisy_samples = noisy.load(rate)
    except RecogError as error:
        log.error("%s", error)
        return None
    if abs(len(clean_samples) - len(noisy_samples)) > _ROUNDING_SAMPLES:
        raise RecogError(
            f"the stereo corpora do not match, as {clean.id} lasts {len(clean_samples) / rate:.4f} s clean "
            f"and {len(noisy_samples) / rate:.4f} s noisy; give two recorded in step, as `recog mix` makes"
        )
    length = min(len(clean_samples), len(noisy_samples))
    x = front_end.statics(clean_samples[:length])
    y = front_end.statics(noisy_samples[:length])
    audible = front_end.audible(x) & front_end.audible(y)
    if not audible.any():
        return None
    return StereoPair(clean.id, clean.words, x[audible], y[audible])


def _centred_levels(utterances: Iterable[Floats]) -> Floats:
    """Return c0 of every frame of these statics, less its mean in each utterance."""
    return np.concatenate([statics[:, 0] - statics[:, 0].mean() for statics in utterances], dtype=np.float64)
