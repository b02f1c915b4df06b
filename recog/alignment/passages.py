"""Dividing a recording and its text into passages that can each be aligned by itself."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from recog.acoustic.topology import STATES_PER_PHONE
from recog.alignment.anchors import Anchor
from recog.alignment.options import AnchorOptions
from recog.alignment.script import Script
from recog.corpus.utterance import Utterance
from recog.support.lazy import cached_property

_SLOW_PHONE_SECONDS = 0.25
_SLOW_WORD_SECONDS = 1.0
_SPARE_SECONDS = 6.0


@dataclass(frozen=True, eq=False)
class Passage:
    """Some seconds of a recording, with the tokens of its script that can only have been said there.

    Attributes:
        audio: Those seconds, with their speaker and their channel.
        offset: The seconds from the start of the whole utterance to theirs.
        seconds: Their length.
    """

    audio: Utterance
    offset: float
    seconds: float
    script: Script
    tokens: range

    @cached_property
    def is_sparse(self) -> bool:
        """Whether it is far longer than its words could fill, as it is if it holds a break."""
        phones = sum(map(self.script.fewest_phones, self.tokens))
        return self.seconds > _SLOW_PHONE_SECONDS * phones + _SPARE_SECONDS

    def between(self, start: float, end: float, tokens: range) -> "Passage":
        """Return the part from `start` to `end` seconds into this passage."""
        audio = self.audio
        # The length may be only an estimate, so a part that reaches the end keeps the end that was given.
        audio_end = audio.start + end if end < self.seconds else audio.end
        part = replace(audio, start=audio.start + start, end=audio_end)
        return Passage(part, self.offset + start, min(end, self.seconds) - start, self.script, tokens)

    def divided(self, cuts: Sequence[Anchor]) -> list["Passage"]:
        """Return the parts between some anchors, whose times and tokens count from the start of this passage."""
        bounds = [Anchor(0.0, 0), *cuts, Anchor(self.seconds, len(self.tokens))]
        return [self.between(one.time, two.time, self.tokens[one.token : two.token]) for one, two in pairwise(bounds)]


def choose_cuts(anchors: Sequence[Anchor], options: AnchorOptions) -> list[Anchor]:
    """Return the anchors at which to cut: in the longest pauses, and close to each side of any stretch with none."""
    cuts: list[Anchor] = []
    for cluster in _believed(list(_clusters(anchors, options)), options):
        last = _longest_pause([anchor for anchor in cluster if anchor.time >= cluster[-1].time - options.margin])
        shortest, longest = options.passage
        choices = [anchor for anchor in cluster if anchor.time <= cluster[0].time + options.margin]
        times = [anchor.time for anchor in cluster]
        while choices and (cut := _longest_pause(choices)).time < last.time - options.margin:
            cuts.append(cut)
            choices = list(cluster[bisect_left(times, cut.time + shortest) : bisect_left(times, cut.time + longest)])
        cuts.append(last)
    return cuts


def with_room_for_every_word(cuts: Sequence[Anchor], passage: Passage, frame_shift: float) -> list[Anchor]:
    """Return the cuts but for those that would leave a part too short for its words, however fast they were said."""
    phones = [passage.script.fewest_phones(token) for token in passage.tokens]
    needed = np.append(0, np.cumsum(phones)) * STATES_PER_PHONE * frame_shift
    slack = 0.5  # seconds, for the frames that each cut loses

    def has_room(start: Anchor, end: Anchor) -> bool:
        return end.time - start.time >= needed[end.token] - needed[start.token] + slack

    kept = [Anchor(0.0, 0)]
    for cut in cuts:
        if has_room(kept[-1], cut) and has_room(cut, Anchor(passage.seconds, len(phones))):
            kept.append(cut)
    return kept[1:]


def _clusters(anchors: Sequence[Anchor], options: AnchorOptions) -> Iterator[Sequence[Anchor]]:
    """Yield the runs of anchors that have no long gap between them, in the recording or in the text."""
    first = 0
    for place, (one, two) in enumerate(pairwise(anchors), 1):
        if two.time - one.time > options.gap_seconds or two.token - one.token > options.gap_tokens:
            yield anchors[first:place]
            first = place
    if anchors:
        yield anchors[first:]


def _believed(clusters: Sequence[Sequence[Anchor]], options: AnchorOptions) -> Iterator[Sequence[Anchor]]:
    """Yield the clusters but for any small one amid a break, where the noise had time to imitate a few words."""
    for place, cluster in enumerate(clusters):
        before = clusters[place - 1][-1] if place else Anchor(0.0, 0)
        after = clusters[place + 1][0] if place + 1 < len(clusters) else cluster[-1]
        spare_seconds = after.time - before.time - _SLOW_WORD_SECONDS * (after.token - before.token)
        if len(cluster) >= options.convincing_anchors or spare_seconds < _SPARE_SECONDS:
            yield cluster


def _longest_pause(anchors: Sequence[Anchor]) -> Anchor:
    return max(anchors, key=lambda anchor: anchor.pause)
