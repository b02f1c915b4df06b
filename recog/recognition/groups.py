"""Decoding the utterances that share an environment, from their audio to their results."""

import threading
from collections.abc import Sequence
from itertools import islice

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.narrowband import narrowed
from recog.compensation.environment import Environment
from recog.compensation.stored import Key, KnownNoise
from recog.corpus.samples import resample
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.recognition.options import DecodingOptions
from recog.recognition.passes import Passes
from recog.recognition.pieces import pieces_of
from recog.recognition.results import Result, is_filler
from recog.search.graph import Graph
from recog.support.errors import RecogError


class GroupDecoder:
    def __init__(self, model: Model, graph: Graph, options: DecodingOptions, known: KnownNoise) -> None:
        self._model, self._graph, self._options, self._known = model, graph, options, known
        self._by_bandwidth: dict[int, Passes] = {}
        self._lock = threading.Lock()

    def key(self, utterance: Utterance) -> Key:
        """Utterances with the same key are decoded together. Stored estimates keep the grouping that made them."""
        own, options = ("utterance", utterance.id), self._options
        if not utterance.speaker or own in self._known.estimates:
            return own
        sharing = options.noise_per != "utterance" and (
            options.scheme.build is not None or bool(options.adapt)
        )
        return (
            ("speaker", utterance.speaker)
            if sharing or ("speaker", utterance.speaker) in self._known.estimates
            else own
        )

    def decode(self, utterances: Sequence[Utterance]) -> tuple[list[Result], Environment | None]:
        wide, results, heard = self._model.front_end, [], []
        lowest_rate = wide.sample_rate
        for utterance in utterances:
            try:
                samples, rate = utterance.load_native()
            except RecogError as error:
                results.append(Result(utterance.id, speaker=utterance.speaker, error=str(error)))
                continue
            log_mel = wide.log_mel(resample(samples, rate, wide.sample_rate))
            heard.append((utterance, len(samples) / rate, log_mel[wide.audible(wide.cepstra_of(log_mel))]))
            lowest_rate = min(lowest_rate, rate)
        if not heard:
            return results, None
        filters = filled_filters(wide, np.concatenate([log_mel for *_, log_mel in heard]), lowest_rate)
        front_end = wide.narrowed(filters)
        pieces = [pieces_of(front_end.cepstra_of(log_mel)) for *_, log_mel in heard]
        stored = self._known.estimate(self.key(utterances[0]), front_end)
        found, environment = self._passes(filters).run([piece for own in pieces for piece in own], stored)
        paths = iter(found)
        for (utterance, seconds, _), own in zip(heard, pieces, strict=True):
            words = (self._graph.words[word] for path in islice(paths, len(own)) for word in path.words)
            results.append(
                Result(
                    utterance.id,
                    tuple(word for word in words if not is_filler(word)),
                    utterance.speaker,
                    seconds,
                )
            )
        return results, environment

    def _passes(self, filters: int) -> Passes:
        with self._lock:
            if filters not in self._by_bandwidth:
                model = narrowed(self._model, filters)
                self._by_bandwidth[filters] = Passes(
                    model, self._graph, self._options, self._known.recorded(model.front_end)
                )
            return self._by_bandwidth[filters]
