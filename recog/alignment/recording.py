"""Aligning a recording of any length, a window at a time, so that time and memory grow in proportion to it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from recog.alignment.lenient import LenientAligner, Match, SpokenWord
from recog.alignment.options import AlignmentOptions
from recog.frontend.segment import Segment
from recog.network.scores import NetworkScorer
from recog.search.transcript import Readings
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.speaker.dereverberation import dereverberate_and_estimate
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.passes import NetworkPasses, Passes
from recog.speaker.state import SpeakerState
from recog.support.arrays import Ints
from recog.support.workers import stop_if_abandoned


class RecordingAligner:
    """Aligns one recording with its tokens. Frames count from the start of the recording."""

    def __init__(
        self,
        acoustics: AcousticsByBandwidth,
        network: NetworkScorer | None,
        options: AlignmentOptions,
        tokens: Sequence[Readings],
    ) -> None:
        self._acoustics = acoustics
        self._network = network
        self._options = options
        self._tokens = tokens
        self._words: list[SpokenWord] = []
        self._unwritten: list[Ints] = [np.zeros(0, np.int64)]

    def align(self, blocks: Iterable[Segment]) -> tuple[list[SpokenWord], Ints]:
        """Return the words spoken in these consecutive blocks, and the frames of speech that the text lacks."""
        options = self._options
        tokens_in_view = options.window_tokens
        pending = None
        for block in blocks:
            stop_if_abandoned()
            pending = block if pending is None else pending + block
            while len(pending) > options.window + options.unsure:
                word_count = len(self._words)
                settled = self._align_window(pending[: options.window], tokens_in_view, finished=False)
                pending = pending[settled:]
                if len(self._words) > word_count:
                    tokens_in_view = options.window_tokens
                else:
                    tokens_in_view = min(2 * tokens_in_view, options.most_window_tokens)
        if pending:
            self._align_window(pending, options.most_window_tokens, finished=True)
        return self._words, np.concatenate(self._unwritten)

    def _align_window(self, window: Segment, tokens_in_view: int, *, finished: bool) -> int:
        """Keep what is sure in a window, and return how many of its frames that settles."""
        first_token = self._words[-1].token + 1 if self._words else 0
        match = self._match(window, self._tokens[first_token : first_token + tokens_in_view], finished)
        if finished:
            sure_words = match.words
            settled = len(window)
        else:
            sure_words = self._anchored(match.words, len(window) - self._options.unsure)
            settled = int(sure_words[-1].bounds[-1]) if sure_words else len(window) - 2 * self._options.unsure

        for word in sure_words:
            # A word must not end after any digital silence that follows it.
            end = window.frames[word.bounds[-1] - 1] + 1
            bounds = np.append(window.frames[word.bounds[:-1]], end)
            self._words.append(replace(word, token=first_token + word.token, bounds=bounds))
        self._unwritten.append(window.frames[:settled][match.unwritten[:settled]])
        return settled

    def _match(self, window: Segment, tokens: Sequence[Readings], finished: bool) -> Match:
        acoustics = self._acoustics.for_segments([window])
        estimator = SpeakerEstimator(acoustics)
        segments, speaker = dereverberate_and_estimate(estimator, SpeakerState(), [window])
        aligner = LenientAligner(tokens, acoustics.hmm, self._options, self._network, finished=finished)
        if self._network:
            [match], _ = NetworkPasses(estimator, aligner).run([self._network.prepared(*segments)], speaker)
        else:
            [match], _ = Passes(estimator, aligner).run(segments, speaker)
        return match

    def _anchored(self, words: list[SpokenWord], last_frame: int) -> list[SpokenWord]:
        """Return the words up to the last anchor that ends by this frame.

        An anchor is a whole token that ends a long run of them, or that follows on from the start of the window.
        """
        anchored_count = 0
        run = 0
        previous_token = -1
        for place, word in enumerate(words[:-1]):
            step = word.token - previous_token
            run = run + step if step <= 1 else 1
            previous_token = word.token
            follows_start = run == word.token + 1 and run > 1
            believed = run >= self._options.anchor_tokens or follows_start
            ends_token = words[place + 1].token != word.token
            if believed and ends_token and word.bounds[-1] <= last_frame:
                anchored_count = place + 1
        return words[:anchored_count]
