"""What decoding gives, and its written forms."""

import json
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    """The words of one utterance. In a batch, one that could not be read has an `error` and no words."""

    id: str
    words: tuple[str, ...] = ()
    speaker: str | None = None
    seconds: float = 0.0
    error: str | None = None

    @property
    def text(self) -> str:
        return " ".join(self.words)


def is_filler(word: str) -> bool:
    """Whether a word stands for a noise: <NOISE>, [LAUGHTER], ++BREATH++ or !SIL."""
    return (
        word[0] + word[-1] in ("<>", "[]") or (word[:2], word[-2:]) == ("++", "++") or word.upper() == "!SIL"
    )


def _json(result: Result) -> str:
    fields = {
        "id": result.id,
        "text": result.text,
        "speaker": result.speaker,
        "seconds": round(result.seconds, 3),
    }
    return json.dumps(fields, ensure_ascii=False)


FORMATS: dict[str, Callable[[Result], str]] = {
    "text": lambda result: " ".join((result.id, *result.words)),
    "trn": lambda result: " ".join((*result.words, f"({result.id})")),
    "json": _json,
}
