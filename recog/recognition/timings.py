"""What the formats with times share."""

from recog.recognition.results import Phone, Result, Word
from recog.support.errors import RecogError


def timed_words(result: Result) -> tuple[Word, ...]:
    """Words without times would vanish from the output unnoticed, so they are refused."""
    if result.words and not result.timings:
        raise RecogError(f"utterance {result.id}: its words have no times; ask for times when decoding")
    return result.timings


def timed_phones(result: Result) -> list[Phone]:
    return [phone for word in timed_words(result) for phone in word.phones]


def milliseconds(seconds: float) -> int:
    return round(1000 * float(seconds))
