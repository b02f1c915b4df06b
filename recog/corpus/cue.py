"""Text with times, as subtitles and TextGrids hold it."""

from typing import NamedTuple


class Cue(NamedTuple):
    """Text between two times in seconds. `speaker` names the tier, where a TextGrid has one for each speaker."""

    start: float
    end: float
    text: str
    speaker: str | None = None
