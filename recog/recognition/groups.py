"""Decoding the utterances that share an environment, from their audio to their results."""

from collections.abc import Sequence

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.stored import Key
from recog.corpus.utterance import Utterance
from recog.graphs.graph import Graph
from recog.language.grammar.acceptor import Grammar
from recog.output.results import Result
from recog.recognition.acoustics import Acoustics, Bandwidths
from recog.recognition.assembly import Assembly, Hypothesis, Transcriber
from recog.recognition.options import DecodingOptions
from recog.recognition.passes import Passes
from recog.recognition.pieces import LONG_SECONDS, Framer, Sound, cut_at_pauses
from recog.support.errors import RecogError


class GroupDecoder:
    def __init__(self, bandwidths: Bandwidths, graph: Graph, options: DecodingOptions, grammar: Grammar | None) -> None:
        self.bandwidths, self._graph, self.options = bandwidths, graph, options
        self.model, self.known = bandwidths.model, bandwidths.known
        self.transcriber = Transcriber(self.model, graph.words, options, grammar)

    def key(self, utterance: Utterance) -> Key:
        """Utterances with the same key are decoded together."""
        options = self.options
        sharing = options.noise_per != "utterance" and (options.compensation.estimates or bool(options.adapt))
        return self.known.key(utterance, sharing)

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

    def passes(self, acoustics: Acoustics) -> Passes:
        return Passes(acoustics, self._graph, self.options)

    def _decode_long(self, utterance: Utterance) -> Result:
        """Piece by piece, so that memory stays flat and the estimate follows the noise."""
        front_end, assembly, rate = self.model.front_end, Assembly(self.transcriber), utterance.native_rate()
        framer = Framer(front_end)
        for sound in cut_at_pauses(map(framer.feed, utterance.blocks(front_end.sample_rate))):
            [hypothesis], _ = self._hear([sound], rate, None)
            assembly.add(hypothesis, sound.frames)
        return assembly.result(utterance.id, utterance.speaker, framer.samples / front_end.sample_rate)

    def _hear(self, sounds: Sequence[Sound], rate: int, key: Key | None) -> tuple[list[Hypothesis], Environment | None]:
        acoustics = self.bandwidths.suiting(np.concatenate([sound.log_mel for sound in sounds]), rate)
        front_end = acoustics.model.front_end
        stored = self.known.estimate(key, front_end) if key else None
        return self.passes(acoustics).run([sound.features(front_end) for sound in sounds], stored)
