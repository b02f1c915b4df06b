"""Decoding with the noise that was really added, which is the setting of the papers."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recog.compensation.environment import Environment
from recog.corpus.batches import batches_by, in_order_of_id
from recog.corpus.utterance import Utterance
from recog.evaluation.conditions import Condition, Source
from recog.evaluation.entries import Entry
from recog.evaluation.files_read import present_digest
from recog.output.results import Result
from recog.recognition.decoder import Decoder
from recog.recognition.files import FileDecoder
from recog.speaker.acoustics import Acoustics, AcousticsByBandwidth
from recog.support.arrays import Floats
from recog.support.errors import RecogError, log
from recog.support.workers import start_workers

TRUE = "true"
"""The value of `known_noise` that asks for each condition's own noise."""


def with_true_noise_settled(
    entry: Entry, conditions: Sequence[Condition], noises: Sequence[Source], scheduler: str | None
) -> Entry:
    """Return the entry with `known_noise` as `TRUE` if it asks for that, or names a noise that is mixed in."""
    known = entry.options.get("known_noise")
    if known is None:
        return entry
    if not (_is_the_word_true(known) or _is_among(known, noises)):
        if noises or len(conditions) > 1:
            log.warning(
                "%s: is taken for the noise of every condition, at its own level; "
                "for the noise that --noise adds, give --known-noise true",
                known,
            )
        return entry
    if not noises:
        raise RecogError("--known-noise true needs --noise, as the noise in a ready set is unknown; give that")
    if scheduler is not None:
        raise RecogError("the true noise cannot be sent to a cluster; leave out --scheduler or --known-noise")
    if entry.options.get("noise_components", 1) != 1:
        raise RecogError("the true noise is one Gaussian; leave out --noise-components or --known-noise")
    return replace(entry, options={**entry.options, "known_noise": TRUE})


def hears_true_noise(entry: Entry) -> bool:
    """Return whether an entry from `with_true_noise_settled` is given the true noise."""
    return _is_the_word_true(entry.options.get("known_noise"))


def recogniser_options(entry: Entry) -> Mapping[str, Any]:
    """Return the entry's keywords for `Recogniser`, which knows nothing of the true noise."""
    if not hears_true_noise(entry):
        return entry.options
    # A mixture would be fitted to the speech, and so take the place of the noise that is given.
    components = None if entry.scheme.front_end else 1
    return {**entry.options, "known_noise": None, "noise_components": components}


def _is_the_word_true(known: Any) -> bool:
    """Return whether a value of `known_noise` says "true". A file with that name comes first."""
    return str(known).lower() == TRUE and not os.path.isfile(str(known))


def _is_among(known: Any, noises: Sequence[Source]) -> bool:
    """Return whether a file has the contents of one of these recordings."""
    files = [os.fspath(noise) for noise in noises if not isinstance(noise, Utterance)]
    return present_digest(os.fspath(known)) in map(present_digest, files)


class TrueNoiseDecoder:
    """Decodes a batch of mixtures. Those that would share an estimate get the Gaussian of the noise in them.

    As with a recording for `known_noise`, the channel and any room are still estimated.
    """

    def __init__(self, decoder: Decoder, added_noise: Sequence[Utterance]) -> None:
        """Take the features of the noise that was added to each mixture, by its id."""
        self._decoder = decoder
        front_end = decoder.acoustics.model.front_end
        self._log_mel: dict[str, Floats] = {}
        for noise in added_noise:
            log_mel, _ = front_end.audible_log_mel(noise.load(front_end.sample_rate))
            if len(log_mel):
                self._log_mel[noise.id] = log_mel

    def results(self, mixtures: Sequence[Utterance], jobs: int | None) -> Iterator[Result]:
        """Yield a result for each mixture, and report those that fail."""
        groups = batches_by(mixtures, FileDecoder(self._decoder).key)
        with start_workers(jobs) as workers:
            for _, result in in_order_of_id(mixtures, workers.map(self._decode, groups)):
                if result.error:
                    log.error("%s", result.error)
                yield result

    def _decode(self, mixtures: Sequence[Utterance]) -> dict[str, Result]:
        """Return the results of some mixtures that share their noise, by id."""
        decoder = self._decoder
        stretches = [self._log_mel[mixture.id] for mixture in mixtures if mixture.id in self._log_mel]
        if stretches:  # nothing is added to silence
            shared = decoder.acoustics
            in_noise = _InKnownNoise(
                shared.model, shared.options, shared.known, shared.stereo, shared=shared, stretches=stretches
            )
            decoder = replace(decoder, acoustics=in_noise)
        return {result.id: result for result in FileDecoder(decoder)(mixtures).results}


@dataclass(frozen=True, eq=False, kw_only=True)
class _InKnownNoise(AcousticsByBandwidth):
    """The `shared` acoustics, whose estimator is told the noise. Each stretch is (frames, filters) log mel powers."""

    shared: AcousticsByBandwidth
    stretches: Sequence[Floats]

    def with_filters(self, filters: int) -> Acoustics:
        """Return the acoustics for only so many of the lowest filters, without preparing the scheme again."""
        if filters not in self._made:
            acoustics = self.shared.with_filters(filters)
            statics = acoustics.front_end.cepstra_of(np.concatenate(self.stretches))
            estimator = acoustics.estimator.knowing(Environment.of_noise(statics))
            self._made[filters] = replace(acoustics, estimator=estimator)
        return self._made[filters]
