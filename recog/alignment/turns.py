"""The turns of an interview, each within the times that its TextGrid gives, and on its speaker's own channel."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

from recog.alignment.passages import Passage
from recog.alignment.placing import Placer

_TRIED_TURNS = 5  # of each speaker, on each channel
_LONGEST_TRIED_SECONDS = 30.0
_CLEAR_GAIN = 0.05  # in the share of the words that fit well, or the channels stay mixed
_GOOD_LOG_RATIO = 2.0  # per frame


def turns_of(whole: Passage) -> list[Passage]:
    """Return a passage for each line of the text that has times, or none if the lines have no times."""
    utterance = whole.audio
    if "\n".join(turn.text for turn in utterance.turns) != utterance.text:
        return []
    token_starts = [token.start for token in whole.script.tokens]
    turns = []
    offset = 0
    for start, end, text, speaker in utterance.turns:
        tokens = range(bisect_left(token_starts, offset), bisect_left(token_starts, offset + len(text)))
        offset += len(text) + 1
        start = min(max(start - utterance.start, 0.0), whole.seconds)
        turn = whole.between(start, max(end - utterance.start, start), tokens)
        turns.append(replace(turn, audio=replace(turn.audio, speaker=speaker or utterance.speaker)))
    return turns


def on_own_channels(turns: Sequence[Passage], channel_count: int, placer: Placer) -> list[Passage]:
    """Return the turns, each on the channel in which its speaker's words fit clearly better than in the mix, if any."""
    channels = {}
    for speaker in {turn.audio.speaker for turn in turns}:
        own = [turn for turn in turns if turn.audio.speaker == speaker]
        own.sort(key=lambda turn: (turn.seconds > _LONGEST_TRIED_SECONDS, -len(turn.tokens)))
        tried = own[:_TRIED_TURNS]
        fits = [_fit([_on_channel(turn, channel) for turn in tried], placer) for channel in range(channel_count)]
        channels[speaker] = fits.index(max(fits)) if max(fits) > _fit(tried, placer) + _CLEAR_GAIN else None
    return [_on_channel(turn, channels[turn.audio.speaker]) for turn in turns]


def _on_channel(turn: Passage, channel: int | None) -> Passage:
    return replace(turn, audio=replace(turn.audio, channel=channel))


def _fit(turns: Sequence[Passage], placer: Placer) -> float:
    """Return about the share of the turns' tokens that are placed, and fit well."""
    ratios = [word.spoken.log_ratio for placing in placer.place(turns).values() for word in placing.words]
    credit = sum(max(1 + min(ratio / _GOOD_LOG_RATIO, 1), 0) / 2 for ratio in ratios)
    return credit / max(sum(len(turn.tokens) for turn in turns), 1)
