"""Corrupting an example afresh each time that a network hears it. The labels stay those of the uncorrupted speech."""

from collections.abc import Sequence

import numpy as np
import soxr
from numpy.random import Generator

from recog.acoustic.model import Model
from recog.frontend.mfcc import DECIBEL
from recog.frontend.segment import Segment
from recog.network.inputs import INPUTS_PER_FILTER, RunningEstimates, network_inputs
from recog.support.arrays import Floats, Ints
from recog.training.network.examples import Example, pause_state
from recog.training.network.options import CorruptionOptions
from recog.training.network.recordings import Recordings
from recog.training.network.sounds import (
    babble,
    chimes,
    clatter,
    coloured_noise,
    looped,
    one_of,
    power_of,
    reverberated,
    synthetic_room,
    with_unit_power,
)

_TELEPHONE_RATE = 8000
_CLIP_SECONDS = 8  # of each synthetic noise
_FEWEST_TRIMMED_FRAMES = 15


class Corrupter:
    """Corrupts the examples of one pool. It synthesises its noises once, with babble from the pool's own speech."""

    def __init__(
        self,
        model: Model,
        pool: Sequence[Example],
        recordings: Recordings,
        options: CorruptionOptions,
        generator: Generator,
    ) -> None:
        self._front_end = model.front_end
        self._rate = model.front_end.sample_rate
        self._silent_states = model.hmm.silent_states
        self._pause_state = pause_state(model)
        self._recordings = recordings
        self._options = options
        self._generator = generator
        self._last_estimates: RunningEstimates | None = None

        length = _CLIP_SECONDS * self._rate
        speech = [example.samples for example in pool]
        self._noises = [
            *(coloured_noise(length, self._rate, generator) for _ in range(9)),
            *(babble(length, speech, talkers, self._rate, generator) for talkers in (4, 5, 7, 10, 14, 20, 30)),
            *(clatter(length, self._rate, generator) for _ in range(4)),
            chimes(length, self._rate, generator),
        ]
        self._talk = [babble(length, speech, talkers, self._rate, generator) for talkers in (1, 1, 1, 2, 2, 3)]

    def inputs_and_states(self, example: Example) -> tuple[Floats, Ints]:
        """Return the network's (frames, inputs) for a corrupted copy of an example, and the state of each frame."""
        options = self._options
        speech_power = self._speech_power(example)
        if self._happens(options.noise_alone):
            example = self._noise_alone(example)
        else:
            if self._happens(options.trimmed):
                example = self._trimmed(example)
            elif self._happens(options.padded):
                example = self._padded(example)
            if self._happens(options.speed):
                example = self._at_another_speed(example)
            if not self._happens(options.clean):
                example = Example(self._somewhere_else(example.samples, speech_power), example.states)
        log_mel, states = self._frames(Example(self._through_a_device(example.samples), example.states))
        return self._inputs(self._filtered(log_mel)), states

    def _happens(self, probability: float) -> bool:
        return self._generator.random() < probability

    def _speech_power(self, example: Example) -> float:
        """Return about the power of the speech while it is going on."""
        spoken_share = np.mean(~self._silent_states[example.states])
        return power_of(example.samples) / max(float(spoken_share), 0.3)

    def _noise_alone(self, example: Example) -> Example:
        return Example(self._noise(len(example.samples)), np.full_like(example.states, self._pause_state))

    def _trimmed(self, example: Example) -> Example:
        """Return the shortest stretch of speech between two pauses, with next to none of the pauses."""
        is_speech = np.pad(~self._silent_states[example.states], 1)
        starts, ends = np.flatnonzero(np.diff(is_speech)).reshape(-1, 2).T
        lengths = ends - starts
        long_enough = np.flatnonzero(lengths >= _FEWEST_TRIMMED_FRAMES)
        if not len(long_enough):
            return example
        run = long_enough[lengths[long_enough].argmin()]
        before, after = self._generator.integers(-3, 5, 2)
        start = max(starts[run] - before, 0)
        end = min(ends[run] + after, len(example.states))
        shift = self._front_end.shift_samples
        samples = example.samples[start * shift : (end - 1) * shift + self._front_end.window_samples]
        return Example(samples, example.states[start:end])

    def _padded(self, example: Example) -> Example:
        """Add digital silence at each end, which counts only if noise comes to fill it."""
        most_frames = round(self._options.longest_padding / self._front_end.frame_shift)
        frames = self._generator.integers(most_frames, size=2)
        samples = np.pad(example.samples, frames * self._front_end.shift_samples)
        return Example(samples, np.pad(example.states, frames, constant_values=self._pause_state))

    def _at_another_speed(self, example: Example) -> Example:
        """Play the example faster or slower, which also changes the voice."""
        most = round(100 * self._options.most_speed_change)
        percent = 100 + self._generator.integers(-most, most + 1)
        samples = soxr.resample(example.samples, percent, 100, "MQ")
        centre = self._front_end.window_samples / self._front_end.shift_samples / 2  # of a frame, in shifts
        frames = np.arange(len(samples) // self._front_end.shift_samples + 1)
        sources = np.rint((frames + centre) * percent / 100 - centre).astype(int)
        return Example(samples, example.states[np.clip(sources, 0, len(example.states) - 1)])

    def _somewhere_else(self, samples: Floats, speech_power: float) -> Floats:
        """Put the speech in a room, in noise, or both."""
        options = self._options
        generator = self._generator

        def below_speech(noise: Floats, snrs: tuple[float, float]) -> Floats:
            return noise * np.float32(np.sqrt(speech_power) * 10 ** (-generator.uniform(*snrs) / 20))

        if self._happens(options.room):
            is_recorded = self._recordings.rooms and self._happens(options.recorded_room)
            response = self._recordings.room(generator) if is_recorded else synthetic_room(self._rate, generator)
            samples = reverberated(samples, response)
        if self._happens(options.noise):
            samples = samples + below_speech(self._noise(len(samples)), options.snrs)
        if self._happens(options.distant_talk):
            talk = looped(one_of(self._talk, generator), len(samples), generator)
            samples = samples + below_speech(talk, options.distant_talk_snrs)
        return samples

    def _noise(self, length: int) -> Floats:
        """Return a mix of one to three noises, with a power of 1."""
        generator = self._generator
        mix = np.zeros(length, np.float32)
        for share in generator.dirichlet(np.ones(generator.integers(1, 4))):
            if self._recordings.noises and self._happens(self._options.recorded_noise):
                clip = self._recordings.noise(generator)
            else:
                clip = one_of(self._noises, generator)
            mix += with_unit_power(looped(clip, length, generator)) * np.float32(np.sqrt(share))
        return with_unit_power(mix)

    def _through_a_device(self, samples: Floats) -> Floats:
        """Now and then, clip the samples or take away their upper band."""
        if self._happens(self._options.clipped):
            limit = np.float32(np.abs(samples).max() * self._generator.uniform(0.1, 0.6))
            samples = np.clip(samples, -limit, limit)
        if self._rate > _TELEPHONE_RATE and self._happens(self._options.narrowband):
            narrow = soxr.resample(samples, self._rate, _TELEPHONE_RATE)
            samples = soxr.resample(narrow, _TELEPHONE_RATE, self._rate)[: len(samples)]
        return samples

    def _frames(self, example: Example) -> tuple[Floats, Ints]:
        """Return the log mel powers and the states of the frames, as a decoder would be given them."""
        audible = Segment(self._front_end, *self._front_end.audible_log_mel(example.samples), self._rate)
        segment = audible.with_pauses()
        added = (len(segment) - len(audible)) // 2
        return segment.log_mel, np.pad(example.states[audible.frames], added, constant_values=self._pause_state)

    def _filtered(self, log_mel: Floats) -> Floats:
        """Apply a random gain and a smooth equaliser, and perhaps hide some neighbouring filters."""
        generator = self._generator
        filters = self._front_end.filters
        knots = generator.normal(0, self._options.equaliser, generator.integers(2, 8)) + generator.normal(0, 8)
        decibels = np.interp(np.linspace(0, len(knots) - 1, filters), np.arange(len(knots)), knots)
        log_mel = log_mel + (DECIBEL * decibels).astype(np.float32)
        if len(log_mel) and self._happens(self._options.masked):
            first = generator.integers(filters)
            hidden = slice(first, first + generator.integers(1, self._options.most_masked_filters + 1))
            log_mel[:, hidden] = log_mel[:, hidden].mean(axis=0)
        return log_mel

    def _inputs(self, log_mel: Floats) -> Floats:
        """Return the inputs, with the running estimates begun in one of the ways in which a decoder's may be."""
        options = self._options
        if not len(log_mel):
            return np.zeros((0, INPUTS_PER_FILTER * self._front_end.filters), np.float32)
        chance = self._generator.random()
        if chance < options.primed:
            estimates = RunningEstimates.of(log_mel)
        elif chance < options.primed + options.wrongly_primed and self._last_estimates:
            estimates = self._last_estimates
        else:
            estimates = RunningEstimates.at_start(log_mel)
        inputs, self._last_estimates = network_inputs(log_mel, estimates)
        return inputs
