"""Decoding whole recordings: the short ones of a speaker together, and long ones in pieces."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from recog.compensation.environment import Environment
from recog.compensation.stored import Key
from recog.corpus.utterance import OpenAudio, Utterance
from recog.frontend.loader import SegmentLoader
from recog.frontend.pieces import LONG_SECONDS, cut_at_pauses
from recog.frontend.segment import Segment
from recog.output.results import Result
from recog.recognition.decoder import Decoder, Recognition
from recog.recognition.live.attention import Attention
from recog.recognition.live.samples import SampleQueue
from recog.recognition.result_building import build_result
from recog.recognition.tasks.task import Transcription
from recog.speaker.acoustics import Acoustics
from recog.speaker.dereverberation import dereverberate_and_estimate
from recog.speaker.grouping import Group, group_by_environment
from recog.speaker.state import SpeakerState
from recog.support.errors import RecogError, log, name_some
from recog.support.progress import progress
from recog.support.workers import start_workers, stop_if_abandoned


@dataclass(frozen=True)
class GroupOutcome:
    """What was made of some segments that share an environment, with a recognition of each in the group's order."""

    group: Group
    recognitions: list[Recognition]
    acoustics: Acoustics
    speaker: SpeakerState


@dataclass
class BatchOutcome:
    """What a worker sends back of a batch.

    Attributes:
        results: A result for each utterance, in any order.
        estimates: The environments, for `--save-noise`.
        long_recordings: The ids of the utterances that were decoded in pieces, and so have no one environment.
    """

    results: list[Result] = field(default_factory=list)
    estimates: dict[Key, Environment] = field(default_factory=dict)
    long_recordings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FileDecoder:
    """Decodes batches of utterances. `jobs` workers share each long recording."""

    decoder: Decoder
    jobs: int | None = 1

    def key(self, utterance: Utterance) -> Key:
        """Return what an utterance shares its estimates by. Those with the same key belong in one batch."""
        return self.decoder.acoustics.known.key(utterance, self.decoder.options.learns_across_utterances)

    def __call__(self, utterances: Sequence[Utterance]) -> BatchOutcome:
        """Decode a batch. An utterance that cannot be read has a result with an `error`."""
        batch = BatchOutcome()
        short: list[tuple[Utterance, float]] = []
        segments = []
        for utterance in utterances:
            try:
                with utterance.open() as audio:
                    loader = SegmentLoader(self.decoder.acoustics.model.front_end, audio.rate, source=utterance)
                    if self.decoder.wake:
                        batch.results.append(self._decode_as_live(utterance, audio))
                    elif audio.seconds > LONG_SECONDS:
                        batch.results.append(self._decode_long(utterance, audio, loader))
                        batch.long_recordings.append(utterance.id)
                    elif segment := loader.read_whole(audio).with_pauses():
                        short.append((utterance, audio.seconds))
                        segments.append(segment)
                    else:
                        batch.results.append(self._result(utterance, [], audio.seconds))
            except RecogError as error:
                batch.results.append(Result(utterance.id, speaker=utterance.speaker, error=str(error)))
        if not segments:
            return batch

        key = self.key(utterances[0])
        outcomes = self.recognise(segments, key)
        for outcome in outcomes:
            members = [short[member] for member in outcome.group.members]
            for (utterance, seconds), recognition in zip(members, outcome.recognitions, strict=True):
                batch.results.append(self._result(utterance, recognition.parts, seconds))
            keys = [key]
            if outcome is not outcomes[0]:
                ids = [utterance.id for utterance, _ in members]
                self._warn_of_odd_files(ids, key, outcome.group, outcomes[0].group)
                keys = [("utterance", name) for name in ids]
            if outcome.speaker.environment:
                batch.estimates |= dict.fromkeys(keys, outcome.speaker.environment)
        return batch

    def recognise(self, segments: Sequence[Segment], key: Key | None = None) -> list[GroupOutcome]:
        """Recognise one speaker's segments, an environment at a time. `key` finds any stored estimate.

        The group with the most speech comes first, and the others start from the voice that it shows.
        """
        outcomes: list[GroupOutcome] = []
        for group in group_by_environment(segments, self.decoder.options.grouping):
            members = [segments[member] for member in group.members]
            estimator = self.decoder.estimator_for(members)
            acoustics = estimator.acoustics
            stored = self.decoder.acoustics.known.estimate(key, acoustics.front_end) if key else None
            voice = outcomes[0].speaker.voice if outcomes and outcomes[0].acoustics is acoustics else None
            speaker = SpeakerState(stored, noise_is_known=stored is not None, voice=voice)

            # An incremental estimate starts from the first segment, and takes in each of the others in turn.
            incremental = self.decoder.options.incremental
            members, speaker = dereverberate_and_estimate(estimator, speaker, members, first_only=incremental)
            turns = [[segment] for segment in members] if incremental else [members]
            recognitions = []
            for turn in turns:
                latest, speaker = self.decoder.recognise(turn, speaker, estimator)
                recognitions += latest
            outcomes.append(GroupOutcome(group, recognitions, acoustics, speaker))
        return outcomes

    def _decode_as_live(self, utterance: Utterance, audio: OpenAudio) -> Result:
        """Decode a recording in the order of time, as one must in which only what follows a wake phrase counts."""
        attention = Attention(self.decoder, audio.rate)
        queue = SampleQueue(audio.rate, utterance.id)
        parts = []
        for block in audio.blocks(audio.rate):
            stop_if_abandoned()
            queue.add(block)
            for hop in queue.hops():
                parts += attention.hear(hop, last=False)
        parts += attention.hear(queue.remainder(), last=True)
        return self._result(utterance, parts, attention.seconds)

    def _decode_long(self, utterance: Utterance, audio: OpenAudio, loader: SegmentLoader) -> Result:
        """Decode a few pieces at a time, so that memory stays flat, and the estimates follow the noise and speaker."""
        if self.decoder.acoustics.known.estimates:
            log.warning(
                "%s: is too long for one stored estimate of the noise, so each piece gets its own", utterance.id
            )
        pieces = cut_at_pauses(loader.read(audio))
        batches = iter(lambda: list(islice(pieces, self.decoder.task.pieces_together)), [])
        parts = []
        with start_workers(self.jobs) as workers, progress(f"decoding {utterance.id}", audio.seconds) as step:
            for batch_parts, seconds in workers.map(self._recognise_pieces, batches):
                stop_if_abandoned()
                parts += batch_parts
                step.advance(seconds)
        return self._result(utterance, parts, loader.seconds)

    def _recognise_pieces(self, pieces: Sequence[Segment]) -> tuple[list[Transcription], float]:
        """Return the parts of consecutive pieces in the order of time, and the pieces' length in seconds."""
        by_piece: dict[int, Recognition] = {}
        for outcome in self.recognise(pieces):
            by_piece.update(zip(outcome.group.members, outcome.recognitions, strict=True))
        parts = [part for piece in sorted(by_piece) for part in by_piece[piece].parts]
        return parts, sum(map(len, pieces)) * pieces[0].front_end.frame_shift

    def _result(self, utterance: Utterance, parts: Sequence[Transcription], seconds: float) -> Result:
        result = build_result(self.decoder.task, parts, utterance.id, utterance.speaker, seconds)
        if len(result.sentences) > 1 and any(sentence.slots for sentence in result.sentences):
            log.warning(
                "%s: holds %d commands, and its `slots` are only the first one's; `sentences` has each command's own",
                utterance.id,
                len(result.sentences),
            )
        return result

    def _warn_of_odd_files(self, ids: Sequence[str], key: Key, group: Group, usual: Group) -> None:
        difference = group.profile.difference_from(usual.profile, self.decoder.options.grouping)
        log.warning("%s: %s than the other speech of %s, and so decoded apart", name_some(ids, 5), difference, key[1])
