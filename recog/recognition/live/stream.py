"""The public way to decode live audio: partial words as they come, and a result at each pause."""

from collections.abc import Callable

from recog.audio.samples import check_rate
from recog.graphs.build import Sources
from recog.language.grammar.keywords import KeywordSource
from recog.language.source import LanguageSource
from recog.output.results import Result, Word
from recog.recognition.decoder import Decoder
from recog.recognition.live.attention import Attention
from recog.recognition.live.samples import SampleQueue
from recog.recognition.result_building import build_result
from recog.recognition.tasks.choice import keyword_sources, language_sources
from recog.support.arrays import Floats, Ints
from recog.support.blas import single_threaded_blas
from recog.support.errors import RecogError


class Stream:
    """Live audio, from `Recogniser.stream`. Results have the ids NAME-1, NAME-2 and so on, and times from its start.

    A stream belongs to one thread at a time, but the streams of one `Recogniser` may each have their own.
    """

    def __init__(
        self, decoder: Decoder, sample_rate: int, name: str, on_wake: Callable[[Word], object] | None = None
    ) -> None:
        if decoder.acoustics.known.estimates:
            raise RecogError("a stream has no speaker or id to find stored noise by; give --known-noise a recording")
        sample_rate = check_rate(sample_rate, name)
        self._name = name
        self._queue = SampleQueue(sample_rate, name)
        self._attention = Attention(decoder, sample_rate, on_wake)
        self._result_count = 0
        self._finished = False

    @property
    def partial(self) -> str:
        """The words so far of the utterance in progress, which may yet change."""
        return self._attention.partial

    @property
    def awake(self) -> bool:
        """Whether a wake phrase has been heard, and its command has not. With no wake phrase it is always True."""
        return self._attention.awake

    def feed(self, samples: Floats | Ints | bytes) -> list[Result]:
        """Take the next samples, and return the results of any utterances that have ended.

        `samples` is one channel: int16, floats with full scale at ±1, or the bytes of little-endian int16.
        """
        if self._finished:
            raise RecogError(f"{self._name}: the stream is finished; start another")
        self._queue.add(samples)
        results = []
        if self._queue.has_hop:
            with single_threaded_blas():
                for hop in self._queue.hops():
                    results += self._advance(hop, last=False)
        return results

    def finish(self) -> list[Result]:
        """End the stream, and return the results of the utterance in progress, if there is one."""
        if self._finished:
            return []
        self._finished = True
        with single_threaded_blas():
            return self._advance(self._queue.remainder(), last=True)

    def set_grammar(self, lm: LanguageSource) -> None:
        """Listen for something else, keeping what was learned of the speaker and the noise.

        `lm` is anything that `Recogniser` takes. An utterance in progress is searched again with it.
        """
        decoder = self._attention.decoder
        self._change_task(language_sources(decoder.acoustics.model, lm, decoder.sources))

    def set_keywords(self, keywords: KeywordSource) -> None:
        """Listen for these keywords instead, in the way that `set_grammar` changes to a grammar."""
        decoder = self._attention.decoder
        self._change_task(keyword_sources(decoder.acoustics.model, keywords, decoder.sources))

    def _change_task(self, sources: Sources) -> None:
        decoder = self._attention.decoder
        self._attention.change_task(Decoder.of(decoder.acoustics, sources, decoder.options))

    def _advance(self, samples: Floats, *, last: bool) -> list[Result]:
        """Take one hop. If an utterance ends, return a result for each sentence in it, or else any rejection."""
        parts = self._attention.hear(samples, last=last)
        reported = [part for part in parts if part.words] or [part for part in parts if part.rejected]
        results = []
        for part in reported:
            self._result_count += 1
            name = f"{self._name}-{self._result_count}"
            results.append(build_result(self._attention.decoder.task, [part], name, None, self._attention.seconds))
        return results
