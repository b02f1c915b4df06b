"""The live audio that is still of use, and what has been learned from the rest."""

from recog.frontend.segment import Segment
from recog.recognition.decoder import Decoder
from recog.recognition.live.network import LiveNetwork
from recog.recognition.live.speaker import Knowledge, SpeakerTracker
from recog.recognition.live.wpe import LiveWpe


class Hearing:
    """What a stream keeps, whatever it is listening for.

    Attributes:
        utterance: The audible frames that are not yet done with.
        closing: Whether the audio has ended, or fallen into digital silence, so that no more of them will come.
        tracker: What follows the speaker and the noise.
        network: What runs any network over the utterance.
    """

    def __init__(self, decoder: Decoder, silence: Segment, wpe: LiveWpe | None) -> None:
        """Begin with a segment of the stream that has no frames. `wpe` is in its loader, if it may run."""
        self._decoder = decoder
        self._wpe = wpe
        self.utterance = silence
        self.closing = False
        self.tracker = SpeakerTracker(decoder, silence)
        self.network = self._new_network()

    def hear(self, frames: Segment, frame_count: int, *, last: bool) -> None:
        """Take the next audible frames. `frame_count` is the stream's length so far, with any digital silence."""
        self.tracker.hear(frames)
        self.utterance += frames
        if not self.utterance:
            return
        digital_silence = frame_count - 1 - int(self.utterance.frames[-1])
        self.closing = last or digital_silence >= self._decoder.options.endpoints.end_pause
        if self.network:
            self.network.hear(frames, last=self.closing)

    def begin_utterance(self, first_frame: int) -> None:
        """Begin the next utterance at this frame of the last one."""
        self.utterance = self.utterance[first_frame:]
        if self.network:
            self.network.forget(first_frame)
        self.tracker.begin_utterance(len(self.utterance))

    def follow_noise(self, *, is_last_word: bool = False) -> Knowledge | None:
        """Check the noise if that is due, and return what is known. A network follows the noise by itself."""
        tracker = self.tracker
        if self.network is None or tracker.knowledge is None:
            tracker.follow_noise(len(self.utterance), closing=self.closing, is_last_word=is_last_word)
        enough_for_wpe = len(self.utterance) >= self._decoder.options.compensation.noise.room.fewest_frames
        if tracker.knowledge and (self.closing or enough_for_wpe):
            self.start_wpe_if_wanted(tracker.knowledge)
        return tracker.knowledge

    def start_wpe_if_wanted(self, knowledge: Knowledge) -> bool:
        """Start WPE, and return True, if it is not yet running, and it was asked for or there is a room."""
        is_forced = self._decoder.options.compensation.noise.room.dereverberates
        if self._wpe is None or self._wpe.is_running or not (is_forced or knowledge.state.room):
            return False
        self.utterance, recent = self._wpe.start(self.utterance, self.tracker.recent)
        self.tracker.start_again(recent)
        self.network = self._new_network()
        if self.network:
            self.network.hear(self.utterance, last=self.closing)
        return True

    def _new_network(self) -> LiveNetwork | None:
        return LiveNetwork(self._decoder.network.network) if self._decoder.network else None
