"""What HTK's dictionaries and Kaldi's align_lexicon.txt hold besides words and phones."""

import re
from collections.abc import Collection

from recog.support.errors import log, name_some
from recog.support.files import PathName
from recog.support.htk_strings import unescaped
from recog.support.text import fold

Entry = tuple[int | None, str, tuple[str, ...]]
"""The line number, the word, and the fields after it."""

_HTK_ESCAPE = re.compile(r"""\\(['"]|[0-3][0-7]{2})|^"'.*"$""")
_POSITION_MARK = re.compile(r"(?<=.)_[BIES]$")
_SHORT_PAUSE = "sp"
_SILENCE = "sil"


def plain_entries(path: PathName, entries: list[Entry], known_phones: Collection[str]) -> list[Entry]:
    """Return the entries with only any probabilities and the phones after each word."""
    if _repeats_its_words(entries):
        return [(line, word, _without_positions(fields[1:])) for line, word, fields in entries]
    entries = _without_output_symbols(path, list(map(_without_escapes, entries)))
    # A model that was trained with that phone has learned it as the end of every word.
    if _SHORT_PAUSE not in known_phones and _ends_words_with_pauses(entries):
        return [(line, word, _without_last_pause(fields)) for line, word, fields in entries]
    return entries


def _repeats_its_words(entries: list[Entry]) -> bool:
    """Return whether each word is written twice, as in align_lexicon.txt. A letter may be its own first phone."""
    repeats = all(len(fields) > 1 and fields[0] == word for _, word, fields in entries)
    return repeats and any(len(word) > 2 for _, word, _ in entries)


def _without_positions(phones: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(_POSITION_MARK.sub("", phone) for phone in phones)


def _without_output_symbols(path: PathName, entries: list[Entry]) -> list[Entry]:
    """Remove the [SYMBOL] that HTK would print for each word, and warn of those that are not the word itself."""
    plain = []
    renamed = []
    for entry in entries:
        line, word, fields = entry
        # Alone, a field such as [noise] is a phone.
        if len(fields) < 2 or fields[0][0] != "[" or fields[0][-1] != "]":
            plain.append(entry)
            continue
        symbol = unescaped(fields[0][1:-1])
        is_pause = fields[-1].lower() in (_SILENCE, _SHORT_PAUSE) and len(fields) == 2
        if fold(symbol) != fold(word) and not is_pause:
            renamed.append(word)
        plain.append((line, word, fields[1:]))
    if renamed:
        names = name_some(dict.fromkeys(renamed))
        log.warning(f"{path}: output symbols in [ ] are not used, so these words come out as themselves: {names}")
    return plain


def _without_escapes(entry: Entry) -> Entry:
    line, word, fields = entry
    if ("\\" in word or word[0] == '"') and _HTK_ESCAPE.search(word):  # the first test is much quicker
        return line, unescaped(word), fields
    return entry


def _ends_words_with_pauses(entries: list[Entry]) -> bool:
    """Return whether many words end with HTK's short pause, and none has it anywhere else."""
    ending = sum(len(fields) > 1 and fields[-1] == _SHORT_PAUSE for _, _, fields in entries)
    return 4 * ending >= len(entries) and not any(_SHORT_PAUSE in fields[:-1] for _, _, fields in entries)


def _without_last_pause(fields: tuple[str, ...]) -> tuple[str, ...]:
    """Remove the pause after a word, which every graph allows anyway."""
    has_phones = len(fields) > 1 and not fields[-2][0].isdigit()
    return fields[:-1] if has_phones and fields[-1] in (_SHORT_PAUSE, _SILENCE) else fields
