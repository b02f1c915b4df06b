"""Dividing a speaker's segments into groups that each fit one environment: one level, one noise and one band."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recog.frontend.bandwidth import filled_filters
from recog.frontend.mfcc import DECIBEL
from recog.frontend.segment import Segment
from recog.support.arrays import Bools, Floats

_LOUD_QUANTILE = 0.95
_QUIET_QUANTILE = 0.1
_MASKED_DECIBELS = 35.0  # noise that is further than this below the speech makes no difference


@dataclass(frozen=True)
class GroupingOptions:
    """How far a segment may be from the middle of its group. Nearer ones gain more from a shared estimate."""

    divides: bool = True  # without which all the segments of one sample rate share an environment
    speech_decibels: float = 14.0
    noise_decibels: float = 10.0
    filters: float = 2.0


class Profile(NamedTuple):
    """What a segment shows of its environment with no model.

    Attributes:
        speech_level: The level of its loud frames, in decibels.
        noise_level: The level of its quiet frames, likewise.
        filters: How many of the lowest mel filters it fills.
    """

    speech_level: float
    noise_level: float
    filters: float

    @classmethod
    def of(cls, segment: Segment) -> "Profile":
        """Measure a segment that has at least one frame, and the model's own front end."""
        filters = filled_filters(segment.front_end, segment.log_mel, segment.sample_rate)
        levels = segment.log_mel[:, :filters].mean(axis=1) / DECIBEL
        quiet, loud = np.quantile(levels, [_QUIET_QUANTILE, _LOUD_QUANTILE]).tolist()
        return cls(loud, max(quiet, loud - _MASKED_DECIBELS), filters)

    def fits(self, other: "Profile", options: GroupingOptions) -> bool:
        """Return whether the two could share an environment."""
        return bool(_distances(np.array([self]), np.array(other), options)[0] <= 1)

    def difference_from(self, usual: "Profile", options: GroupingOptions) -> str:
        """Say in a few words what most sets this profile apart from the usual one."""
        if abs(self.filters - usual.filters) > options.filters:
            return "of a narrower band" if self.filters < usual.filters else "of a wider band"
        if abs(self.speech_level - usual.speech_level) > options.speech_decibels:
            return "much quieter" if self.speech_level < usual.speech_level else "much louder"
        return "much less noisy" if self.noise_level < usual.noise_level else "much noisier"


class Group(NamedTuple):
    """The places, in order, of the segments that share an environment, and the profile in their middle."""

    members: list[int]
    profile: Profile


def group_by_environment(segments: Sequence[Segment], options: GroupingOptions) -> list[Group]:
    """Return the groups of these segments, none of which is empty, starting with the one that has the most frames.

    Each group gathers round the median of the segments that are left. One that fits no other is a group of its own.
    """
    profiles = np.array([Profile.of(segment) for segment in segments])
    rates = np.array([segment.sample_rate for segment in segments])
    left = np.arange(len(segments))
    groups = []
    while len(left):
        fitting = _fitting_the_middle(profiles[left], options) if options.divides else rates[left] == rates[left[0]]
        middle = np.median(profiles[left[fitting]], axis=0)
        groups.append(Group(left[fitting].tolist(), Profile(*middle.tolist())))
        left = left[~fitting]
    return sorted(groups, key=lambda group: -sum(len(segments[member]) for member in group.members))


def _fitting_the_middle(profiles: Floats, options: GroupingOptions) -> Bools:
    """Return which of the (segments, 3) profiles are in the group of the most typical one.

    The median of two distant groups may be near neither, so it is taken again among that profile's neighbours.
    """
    typical = _distances(profiles, np.median(profiles, axis=0), options).argmin()
    neighbours = _distances(profiles, profiles[typical], options) <= 1
    fitting = _distances(profiles, np.median(profiles[neighbours], axis=0), options) <= 1
    fitting[typical] = True
    return fitting


def _distances(profiles: Floats, middle: Floats, options: GroupingOptions) -> Floats:
    """Return each profile's greatest difference from the middle, as a share of the difference that is allowed."""
    speech_gaps, noise_gaps, filter_gaps = (profiles - middle).T
    # Noise that only follows the speech up or down is part of the change of level.
    own_noise_gaps = np.minimum(np.abs(noise_gaps), np.abs(noise_gaps - speech_gaps))
    shares = [
        np.abs(speech_gaps) / options.speech_decibels,
        own_noise_gaps / options.noise_decibels,
        np.abs(filter_gaps) / options.filters,
    ]
    return np.max(shares, axis=0)
