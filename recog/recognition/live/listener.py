"""From the frames of live audio to the transcription of each utterance as it ends."""

from dataclasses import dataclass, replace

from recog.frontend.segment import Segment
from recog.recognition.decoder import Decoder, Recognition
from recog.recognition.endpointing import Progress
from recog.recognition.live.hearing import Hearing
from recog.recognition.live.search import LiveSearch
from recog.recognition.live.speaker import Knowledge
from recog.recognition.tasks.task import Transcription
from recog.search.evidence import Background
from recog.search.lattice import Path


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
        has_speech: Whether that seems to have any.
    """

    def __init__(self, decoder: Decoder, hearing: Hearing) -> None:
        self._decoder = decoder
        self._hearing = hearing
        self._tracker = hearing.tracker
        self._options = decoder.options.endpoints
        self._search: LiveSearch | None = None
        self._ending: _Ending | None = None
        self._waits_for_pause = False
        self.partial = ""
        self.has_speech = False

    def advance(self) -> list[Transcription]:
        """Search whatever is new, and return the parts of an utterance if it has ended."""
        hearing = self._hearing
        if hearing.follow_noise() is None:
            return []
        search, path = self._caught_up_search()
        task = self._decoder.task
        progress = task.progress(path)
        self.partial = task.partial(path)
        self.has_speech = progress.has_speech
        if hearing.closing or not self._still_stands(self._ending, progress):
            self._ending = None
        if hearing.closing:
            return self._end_utterance(self._last_passes(search, progress))
        if self._waits_for_pause and self._is_mid_speech():
            return []
        if any(rule.is_met(progress) for rule in task.endpoint_rules):
            if not (hearing.network or self._tracker.may_be_speech()):
                return []
            ending = self._ending or self._last_passes(search, progress)
            # A grammar that was stretched over two commands can take the rest of the second for silence.
            is_lost = all(part.rejected and not part.unfinished_from for part in ending.recognition.parts)
            self._waits_for_pause = is_lost and self._is_mid_speech()
            self._ending = None
            return [] if self._waits_for_pause else self._end_utterance(ending)

        if progress.trailing_silence >= self._options.early_pause and not self._ending:
            self._ending = self._last_passes(search, progress)
        if not progress.has_speech and progress.frames >= self._options.idle:
            self._begin_utterance(len(hearing.utterance) - self._options.end_pause)
        return []

    def _is_mid_speech(self) -> bool:
        """Return whether a network has just heard speech, in an utterance that may yet grow."""
        live = self._hearing.network
        if not (live and self._decoder.network) or len(live.bottlenecks) >= self._options.long_utterance:
            return False
        scores = self._decoder.network.weighted(live.bottlenecks[-self._options.end_pause :])
        return bool(Background.of(scores, self._decoder.task.hmm).speech.any())

    def _caught_up_search(self) -> tuple[LiveSearch, Path]:
        """Return the search and its best path. It starts again whenever its scores have changed."""
        hearing = self._hearing
        knowledge = self._tracker.knowledge
        assert knowledge is not None
        if self._search is None or not self._search.suits(knowledge.state, hearing.network):
            self._search = LiveSearch(self._decoder, knowledge.estimator, knowledge.state, hearing.network)
            self._ending = None
        return self._search, self._search.advance(hearing.utterance, finished=hearing.closing)

    def _still_stands(self, ending: _Ending | None, progress: Progress) -> bool:
        """Return whether nothing has been said since the frames that an early ending took in."""
        if ending is None or progress.trailing_silence < self._options.early_pause:
            return False
        return ending.frames >= progress.frames - progress.trailing_silence

    def _last_passes(self, search: LiveSearch, progress: Progress) -> _Ending:
        """Run the passes on the utterance so far. The live search serves as the first, if nothing has changed since."""
        hearing = self._hearing
        heard = search.searched(hearing.utterance)
        if hearing.closing:
            heard = heard.with_pauses()
        start = self._tracker.starting_point(heard, has_speech=progress.has_speech)
        if hearing.start_wpe_if_wanted(start):
            search, _ = self._caught_up_search()
            return self._last_passes(search, progress)
        segment = heard.through(start.estimator.acoustics.front_end)
        # Until the speaker has been heard, the network's running estimates are poor, and it runs again as on a file.
        runs_again = hearing.network is not None and start.profile is None
        if runs_again:
            segment = replace(segment, bottlenecks=None)
        first_search = None
        if search.suits(start.state, hearing.network) and len(segment) == search.frames and not runs_again:
            first_search = [search.hypothesis(segment, start.state)]
        [recognition], state = self._decoder.recognise(
            [segment], start.state, start.estimator, earlier=start.spoken, first_search=first_search
        )
        return _Ending(search.frames, heard, recognition, replace(start, state=state))

    def _end_utterance(self, ending: _Ending) -> list[Transcription]:
        parts = ending.recognition.parts
        self._tracker.learn(ending.segment, ending.recognition, ending.knowledge)
        next_start = ending.frames
        # A grammar that was stretched over other speech can take a command for silence, so that is heard again.
        if len(parts) == 1 and parts[0].unfinished_from and not self._hearing.closing:
            next_start = parts[0].unfinished_from
        self._begin_utterance(next_start)
        return parts

    def _begin_utterance(self, first_frame: int) -> None:
        self._hearing.begin_utterance(first_frame)
        self._ending = None
        self._waits_for_pause = False
        self.partial = ""
        self.has_speech = False
        if self._search:
            self._search.restart()
