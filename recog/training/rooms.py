"""Taking the late reverberation out of the training speech, for the speakers who are in a room."""

from dataclasses import replace

import numpy as np

from recog.frontend.loader import load_segment
from recog.speaker.dereverberation import dereverberated
from recog.training.conditions import Canonical
from recog.training.shards import Shard, ShardPlan


def dereverberate_shard(plan: ShardPlan, *, canonical: Canonical) -> int:
    """Run WPE on a shard's speakers wherever the options or the test for a room call for it. Return how many.

    The frames stay the same in number, so the shard's alignments still hold.
    """
    shard = Shard.load(plan.path)
    if shard.after_wpe:  # a run that was cut short got so far
        return 0
    options = canonical.options.room
    estimator = canonical.acoustics.estimator
    utterances = {utterance.id: utterance for utterance in plan.utterances}
    statics = shard.statics.copy()
    count = 0
    for numbers in shard.speakers:
        frames = shard.frames_of(numbers)
        if frames.start == frames.stop:
            continue
        if options.dereverberates or estimator.first_estimate(shard.features[frames], fits_room=False).reverberation:
            segments = [load_segment(utterances[shard.ids[number]], canonical.model.front_end) for number in numbers]
            statics[frames] = np.concatenate([segment.statics for segment in dereverberated(segments, options.wpe)])
            count += 1
    if count:
        replace(shard, arrays={**shard.arrays, "statics": statics}, after_wpe=True).save(plan.path)
    return count
