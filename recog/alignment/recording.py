"""Aligning a recording of any length, a window at a time, so that time and memory grow in proportion to it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.alignment.lenient import LenientAligner, Match, SpokenWord
from recog.alignment.options import AlignmentOptions
from recog.frontend.pieces import Spectrogram
from recog.search.aligned import AlignedSpeech
from recog.search.transcript import Readings
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.speaker.state import SpeakerState
from recog.support.arrays import Ints
from recog.support.workers import stop_if_abandoned


@dataclass(frozen=True)
class RecordingAligner:
    acoustics: AcousticsByBandwidth
    options: AlignmentOptions

    def align(
        self, audio: Iterable[Spectrogram], rate: int, tokens: Sequence[Readings]
    ) -> tuple[list[SpokenWord], Ints]:
        """The words that were spoken, and the frames of speech that the text lacks. Frames count from the start."""
        options, words, unwritten = self.options, list[SpokenWord](), list[Ints]([np.zeros(0, np.int64)])
        held, in_view = Spectrogram.empty(self.acoustics.model.front_end), options.window_tokens

        def take(window: Spectrogram, finished: bool) -> int:
            """Keep what is sure, and return how many frames that settles."""
            first = words[-1].token + 1 if words else 0
            match = self._match(window, rate, tokens[first : first + in_view], finished)
            sure = match.words if finished else self._anchored(match.words, len(window) - options.unsure)
            settled = (
                len(window) if finished else int(sure[-1].bounds[-1]) if sure else len(window) - 2 * options.unsure
            )
            edges = np.append(window.frames, window.frames[-1] + 1)
            for word in sure:  # a word must not end after digital silence that follows it
                bounds = np.append(edges[word.bounds[:-1]], edges[word.bounds[-1] - 1] + 1)
                words.append(replace(word, token=first + word.token, bounds=bounds))
            unwritten.append(window.frames[:settled][match.filler[:settled]])
            return settled

        for spectrogram in audio:
            stop_if_abandoned()
            held += spectrogram
            while len(held) > options.window + options.unsure:
                before = len(words)
                held = held[take(held[: options.window], False) :]
                in_view = options.window_tokens if len(words) > before else min(2 * in_view, options.most_window_tokens)
        if held:
            in_view = options.most_window_tokens
            take(held, True)
        return words, np.concatenate(unwritten)

    def _match(self, window: Spectrogram, rate: int, tokens: Sequence[Readings], finished: bool) -> Match:
        acoustics = self.acoustics.for_audio(window.log_mel, rate)
        features, aligner = window.features(acoustics.front_end), LenientAligner(tokens, acoustics.hmm, self.options)
        speaker = SpeakerState(acoustics).start([features])
        features = speaker.observed(features)
        match = aligner.align(features, speaker.first_pass_scorer, finished=finished)
        if speaker.reestimates_noise:
            speaker = speaker.reestimate_noise(AlignedSpeech.of_states(features, match.states))
            match = aligner.align(features, speaker.scorer, finished=finished)
        return match

    def _anchored(self, words: list[SpokenWord], last_frame: int) -> list[SpokenWord]:
        """Up to the last token before that frame that ends a long run, or that follows on from the window's start."""
        count = run = 0
        for place, word in enumerate(words[:-1]):
            step = word.token - (words[place - 1].token if place else -1)
            run = run + step if step <= 1 else 1
            believed = run >= self.options.anchor_tokens or run == word.token + 1 > 1
            if believed and word.bounds[-1] <= last_frame and words[place + 1].token != word.token:
                count = place + 1
        return words[:count]
