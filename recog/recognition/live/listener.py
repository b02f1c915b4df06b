"""From the frames of live audio to the transcription of each utterance as it ends."""

from dataclasses import dataclass, replace

from recog.frontend.segment import Segment
from recog.recognition.decoder import Decoder, Recognition
from recog.recognition.endpointing import Progress
from recog.recognition.live.search import LiveSearch
from recog.recognition.live.speaker import Knowledge, SpeakerTracker
from recog.recognition.live.wpe import LiveWpe
from recog.recognition.tasks.task import Transcription


@dataclass(frozen=True)
class _Ending:
    """The outcome of the last passes over an utterance's first `frames`, which stands unless the speaker goes on."""

    frames: int
    segment: Segment
    recognition: Recognition
    knowledge: Knowledge


class Listener:
    """Searches the audio as it comes, ends each utterance by its task's rules, and then runs the passes on it.

    Attributes:
        partial: The words so far of the utterance in progress.
    """

    def __init__(self, decoder: Decoder, silence: Segment, wpe: LiveWpe | None = None) -> None:
        """Begin with a segment of the stream that has no frames. `wpe` is in its loader, if it may run."""
        self._wpe = wpe
        self.decoder = decoder
        self._options = decoder.options.endpoints
        self._tracker = SpeakerTracker(decoder, silence)
        self._utterance = silence
        self._search: LiveSearch | None = None
        self._ending: _Ending | None = None
        self.partial = ""

    def change_task(self, decoder: Decoder) -> None:
        """Listen for another decoder's task. The utterance in progress is searched again from its start."""
        self.decoder = decoder
        self._search = None
        self.partial = ""

    def hear(self, frames: Segment, frame_count: int, *, last: bool) -> list[Transcription]:
        """Take the next audible frames, and return the parts of an utterance if it has ended.

        `frame_count` is the stream's length so far, with any digital silence, and `last` says that it is over.
        """
        self._tracker.hear(frames)
        self._utterance += frames
        if not self._utterance:
            return []
        digital_silence = frame_count - 1 - int(self._utterance.frames[-1])
        closing = last or digital_silence >= self._options.end_pause
        self._tracker.follow_noise(len(self._utterance), closing=closing)
        if self._tracker.knowledge is None:
            return []
        if closing or len(self._utterance) >= self.decoder.options.compensation.noise.room.fewest_frames:
            self._start_wpe_if_wanted(self._tracker.knowledge)

        search = self._current_search(self._tracker.knowledge)
        task = self.decoder.task
        path = search.advance(self._utterance, finished=closing)
        self.partial = task.partial(path)
        progress = task.progress(path)
        if closing or not self._still_stands(self._ending, progress):
            self._ending = None
        if closing:
            return self._end_utterance(self._last_passes(search, progress, closing=True), closing=True)
        if any(rule.is_met(progress) for rule in task.endpoint_rules):
            if not self._tracker.may_be_speech():
                return []
            return self._end_utterance(self._ending or self._last_passes(search, progress), closing=False)

        if progress.trailing_silence >= self._options.early_pause and not self._ending:
            self._ending = self._last_passes(search, progress)
        if not progress.has_speech and progress.frames >= self._options.idle:
            self._begin_utterance(self._utterance[-self._options.end_pause :])
        return []

    def _start_wpe_if_wanted(self, knowledge: Knowledge) -> bool:
        """Start WPE, and return True, if it is not yet running, and it was asked for or there is a room."""
        is_forced = self.decoder.options.compensation.noise.room.dereverberates
        if self._wpe is None or self._wpe.is_running or not (is_forced or knowledge.state.room):
            return False
        self._utterance, recent = self._wpe.start(self._utterance, self._tracker.recent)
        self._tracker.start_again(recent)
        return True

    def _current_search(self, knowledge: Knowledge) -> LiveSearch:
        """Return the search, which starts again whenever the task or the speaker's state has changed."""
        if self._search is None or self._search.speaker is not knowledge.state:
            self._search = LiveSearch(self.decoder, knowledge.estimator, knowledge.state)
            self._ending = None
        return self._search

    def _still_stands(self, ending: _Ending | None, progress: Progress) -> bool:
        """Return whether nothing has been said since the frames that an early ending took in."""
        if ending is None or progress.trailing_silence < self._options.early_pause:
            return False
        return ending.frames >= progress.frames - progress.trailing_silence

    def _last_passes(self, search: LiveSearch, progress: Progress, *, closing: bool = False) -> _Ending:
        """Run the passes on the utterance so far. The live search serves as the first, if nothing has changed since."""
        heard = self._utterance[: search.frames]
        if closing:
            heard = heard.with_pauses()
        start = self._tracker.starting_point(heard, has_speech=progress.has_speech)
        if self._start_wpe_if_wanted(start):
            return self._last_passes(search, progress, closing=closing)
        segment = heard.through(start.estimator.acoustics.front_end)
        first_search = None
        if start.state is search.speaker and len(segment) == search.frames:
            first_search = [search.hypothesis(segment)]
        [recognition], state = self.decoder.recognise(
            [segment], start.state, start.estimator, earlier=start.spoken, first_search=first_search
        )
        return _Ending(search.frames, heard, recognition, replace(start, state=state))

    def _end_utterance(self, ending: _Ending, *, closing: bool) -> list[Transcription]:
        parts = ending.recognition.parts
        self._tracker.learn(ending.segment, ending.recognition, ending.knowledge)
        next_start = ending.frames
        # A grammar that was stretched over other speech can take a command for silence, so that is heard again.
        if len(parts) == 1 and parts[0].unfinished_from and not closing:
            next_start = parts[0].unfinished_from
        self._begin_utterance(self._utterance[next_start:])
        return parts

    def _begin_utterance(self, start: Segment) -> None:
        self._utterance = start
        self._ending = None
        self.partial = ""
        self._tracker.begin_utterance(len(start))
        if self._search:
            self._search.restart()
