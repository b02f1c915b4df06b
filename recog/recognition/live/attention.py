"""What live audio is being listened to for: its task's utterances or keywords, or until then a wake phrase."""

from collections.abc import Callable

from recog.frontend.loader import SegmentLoader
from recog.output.results import Word
from recog.recognition.decoder import Decoder
from recog.recognition.live.hearing import Hearing
from recog.recognition.live.listener import Listener
from recog.recognition.live.spotter import LiveSpotter
from recog.recognition.live.wpe import LiveWpe
from recog.recognition.tasks.keywords import transcription_of
from recog.recognition.tasks.task import Transcription
from recog.support.arrays import Floats


class Attention:
    """Turns each hop of live samples into frames, and gives them to a listener or to a spotter.

    After a wake phrase it takes one utterance. Speech that is rejected does not count, so a chime does no harm and a
    speaker may try again, until the wait runs out.

    Attributes:
        awake: Whether the task is being listened for. It always is if there is no wake phrase.
    """

    def __init__(self, decoder: Decoder, sample_rate: int, on_wake: Callable[[Word], object] | None = None) -> None:
        front_end = decoder.acoustics.model.front_end
        room_options = decoder.options.compensation.noise.room
        wpe = LiveWpe(front_end, room_options.wpe) if room_options.may_dereverberate else None
        self._loader = SegmentLoader(front_end, sample_rate, transforms=[wpe] if wpe else [])
        self._hearing = Hearing(decoder, self._loader.empty(), wpe)
        self._on_wake = on_wake
        self._last_waking_frame = 0
        self.decoder = decoder
        self.awake = decoder.wake is None
        self._focus = self._new_focus()

    @property
    def seconds(self) -> float:
        """The length of the audio so far."""
        return self._loader.seconds

    @property
    def partial(self) -> str:
        """The words so far of the utterance in progress. A keyword has none, as it counts only once it is verified."""
        return self._focus.partial if isinstance(self._focus, Listener) else ""

    def change_task(self, decoder: Decoder) -> None:
        """Listen for another decoder's task. The utterance in progress is searched again from its start."""
        self.decoder = decoder
        if self.awake:
            self._refocus()

    def hear(self, samples: Floats, *, last: bool) -> list[Transcription]:
        """Take one hop, and return the parts of any utterance that has ended, or any keywords."""
        frames = self._loader.feed(samples, last=last)
        self._hearing.hear(frames, self._loader.next_frame, last=last)
        if not self.awake:
            self._wake_if_called()
        if not self.awake:
            return []
        parts = self._advance()
        if self.decoder.wake is None:
            return parts

        first_with_words = next((number for number, part in enumerate(parts) if part.words), None)
        if first_with_words is not None or self._has_waited_in_vain():
            self.awake = False
            self._refocus()
        return parts if first_with_words is None else [parts[first_with_words]]

    def _advance(self) -> list[Transcription]:
        if not self._hearing.utterance:
            return []
        if isinstance(self._focus, Listener):
            return self._focus.advance()
        return [transcription_of([hit]) for hit in self._focus.advance()]

    def _wake_if_called(self) -> None:
        for part in self._advance()[-1:]:
            self.awake = True
            self._last_waking_frame = self._loader.next_frame + self.decoder.options.stream.wake_wait
            self._refocus()
            if self._on_wake:
                self._on_wake(part.timings[0])

    def _has_waited_in_vain(self) -> bool:
        is_mid_utterance = isinstance(self._focus, Listener) and self._focus.has_speech
        return self._loader.next_frame > self._last_waking_frame and not is_mid_utterance

    def _refocus(self) -> None:
        if isinstance(self._focus, LiveSpotter):
            self._focus.stop()
        self._focus = self._new_focus()

    def _new_focus(self) -> Listener | LiveSpotter:
        spotter = self.decoder.task.spotter if self.awake else self.decoder.wake
        return LiveSpotter(spotter, self.decoder, self._hearing) if spotter else Listener(self.decoder, self._hearing)
