"""The codes of languages, and whether a text with no code is English."""

import re
from collections import Counter
from collections.abc import Iterable

from recog.language.text.normalise import words_of
from recog.support.errors import RecogError

UNDETERMINED = "und"
"""The code of a language that is not English, and is not known. Its numbers and signs stay as they are written."""

_CODE = re.compile(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{1,8})*")


def checked_language(language: str | None) -> str | None:
    """Return a language's code, or None if none is given. Refuse anything that cannot be one."""
    if language is not None and not _CODE.fullmatch(language):
        raise RecogError(f"--language is {language}; give a code of two or three letters, such as de, yor or pt-BR")
    return language


def written_words(texts: Iterable[str]) -> Counter[str]:
    """Count the words of some texts as they are written, with no reading of any number or sign."""
    counts = Counter[str]()
    for text in texts:
        counts.update(words_of(text, language=UNDETERMINED))
    return counts
