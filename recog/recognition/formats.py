"""The written forms of results."""

import json
from collections.abc import Callable

from recog.recognition.results import Result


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
