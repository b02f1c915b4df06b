"""Decoding the utterances that share an environment, from their audio to their results."""

import threading
from collections.abc import Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.narrowband import narrowed
from recog.compensation.environment import Environment
from recog.compensation.stored import Key, KnownNoise
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.language.grammar import Grammar
from recog.recognition.assembly import Assembly, Hypothesis, Transcriber
from recog.recognition.options import DecodingOptions
from recog.recognition.passes import Passes
from recog.recognition.pieces import LONG_SECONDS, Framer, Sound, cut_at_pauses
from recog.recognition.results import Result
from recog.search.graph import Graph
from recog.support.errors import RecogError


class GroupDecoder:
    def __init__(
        self, model: Model, graph: Graph, options: DecodingOptions, known: KnownNoise, grammar: Grammar | None
    ) -> None:
        self.model, self._graph, self.options, self.known = model, graph, options, known
        self.transcriber = Transcriber(model, graph.words, options, grammar)
        self._by_bandwidth: dict[int, Passes] = {}
        self._lock = threading.Lock()

    def key(self, utterance: Utterance) -> Key:
        """Utterances with the same key are decoded together. Stored estimates keep the grouping that made them."""
        own, options = ("utterance", utterance.id), self.options
        if not utterance.speaker or own in self.known.estimates:
            return own
        sharing = options.noise_per != "utterance" and (options.scheme.build is not None or bool(options.adapt))
        shared = ("speaker", utterance.speaker)
        return shared if sharing or shared in self.known.estimates else own

    def decode(self, utterances: Sequence[Utterance]) -> tuple[list[Result], Environment | None]:
        """The results in any order, and the environment of the widest-band utterances that are not long."""
        front_end, key, results, heard = self.model.front_end, self.key(utterances[0]), [], []
        for utterance in utterances:
            try:
                if (seconds := utterance.duration()) > LONG_SECONDS:
                    results.append(self._decode_long(utterance))
                else:
                    sound = Sound.of(utterance.load(front_end.sample_rate), front_end)
                    heard.append((utterance, seconds, sound, utterance.native_rate()))
            except RecogError as error:
                results.append(Result(utterance.id, speaker=utterance.speaker, error=str(error)))
        # A narrowband file must not cost the speaker's other files their upper band.
        by_rate: dict[int, list[tuple[Utterance, Sound]]] = {}
        for utterance, _, sound, rate in heard:
            if sound:
                by_rate.setdefault(min(rate, front_end.sample_rate), []).append((utterance, sound))
        hypotheses: dict[Utterance, Hypothesis] = {}
        environment = None
        for rate, part in sorted(by_rate.items()):
            found, environment = self._hear([sound for _, sound in part], rate, key)
            hypotheses.update(zip((utterance for utterance, _ in part), found, strict=True))
        for utterance, seconds, sound, _ in heard:
            assembly = Assembly(self.transcriber)
            if sound:
                assembly.add(hypotheses[utterance], sound.frames)
            results.append(assembly.result(utterance.id, utterance.speaker, seconds))
        return results, environment

    def passes(self, filters: int) -> Passes:
        with self._lock:
            if filters not in self._by_bandwidth:
                model = narrowed(self.model, filters)
                self._by_bandwidth[filters] = Passes(
                    model, self._graph, self.options, self.known.recorded(model.front_end)
                )
            return self._by_bandwidth[filters]

    def _decode_long(self, utterance: Utterance) -> Result:
        """Piece by piece, so that memory stays flat and the estimate follows the noise."""
        front_end, assembly, rate = self.model.front_end, Assembly(self.transcriber), utterance.native_rate()
        framer = Framer(front_end)
        for sound in cut_at_pauses(map(framer.feed, utterance.blocks(front_end.sample_rate))):
            [hypothesis], _ = self._hear([sound], rate, None)
            assembly.add(hypothesis, sound.frames)
        return assembly.result(utterance.id, utterance.speaker, framer.samples / front_end.sample_rate)

    def _hear(self, sounds: Sequence[Sound], rate: int, key: Key | None) -> tuple[list[Hypothesis], Environment | None]:
        filters = filled_filters(self.model.front_end, np.concatenate([sound.log_mel for sound in sounds]), rate)
        passes = self.passes(filters)
        stored = self.known.estimate(key, passes.front_end) if key else None
        return passes.run([sound.features(passes.front_end) for sound in sounds], stored)
