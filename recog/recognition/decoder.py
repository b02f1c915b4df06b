"""From the audio of utterances that share an environment to their results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from os import PathLike

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_lm, rescoring_lm
from recog.compensation.environment import Environment
from recog.compensation.stored import Key
from recog.corpus.utterance import OpenAudio, Utterance
from recog.frontend.pieces import LONG_SECONDS, Framer, Spectrogram, cut_at_pauses
from recog.graphs.build import Sources, find_graph
from recog.graphs.pronouncing import ListedWords, extra_lexicon
from recog.language.grammar.keywords import KeywordSource, read_keywords
from recog.language.ngram.cached import packed_arpa
from recog.language.ngram.packed import PackedNGrams
from recog.language.source import LanguageSource
from recog.output.results import Result
from recog.recognition.assembly import Assembly
from recog.recognition.options import DecodingOptions
from recog.recognition.passes import Outcome, run_passes
from recog.recognition.searcher import Hypothesis, Searcher
from recog.recognition.warming import compile_kernels
from recog.search.lm_rescoring import LmRescorer
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.speaker.state import SpeakerState
from recog.support.child_process import while_waiting
from recog.support.errors import RecogError
from recog.support.files import PathName
from recog.support.progress import progress
from recog.support.workers import start_workers, stop_if_abandoned


def sources_for(
    model: Model, lm: LanguageSource | None, lexicon: PathName | None, keywords: KeywordSource | None = None
) -> Sources:
    if keywords is not None:
        return Sources([], lexicon, tuple(read_keywords(keywords, ListedWords(model, extra_lexicon(model, lexicon)))))
    source = find_lm(lm, model)
    return Sources(source, lexicon, rescoring_lm=rescoring_lm(source))


@dataclass(frozen=True, eq=False)
class _Loaded:
    utterance: Utterance
    seconds: float
    rate: int  # as recorded, or the model's if that is lower
    spectrogram: Spectrogram


@dataclass(frozen=True, eq=False)
class Decoder:
    acoustics: AcousticsByBandwidth
    searcher: Searcher
    sources: Sources

    @classmethod
    def of(cls, acoustics: AcousticsByBandwidth, sources: Sources, options: DecodingOptions) -> "Decoder":
        with while_waiting(partial(compile_kernels, acoustics.model)):
            built, rescorer = find_graph(acoustics.model, sources), None
        if sources.rescoring_lm is not None and options.rescoring:
            assert isinstance(sources.lm, PathLike)
            rescorer = LmRescorer(packed_arpa(sources.lm), PackedNGrams.load(sources.rescoring_lm), built.graph.words)
        return cls(acoustics, Searcher(acoustics.model.hmm, built, options, sources.keywords, rescorer), sources)

    @property
    def options(self) -> DecodingOptions:
        return self.searcher.options

    def key(self, utterance: Utterance) -> Key:
        """Utterances with the same key are decoded together."""
        compensation = self.options.compensation
        learns_of_speaker = compensation.estimates or bool(self.options.adaptation.methods)
        return self.acoustics.known.key(utterance, learns_of_speaker and compensation.noise.per != "utterance")

    def __call__(
        self, utterances: Sequence[Utterance], jobs: int | None = 1
    ) -> tuple[list[Result], Environment | None]:
        """As `decode`, with only what a worker can send back."""
        results, speaker = self.decode(utterances, jobs)
        return results, speaker.environment if speaker else None

    def decode(self, utterances: Sequence[Utterance], jobs: int | None = 1) -> tuple[list[Result], SpeakerState | None]:
        """The results in any order, and what was learned from the widest-band utterances that are not long.

        `jobs` workers share each long recording.
        """
        results, loaded, front_end = [], [], self.acoustics.model.front_end
        for utterance in utterances:
            try:
                with utterance.open() as audio:
                    if audio.seconds > LONG_SECONDS:
                        results.append(self._decode_long(utterance, audio, jobs))
                    else:
                        spectrogram = Spectrogram.of(audio.load(front_end.sample_rate), front_end).with_pauses()
                        rate = min(audio.rate, front_end.sample_rate)
                        loaded.append(_Loaded(utterance, audio.seconds, rate, spectrogram))
            except RecogError as error:
                results.append(Result(utterance.id, speaker=utterance.speaker, error=str(error)))

        # Each rate is decoded apart, so that a narrowband file does not cost the others their upper band.
        hypotheses: dict[_Loaded, list[Hypothesis]] = {}
        speaker, key = None, self.key(utterances[0])
        for rate in sorted({each.rate for each in loaded if each.spectrogram}):
            part = [each for each in loaded if each.spectrogram and each.rate == rate]
            found, speaker = self._run([each.spectrogram for each in part], rate, key)
            hypotheses.update(zip(part, found, strict=True))
        for each in loaded:
            assembly = self.new_assembly()
            if each in hypotheses:
                assembly.add(hypotheses[each], each.spectrogram.frames)
            results.append(assembly.result(each.utterance.id, each.utterance.speaker, each.seconds))
        return results, speaker

    def new_assembly(self) -> Assembly:
        return Assembly(self.searcher, self.acoustics.model.front_end.frame_shift)

    def _decode_long(self, utterance: Utterance, audio: OpenAudio, jobs: int | None) -> Result:
        """A few pieces at a time, so that memory stays flat and the estimates follow the noise and the speaker."""
        front_end, assembly, searcher = self.acoustics.model.front_end, self.new_assembly(), self.searcher
        framer, rate, commands = Framer(front_end), audio.rate, searcher.grammar is not None and not searcher.keywords
        pieces = cut_at_pauses(map(framer.feed, audio.blocks(front_end.sample_rate)))
        size = self.options.adaptation.pieces_together if self.options.adaptation.methods and not commands else 1

        def run(group: list[Spectrogram]) -> list[tuple[list[Hypothesis], Spectrogram]]:
            return list(zip(self._run(group, rate, None)[0], group, strict=True))

        with start_workers(jobs) as workers, progress(f"decoding {utterance.id}", audio.seconds) as step:
            for outcomes in workers.map(run, iter(lambda: list(islice(pieces, size)), [])):
                stop_if_abandoned()
                for parts, piece in outcomes:
                    assembly.add(parts, piece.frames)
                    step.advance(len(piece) * front_end.frame_shift)
        return assembly.result(utterance.id, utterance.speaker, framer.samples / front_end.sample_rate)

    def _run(self, pieces: Sequence[Spectrogram], rate: int, key: Key | None) -> Outcome:
        acoustics = self.acoustics.for_audio(np.concatenate([piece.log_mel for piece in pieces]), rate)
        speaker = SpeakerState(acoustics, self.options.adaptation)
        if key and (stored := self.acoustics.known.estimate(key, acoustics.front_end)):
            speaker = replace(speaker, environment=stored, noise_is_known=True)
        return run_passes([piece.features(acoustics.front_end) for piece in pieces], speaker, self.searcher)
