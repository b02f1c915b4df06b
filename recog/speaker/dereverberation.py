"""Taking the late reverberation out of a speaker's segments, where the first estimate finds a room."""

from collections.abc import Iterator, Sequence

from recog.frontend.loader import remade, samples_of
from recog.frontend.segment import Segment
from recog.frontend.wpe.filters import Dereverberator, RoomFilter, WpeOptions
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats


def dereverberate_and_estimate(
    estimator: SpeakerEstimator, speaker: SpeakerState, segments: Sequence[Segment], *, first_only: bool = False
) -> tuple[list[Segment], SpeakerState]:
    """Return segments that share an environment, after WPE if that is called for, and the first estimate for them.

    The segments come with the model's own front end. The estimate may be from the `first_only` of them.
    """
    acoustics = estimator.acoustics
    options = acoustics.estimator.options.room

    def start(wide: Sequence[Segment], *, fits_room: bool = True) -> tuple[list[Segment], SpeakerState]:
        narrow = [segment.through(acoustics.front_end) for segment in wide]
        heard = narrow[:1] if first_only else narrow
        return narrow, estimator.start(speaker, [segment.features for segment in heard], fits_room=fits_room)

    if speaker.environment and speaker.noise_is_known:
        dereverberates = speaker.environment.after_wpe
    elif options.dereverberates is None:
        as_they_are = start(segments, fits_room=False)
        if as_they_are[1].room is None:
            return as_they_are
        dereverberates = True
    else:
        dereverberates = options.dereverberates
    if not dereverberates:
        return start(segments)
    dry_segments, dry_speaker = start(dereverberated(segments, options.wpe))
    return dry_segments, dry_speaker.after_wpe()


def dereverberated(segments: Sequence[Segment], options: WpeOptions) -> list[Segment]:
    """Return segments from one room after WPE. Neighbours share a filter, as a few seconds are too little for one."""
    sample_rate = segments[0].front_end.sample_rate
    dry = []
    for run in _runs(segments, options.seconds_together):
        room = RoomFilter.learn([samples for _, samples in run], sample_rate, options)
        dry += [remade(segment, [Dereverberator(room, sample_rate, options)], samples) for segment, samples in run]
    return dry


def _runs(segments: Sequence[Segment], most_seconds: float) -> Iterator[list[tuple[Segment, Floats]]]:
    """Yield about equal runs of the segments, with their samples. Those of a run have as many channels."""
    total_frames = sum(map(len, segments))
    run_count = -(-total_frames * segments[0].front_end.frame_shift // most_seconds)
    run: list[tuple[Segment, Floats]] = []
    for segment in segments:
        samples = samples_of(segment)
        is_full = sum(len(member) for member, _ in run) >= total_frames / run_count
        if run and (is_full or samples.shape[1] != run[0][1].shape[1]):
            yield run
            run = []
        run.append((segment, samples))
    yield run
