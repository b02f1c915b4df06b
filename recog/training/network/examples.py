"""What a network learns from: each utterance's samples, with the tied state that the model aligns to each frame."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recog.acoustic.model import Model
from recog.alignment.script import Script, read_scripts
from recog.audio.samples import resample
from recog.compensation.choice import CompensationOptions
from recog.corpus.batches import batches_by
from recog.corpus.utterance import Utterance
from recog.frontend.segment import Segment
from recog.language.lexicon.entries import Lexicon
from recog.network.scores import NetworkScorer, NetworkWeights, decodable_of
from recog.search.forced import ForcedAligner
from recog.search.transcript import Transcript
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.speaker.dereverberation import dereverberate_and_estimate
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.grouping import GroupingOptions, group_by_environment
from recog.speaker.state import SpeakerState
from recog.support.archive import Format
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.progress import progress
from recog.support.workers import Workers, stop_if_abandoned

_EXAMPLE = Format("training example", 1, "run the training again")
_MOST_IN_A_BATCH = 30  # utterances of one speaker, which share an estimate of the environment
_LARGEST_SAMPLE = np.iinfo(np.int16).max


@dataclass(frozen=True, eq=False)
class Example:
    """One aligned utterance.

    Attributes:
        samples: The (samples,) float32 audio, at the model's rate.
        states: The (frames,) tied state of each frame.
    """

    samples: Floats
    states: Ints

    def save(self, path: Path) -> None:
        """Write the example in 16 bits. It is scaled to fill them, as a network ignores the level."""
        scaled = self.samples * (_LARGEST_SAMPLE / np.abs(self.samples).max())
        _EXAMPLE.write(path, {}, {"samples": scaled.round().astype(np.int16), "states": self.states.astype(np.int32)})

    @classmethod
    def load(cls, path: Path) -> "Example":
        """Read an example's file."""
        with _EXAMPLE.read(path) as (_, arrays):
            return cls(arrays["samples"] * np.float32(1 / _LARGEST_SAMPLE), arrays["states"])


@dataclass(frozen=True)
class StoredExample:
    """An example on disk, with its length in frames."""

    path: Path
    frames: int


def write_examples(
    model: Model, utterances: Sequence[Utterance], lexicon: Lexicon, folder: Path, workers: Workers
) -> list[StoredExample]:
    """Align the utterances and store them in a folder, but for those that are already there."""
    scripts = read_scripts([utterance.text or "" for utterance in utterances], model, lexicon)
    paths = [folder / f"{number}.example" for number in range(len(utterances))]
    labeller = _Labeller(
        AcousticsByBandwidth.prepare(model, CompensationOptions.of("vts")),
        NetworkScorer(model.network, NetworkWeights()) if model.network else None,
        dict(zip(utterances, scripts, strict=True)),
        dict(zip(utterances, paths, strict=True)),
    )
    batches = batches_by(utterances, _speaker_of, _MOST_IN_A_BATCH)
    stored = {}
    with progress("aligning the network's speech", len(utterances)) as step:
        for batch, examples in zip(batches, workers.map(labeller, batches), strict=True):
            stored.update(examples)
            step.advance(len(batch))
    if not stored:
        raise RecogError("no utterance would align; check that the audio holds the speech in its transcripts")
    if left_out := [utterance.id for utterance in utterances if utterance not in stored]:
        count = counted(len(left_out), "utterance")
        log.warning("the network leaves out %s that would not align: %s", count, name_some(left_out))
    return [stored[utterance] for utterance in utterances if utterance in stored]


def pause_state(model: Model) -> int:
    """Return the state of silence that had the most frames, which labels any pause that is made up."""
    return int(np.argmax(model.hmm.frames * model.hmm.silent_states))


def _speaker_of(utterance: Utterance) -> tuple[bool, str]:
    return bool(utterance.speaker), utterance.speaker or utterance.id


@dataclass(frozen=True)
class _Labeller:
    """Aligns one speaker's utterances at a time, under a first estimate of their environment and any network."""

    acoustics: AcousticsByBandwidth
    network: NetworkScorer | None
    scripts: dict[Utterance, Script]
    paths: dict[Utterance, Path]

    def __call__(self, batch: Sequence[Utterance]) -> dict[Utterance, StoredExample]:
        stop_if_abandoned()
        with suppress(RecogError):
            return {utterance: self._stored(utterance, Example.load(self.paths[utterance])) for utterance in batch}

        samples = {}
        segments = []
        for utterance in batch:
            try:
                samples[utterance], segment = self._read(utterance)
            except RecogError as error:
                log.error("%s", error)
                continue
            if segment and not self.scripts[utterance].unsayable:
                segments.append(segment)

        stored = {}
        for group in group_by_environment(segments, GroupingOptions()) if segments else []:
            members = [segments[member] for member in group.members]
            for segment, states in zip(members, self._aligned(members), strict=True):
                assert segment.source is not None
                if states is not None:
                    example = self._example(samples[segment.source], segment, states)
                    example.save(self.paths[segment.source])
                    stored[segment.source] = self._stored(segment.source, example)
        return stored

    def _read(self, utterance: Utterance) -> tuple[Floats, Segment]:
        """Return an utterance's samples at the model's rate, and its audible frames."""
        front_end = self.acoustics.model.front_end
        recorded, rate = utterance.load_native()
        samples = resample(recorded, rate, front_end.sample_rate)
        log_mel, frames = front_end.audible_log_mel(samples)
        return samples, Segment(front_end, log_mel, frames, min(rate, front_end.sample_rate), utterance)

    def _aligned(self, segments: Sequence[Segment]) -> list[Ints | None]:
        """Return the states of each of some segments that share an environment, or None if it will not align."""
        estimator = SpeakerEstimator(self.acoustics.for_segments(segments))
        prepared, speaker = dereverberate_and_estimate(estimator, SpeakerState(), segments)
        scorers = estimator.scorers.compensated(speaker)
        alignments = []
        for segment in prepared:
            assert segment.source is not None
            transcript = Transcript.of_tokens(self.scripts[segment.source].readings)
            aligner = ForcedAligner(transcript, self.acoustics.model.hmm)
            scored = self.network.prepared(segment) if self.network else segment
            observations = speaker.observe(segment.features)
            alignments.append(aligner.states(decodable_of(scored, observations, scorers, self.network)))
        return alignments

    def _example(self, samples: Floats, segment: Segment, audible_states: Ints) -> Example:
        """Return the example, in which digital silence is a pause like any other."""
        front_end = segment.front_end
        frame_count = (len(samples) - front_end.window_samples) // front_end.shift_samples + 1
        states = np.full(frame_count, pause_state(self.acoustics.model))
        states[segment.frames] = audible_states
        return Example(samples, states)

    def _stored(self, utterance: Utterance, example: Example) -> StoredExample:
        return StoredExample(self.paths[utterance], len(example.states))
